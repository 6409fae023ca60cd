import numpy as np
import pytest
import xarray as xr
from scipy.optimize import curve_fit

import multiway as mw

D = "diffusion_coefficient"
PPM = np.linspace(10, 0, 2000)
B = np.linspace(5e7, 5e9, 16)
TAU = np.geomspace(0.02, 12, 12)
PULSE = np.linspace(2e-6, 100e-6, 20)


def peak(shift, ppm=PPM):
    return np.exp(-(((ppm - shift) / 0.03) ** 2))


def cube_of(values, noise=1e-3, seed=0, experiment="inversion-recovery", **steps):
    values = values + noise * np.random.default_rng(seed).normal(size=values.shape)
    coords = {"b" if dim == "gradient" else dim: (dim, axis) for dim, axis in steps.items()}
    coords["f2"] = np.linspace(10, 0, values.shape[-1])
    return xr.DataArray(values, coords, [*steps, "f2"], attrs={"experiment": experiment})


def dosy(*lines, **options):
    return cube_of(sum(np.outer(np.exp(-B * d), peak(shift)) for shift, d in lines), gradient=B, **options)


@pytest.mark.parametrize(
    ("steps", "experiment", "curve", "expected"),
    [
        ({"gradient": B}, "", np.exp(-B * 6e-10), {D: 6e-10}),
        ({"tau": TAU}, "cpmg", np.exp(-TAU / 0.7), {"t2": 0.7}),
        ({"tau": TAU}, "saturation-recovery", 1 - np.exp(-TAU / 1.5), {"t1": 1.5}),
        (
            {"tau": TAU},
            "inversion-recovery",
            1 - 1.7 * np.exp(-TAU / 2),
            {"t1": 2, "inversion_efficiency": 0.7},
        ),
        (
            {"pulse": PULSE},
            "",
            np.sin(1.6e5 * PULSE) * np.exp(-8e3 * PULSE),
            {"nutation_frequency": 25465, "nutation_damping": 0.05},
        ),
    ],
)
def test_every_law_is_recovered_for_a_peak_of_either_sign(steps, experiment, curve, expected):
    result = mw.fit(cube_of(np.outer(curve, peak(7) - 2 * peak(3)), experiment=experiment, **steps))
    np.testing.assert_allclose(result["position"], [7, 3], atol=0.01)
    np.testing.assert_allclose(result["amplitude"], np.array([1, -2]) * peak(7).sum(), rtol=0.02)
    for name, value in expected.items():
        np.testing.assert_allclose(result[name], value, rtol=0.01)
    for kind in "profile", "observed":
        np.testing.assert_allclose(result[f"{next(iter(steps))}_{kind}"][:, 0], curve, atol=0.003)
    assert result.attrs["warnings"] == ""


def test_regions_keep_their_order_whatever_the_layout():
    result = mw.fit(dosy((2, 3e-10), (8, 9e-10)).T[::-1].astype(np.float32), [(2.1, 1.9), (7.9, 8.1)])
    np.testing.assert_allclose(result[D], [3e-10, 9e-10], rtol=0.005)
    assert result["region_low"].values.tolist() == [1.9, 7.9]


def test_values_and_errors_equal_those_of_curve_fit():
    generator = np.random.default_rng(0)
    cube = cube_of(1 - 1.9 * np.exp(-TAU[:, None] / generator.uniform(0.3, 3, 400)), 0.01, tau=TAU)
    result = mw.fit(cube, "points")
    compared = 0
    for index in range(40):
        y, ours = cube.values[:, index], result.isel(f2=index)
        law = lambda tau, a, t1, s: a * (1 - (1 + s) * np.exp(-tau / t1))  # noqa: E731
        values, covariance = curve_fit(law, TAU, y, (1, 1, 1))
        errors = np.sqrt(np.diag(covariance))
        assert (
            np.abs([ours["amplitude"], ours["t1"], ours["inversion_efficiency"]] - values) < 0.02 * errors
        ).all()
        if np.sqrt(((y - law(TAU, *values)) ** 2).sum() / 9) > result.attrs["noise_level"]:
            np.testing.assert_allclose([ours["amplitude_stderr"], ours["t1_stderr"]], errors[:2], rtol=0.01)
            compared += 1
    assert compared > 4


@pytest.mark.parametrize("smoothing", [1, 6])
def test_intervals_cover_the_truth_even_when_a_window_correlates_the_noise(smoothing):
    true = np.random.default_rng(1).uniform(2e-10, 1e-9, 600)
    shape = np.exp(-(((np.arange(60) - 30) / 4) ** 2))
    cube = cube_of(np.zeros((16, 36000)), 0.03, gradient=B).rolling(f2=smoothing, min_periods=1).mean()
    cube = cube + np.kron(np.exp(-np.outer(B, true)), shape)
    ppm = cube["f2"].values
    result = mw.fit(cube, list(zip(ppm[20::60], ppm[40::60], strict=True)))
    assert 0.93 < (abs(result[D] - true) < 1.96 * result[f"{D}_stderr"]).mean() < 0.985
    assert (result["status"] == "ok").mean() > 0.99


def test_misfit_widens_the_error():
    clean, curved = mw.fit(dosy((5, 5e-10))), mw.fit(dosy((5, 3e-10), (5, 8e-10)))
    assert curved[f"{D}_stderr"] > 30 * clean[f"{D}_stderr"]


def test_two_exponentials_are_resolved_and_a_third_is_not():
    cube = dosy((5, 9e-10), (5, 2e-10), (5, 2e-10), noise=1e-4)
    result = mw.fit(cube, [(4.9, 5.1)], n_exponentials=2).squeeze()
    np.testing.assert_allclose(result[D], [2e-10, 9e-10], rtol=0.01)
    np.testing.assert_allclose(result["amplitude"] / peak(5).sum(), [2, 1], rtol=0.01)
    with pytest.warns(mw.MultiwayWarning, match="do not determine"):
        mw.fit(cube, [(4.9, 5.1)], n_exponentials=3)


