import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import multiway as mw

HOSTILE = ["<script>", "</script><b>x", '"><img src=x onerror=f()>']
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# The number of pixels of a canvas that have a colour, which the axes and their labels do not.
COLOURED = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const tinted = (red, at) => at % 4 == 0 && data[at + 3] > 50 && Math.abs(red - data[at + 2]) > 30;
    return data.filter(tinted).length;
}"""


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. It must log nothing, and ask for nothing but itself."""
    page, events, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on("request", lambda request: events.append(request.url))

    def open_report(result, **options):
        mw.write_report(result, path, **options)
        page.goto(path.as_uri())
        page.wait_for_selector("canvas[data-x]")
        return page

    yield open_report
    page.close()
    assert events == [path.as_uri()]


def view(canvas, axis="x"):
    return [float(end) for end in canvas.get_attribute(f"data-{axis}").split(",")]


def drag(page, canvas, start, end):
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    for (across, down), button in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
        button()


def test_a_dosy_report_leads_with_the_summary_and_zooms_together(show):
    cube = mw.simulate.mix(mw.simulate.pure_spectra(2, shape=2048), diffusion_coefficient=[4e-10, 9e-10]).cube
    result = mw.unmix(cube).assign_attrs(warnings="Take care.", command="multiway unmix here")
    page = show(result, scan=mw.scan(cube, 4))
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] == ["Summary", "Warnings"]
    assert {"Compounds", "DOSY chart", "Residuals", "Number of compounds"} <= set(headings)
    for text in ("Take care.", "multiway unmix here", f"numpy {np.__version__}"):
        assert text in page.inner_text("body")
    first, decay, second, *_ = canvases = page.locator("canvas").all()
    assert all(canvas.evaluate(COLOURED) > 10 for canvas in canvases)

    (low, high), steps = view(first), view(decay)
    drag(page, first, (0.1, 0.5), (0.4, 0.5))
    assert (low + high) / 2 < view(first)[0] < view(first)[1] < high  # the left holds the high ppm
    assert (view(second), view(decay)) == (view(first), steps)
    first.dblclick()
    assert view(second) == [low, high]

    page.keyboard.down("Shift")
    drag(page, first, (0.3, 0.5), (0.5, 0.5))
    assert view(first)[0] > low + 0.1 * (high - low)
    assert np.ptp(view(first)) == pytest.approx(high - low)
    page.keyboard.up("Shift")
    first.dispatch_event("wheel", {"ctrlKey": True, "deltaY": -100})
    assert np.ptp(view(second)) < 0.9 * (high - low)


def test_maps_zoom_both_ways_and_names_stay_text(show):
    spectra = mw.simulate.pure_spectra(2, "edited-hsqc", shape=(64, 128))
    cube = mw.simulate.mix(spectra, concentrations=[[1, 2], [2, 1], [3, 1]]).cube.assign_coords(mixture=HOSTILE)
    result = mw.unmix(cube, 2).assign_coords(compound=("component", HOSTILE[1:]))
    page = show(result.assign_attrs(dict.fromkeys(["source", "warnings", "command"], "</title>" + HOSTILE[2])))
    assert page.locator("td").filter(has_text="<script>").inner_text() == "<script>"
    assert all(name in page.inner_text("body") for name in HOSTILE)
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)

    overlay, component = page.locator("canvas").all()[:2]
    whole = np.ptp([view(component), view(component, "y")], axis=1)
    drag(page, overlay, (0.5, 0.1), (0.9, 0.5))
    assert (np.ptp([view(component), view(component, "y")], axis=1) < 0.5 * whole).all()


def test_full_size_hsqc_stays_under_ten_megabytes_even_if_noisy(tmp_path):
    spectra = mw.simulate.pure_spectra(4, "hsqc", shape=(1024, 2048)).astype("float32")
    result = spectra.to_dataset()
    result["spectra"] += (
        0.05 * spectra.values.max() * np.random.default_rng(0).standard_normal(spectra.shape, "float32")
    )
    mw.write_report(result, tmp_path / "report.html")
    assert 1e4 < (tmp_path / "report.html").stat().st_size < 1e7


def test_a_cube_is_refused_and_the_old_report_kept(tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(mw.DataError):
        mw.write_report(mw.read("example:two-mixtures"), path)
    assert path.read_text() == "old"


def test_warnings_come_before_long_tables_and_each_methods_are_given(tmp_path):
    amounts = np.random.default_rng(0).uniform(size=(40, 2))
    cube = mw.simulate.mix(mw.simulate.pure_spectra(2, shape=256), concentrations=amounts).cube
    mw.write_report(mw.unmix(cube, 2, method="vca"), path := tmp_path / "report.html")
    page = path.read_text("utf-8")
    assert page.index("Main peaks") < page.index("Warnings") < page.index("mixture 40")

    comparison = mw.compare(cube, 2, methods=["vca", "jade"])
    mw.write_report(comparison.assign(method_warnings=("algorithm", ["", "Take care."])), path)
    assert "jade: Take care." in path.read_text("utf-8")
