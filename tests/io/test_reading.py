"""What `read` does for every format: folders, zips, lists of inputs and the user's series axis."""

import shutil

import numpy as np
import pytest
import xarray as xr

import multiway as mw
from tests.io.bruker.writing import DELAYS, write_dosy, write_experiment, write_recovery
from tests.io.instruments import GAMMA, assert_holds, fids, recovery, refusal, write_spinsolve, write_varian


@pytest.fixture
def rows(tmp_path):
    """Three spectra, with nothing to say what they are."""
    return write_experiment(tmp_path / "rows", fids(np.ones((3, 2))))


@pytest.mark.parametrize(
    "given",
    [
        [0.01, 0.2, 1.5],
        np.array([0.01, 0.2, 1.5]),
        ["10ms", 0.2, "1.5 s"],
        "0.01,0.2,1.5",
        "10 200 1500 ms",
        "10,200,1500ms",
        "10 ms, 200 ms, 1.5 s",
        "0,01; 0,2; 1,5",
    ],
)
def test_a_list_may_be_typed_in_many_ways(rows, given):
    cube = mw.read(rows, delays=given, experiment="cpmg")
    np.testing.assert_allclose(cube["tau"], [0.01, 0.2, 1.5])
    assert cube["tau"].attrs == {"units": "s", "long_name": "relaxation delay", "experiment": "cpmg"}
    assert "no law" not in cube.attrs.get("assumptions", "")


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("2.5\n10\n40\n", " G/cm"),
        ("Gradient （G/cm）\n\n2,5\n10\n40", ""),
        ("# my list\n25 mT/m\n0.1\n0.4 ; the last\n", ""),
    ],
)
def test_a_list_may_be_a_file(rows, content, unit):
    (path := rows.parent / "my liste é.txt").write_text(content, encoding="utf-16")
    cube = mw.read(rows, gradients=f"{path}{unit}", delta="2ms", big_delta="50ms", sequence="monopolar")
    np.testing.assert_allclose(
        cube["b"], (GAMMA * np.array([0.025, 0.1, 0.4]) * 0.002) ** 2 * (0.05 - 0.002 / 3), rtol=1e-4
    )


def test_two_columns_are_not_taken_for_decimal_commas(rows):
    (path := rows.parent / "list.csv").write_text("row,delay (ms)\n1,10\n2,50\n3,200\n")
    assert "several columns" in refusal(rows, delays=path)


def test_numbers_without_a_unit_are_remarked_on(rows):
    with pytest.warns(mw.MultiwayWarning, match="taken as s/m2"):
        assert mw.read(rows, b="1e8 1e9 2e9").dims == ("gradient", "f2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"b": [1, 2]}, "2 values for 3 spectra"),
        ({"delays": "nowhere.txt"}, "neither a file nor a list"),
        ({"delays": "1, 2, 3 G/cm"}, "Cannot understand"),
        ({"delays": "1, -2, 3"}, "negative"),
        ({"gradients": [0.1, 0.2, 0.3]}, "--delta and --big-delta"),
        ({"gradients": [1, 2, 3], "b": [1, 2, 3]}, "Give one"),
        ({"experiment": "cpmg"}, "--delays"),
        ({"experiment": "t1"}, "inversion-recovery"),
        ({"delta": "-2ms"}, "positive"),
    ],
)
def test_options_that_cannot_be_met_say_why(rows, options, cause):
    assert cause in refusal(rows, **options)


def test_what_is_no_data_is_refused(tmp_path):
    assert "does not exist" in refusal(tmp_path / "nothing")
    assert "holds no spectra" in refusal(tmp_path)
    assert "empty" in refusal([])
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\0\0\0")
    assert "picture.png is not known" in refusal(tmp_path / "picture.png")


def test_a_folder_of_experiments_is_stacked_in_natural_order(tmp_path):
    for number, scans in ((10, 32), (2, 16), (1, 8)):
        write_experiment(
            tmp_path / str(number), fids([scans, number * scans / 10]), NS=scans, NC=3, processed=False
        )
    (tmp_path / "samples.csv").write_text("1,2\n3,4\n")
    cube = mw.read(tmp_path)
    assert list(cube["mixture"].values) == ["1", "2", "10"]
    assert_holds(cube, np.array([[1, 0.1], [1, 0.2], [1, 1]]))


def test_makers_can_be_mixed(tmp_path):
    data = fids([1, 0.5])
    paths = [
        write_experiment(tmp_path / "a", data),
        write_varian(tmp_path / "b", data),
        write_spinsolve(tmp_path / "c", data),
    ]
    cube = mw.read(paths)
    assert_holds(cube / cube.real.max("f2"), np.array([[1, 0.5]] * 3))


def test_experiments_of_different_kinds_are_named(tmp_path):
    write_dosy(tmp_path / "1")
    write_recovery(tmp_path / "2")
    assert f"{tmp_path / '1'} and {tmp_path / '2'} cannot be stacked" in refusal(tmp_path)


@pytest.mark.parametrize("stem", ["1H_t1_", "invrec ", "sample_"])
def test_delays_in_the_names_make_a_series(tmp_path, stem):
    for name, amplitudes in zip(["10ms", "200ms", "0.6s", "1p5s", "6s"], recovery(DELAYS), strict=True):
        write_experiment(tmp_path / f"{stem}{name}", fids(amplitudes))
    if stem == "sample_":
        assert list(mw.read(tmp_path)["mixture"].values[:2]) == ["sample_10ms", "sample_200ms"]
    cube = mw.read(tmp_path, experiment="inversion-recovery" if stem == "sample_" else None)
    np.testing.assert_allclose(cube["tau"], DELAYS)
    assert cube["tau"].attrs["experiment"] == "inversion-recovery"
    assert_holds(cube, recovery(DELAYS))


def test_single_fids_of_a_series_share_one_phase(tmp_path):
    paths = [write_varian(tmp_path / f"{k}.fid", fids(row) * 1j) for k, row in enumerate(recovery(DELAYS))]
    assert_holds(mw.read(paths, delays=DELAYS, experiment="inversion-recovery"), recovery(DELAYS))


def test_a_zip_reads_as_its_folder(tmp_path):
    folder = write_dosy(tmp_path / "packed/sample/12")
    (tmp_path / "packed/__MACOSX/sample").mkdir(parents=True)
    (tmp_path / "packed/__MACOSX/sample/acqus").write_text("not one")
    packed = shutil.make_archive(tmp_path / "My Data", "zip", tmp_path / "packed")
    cube = mw.read(packed)
    xr.testing.assert_equal(cube, mw.read(folder))
    assert cube.attrs["source"].startswith(packed)
    (folder / "difflist").unlink()
    assert refusal(shutil.make_archive(tmp_path / "My Data", "zip", tmp_path / "packed")).startswith(packed)


def test_a_cube_can_be_saved_as_it_was_read(tmp_path):
    cube = mw.read(write_dosy(tmp_path / "1"), raw=True)
    cube.to_netcdf(tmp_path / "cube.nc", auto_complex=True)
    xr.testing.assert_equal(mw.read(tmp_path / "cube.nc"), cube)