def test_t1_dosy_of_several_mixtures_shares_its_constants():
    amounts = np.array([1.0, 0.4, 0.0])
    values = np.einsum("m,t,g,p->mtgp", amounts, 1 - 1.9 * np.exp(-TAU / 1.3), np.exp(-B * 4e-10), peak(5))
    result = mw.fit(
        cube_of(values, mixture=["a", "b", "c"], tau=TAU, gradient=B).transpose("gradient", ...)
    ).squeeze()
    np.testing.assert_allclose([result[D], result["t1"]], [4e-10, 1.3], rtol=0.002)
    np.testing.assert_allclose(result["amplitude"] / result["amplitude"].sel(mixture="a"), amounts, atol=0.002)
    np.testing.assert_allclose(result["gradient_observed"], np.exp(-B * 4e-10), atol=0.002)


def test_peaks_of_2d_spectra():
    f1, f2 = np.linspace(3, 0, 200), np.linspace(10, 0, 500)
    values = sum(
        np.einsum("g,i,j->gij", np.exp(-B * d), peak(y, f1), peak(6, f2)) for y, d in [(2, 3e-10), (1, 8e-10)]
    )
    cube = cube_of(values, gradient=B, f1=f1)
    result = mw.fit(cube)
    np.testing.assert_allclose(result["position_f1"], [2, 1], atol=0.02)
    np.testing.assert_allclose(result[D], [3e-10, 8e-10], rtol=0.01)
    assert mw.fit(cube, [((0.9, 1.1), (5.9, 6.1))])[D].item() == pytest.approx(8e-10, rel=0.01)


def test_missing_values_are_left_out():
    cube = dosy((5, 5e-10), (2, 7e-10))
    cube[3] = cube[:, 1001] = cube[0, 999] = cube[:, 1580:1620] = np.nan
    result = mw.fit(cube, [(4.9, 5.1), (1.95, 2.05)])
    assert result[D][0] == pytest.approx(5e-10, rel=0.003)
    assert np.isnan([result[D][1], result["amplitude"][1], result["gradient_observed"][3, 0]]).all()
    assert mw.fit(cube, "points")[D][999] == pytest.approx(5e-10, rel=0.01)


def test_points_of_noise_get_no_constant():
    result = mw.fit(dosy((5, 5e-10)), "points")
    assert result[D][abs(result["f2"] - 5) > 0.2].notnull().mean() < 0.002
    np.testing.assert_allclose(result[D][abs(result["f2"] - 5) < 0.03], 5e-10, rtol=0.02)
    assert result.attrs["warnings"] == ""


@pytest.mark.parametrize(
    ("lines", "status", "words"),
    [
        ([(5, 2e-11)], "too little attenuation", "changes too little"),
        ([(5, 0)], "too little attenuation", "changes too little"),
        ([(5, 3e-10), (5, 8e-10)], "curved decay", "decay is curved"),
        ([(5, 1.2e-8)], "too fast", "only a limit"),
        ([(2, 5e-10)], "no signal", "no signal"),
    ],
)
def test_doubts_are_put_in_words(lines, status, words):
    with pytest.warns(mw.MultiwayWarning, match=words) as raised:
        result = mw.fit(dosy(*lines), [(4.9, 5.1)])
    assert (result["status"].item(), len(raised)) == (status, 1)
    assert words in result.attrs["warnings"]


@pytest.mark.parametrize("rows", [[0], [6], [15], [2, 9]])
def test_bad_rows_are_named(rows):
    cube = dosy((2, 3e-10), (5, 2e-10), (8, 4e-10))
    cube[rows] *= 0.7
    named = [line for line in mw.fit(cube).attrs["warnings"].splitlines() if "--drop" in line]
    assert len(named) == len(rows)
    assert all(f"row {row + 1} " in line for row, line in zip(rows, named, strict=True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cube: mw.fit(cube.rename(gradient="mixture")), "no law"),
        (lambda cube: mw.fit(cube, [(20, 21)]), "axis runs from"),
        (lambda cube: mw.fit(cube, "peaks"), "no list of regions"),
        (lambda cube: mw.fit(cube, [(1, 2, 3)]), "not a region"),
        (lambda cube: mw.fit(cube, n_exponentials=0), "1 or more"),
        (lambda cube: mw.fit(cube[:3], n_exponentials=2), "cannot determine"),
        (lambda cube: mw.fit(cube[:, :500]), "No peak"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(mw.DataError, match=message):
        call(dosy((5, 5e-10)))


@pytest.mark.parametrize("raw", [False, True])
def test_t1_agrees_with_topspin(measured, raw):
    regions = [(4.298, 4.378), (3.116, 3.196), (1.769, 1.849), (1.546, 1.626)]
    result = mw.fit(mw.read(measured / "bruker-t1ir", raw=raw), regions)
    np.testing.assert_allclose(result["t1"], [1.397, 1.260, 0.857, 0.805], rtol=0.02)


def test_interference_is_no_peak_and_a_drifting_line_is_taken_whole(measured):
    result = mw.fit(mw.read(measured / "bruker-t1-old"))
    assert result["t1"].values == pytest.approx([2.24], rel=0.05)


def test_an_offset_baseline_that_biases_the_fit_is_named(measured):
    cube = mw.read(measured / "bruker-cpmg")
    assert "--baseline" in mw.fit(cube, [(2.67, 2.73)]).attrs["warnings"]
    assert "--baseline" not in mw.fit(mw.processing.baseline(cube), [(2.67, 2.73)]).attrs.get("warnings", "")
