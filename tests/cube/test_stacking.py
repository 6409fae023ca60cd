import numpy as np
import pytest
import xarray as xr

import multiway as mw

PPM = np.linspace(10, 0, 1001)


def line(ppm, centre=4.0, width=0.05):
    return 1 / (1 + ((ppm - centre) / width) ** 2)


def spectrum(source="a.dx", ppm=PPM, nucleus="1H", **attributes):
    return xr.DataArray(
        line(ppm), {"f2": ("f2", ppm, {"nucleus": nucleus})}, attrs={"source": source} | attributes
    )


def plane(source, offset=0.0):
    carbon = np.linspace(150, 0, 301) + 40 * offset
    return (spectrum(source, PPM + offset) * xr.DataArray(line(carbon, 60, 3), {"f1": carbon})).assign_attrs(
        source=source
    )


def dosy(source, b):
    return (spectrum(source) * xr.DataArray(np.ones(len(b)), {"b": ("gradient", b)}, "gradient")).assign_attrs(
        source=source
    )


@pytest.mark.parametrize(
    ("sources", "names"),
    [
        (["run/a.dx", "run/b.dx"], ["a", "b"]),
        (["urine/10/pdata/1", "serum/10/pdata/1"], ["urine", "serum"]),
        (["x/1", "x/2", "y/1"], ["x/1", "x/2", "y/1"]),
        (["pH7.2", "pH8.2"], ["pH7.2", "pH8.2"]),
        (["a.dx", "a.dx"], ["a", "a (2)"]),
    ],
)
def test_samples_are_named_after_what_differs_in_their_sources(sources, names):
    cube = mw.stack([spectrum(source) for source in sources])
    assert list(cube["mixture"].values) == names
    assert cube.attrs["source"].splitlines() == sources


def test_other_axes_give_the_same_line_on_the_common_range():
    random = np.random.default_rng(0)
    for _ in range(10):
        axis = np.linspace(random.uniform(-2, 2), random.uniform(8, 12), random.integers(1000, 3000))
        cube = mw.stack([spectrum(), spectrum("b.dx", axis[:: random.choice([-1, 1])])])
        assert max(axis[0], 0) - 1e-4 <= cube["f2"].min() < max(axis[0], 0) + 0.02
        np.testing.assert_allclose(cube.values, [line(cube["f2"].values)] * 2, atol=2e-3)
        assert cube["f2"].attrs["nucleus"] == "1H"


def test_axes_that_differ_by_rounding_are_the_same():
    cube = mw.stack([spectrum(), spectrum("b.dx", PPM + 1e-9)])
    assert cube.shape == (2, 1001)


def test_planes_are_regridded_in_both_dimensions_and_stay_single():
    inputs = [plane("a").astype("float32"), plane("b", 0.013).astype("float32").T]
    before = inputs[1].copy()
    cube = mw.stack(inputs)
    assert cube.dtype == np.float32
    np.testing.assert_allclose(cube[1], cube[0], atol=2e-3)
    xr.testing.assert_identical(inputs[1], before)


def test_a_gap_is_not_bridged_and_a_missing_value_stays_local():
    gapped = spectrum("b.dx", PPM[(PPM > 6) | (PPM < 5)] + 0.003)
    gapped[100] = np.nan
    cube = mw.stack([spectrum(), gapped])
    assert not ((cube["f2"] > 5.01) & (cube["f2"] < 6)).any()
    assert 1 <= cube.isnull().sum() <= 4


def test_scans_and_gain_are_divided_out():
    louder = spectrum("b.dx", scans=32, receiver_gain=50.0)
    cube = mw.stack([spectrum(scans=8, receiver_gain=100.0), louder.copy(data=louder.values * 2)])
    np.testing.assert_allclose(cube[0], cube[1])
    assert "number of scans" in cube.attrs["history"]


def test_no_spectrum_is_scaled_unless_all_can_be():
    cube = mw.stack([spectrum(scans=8), spectrum("b.dx", scans=16), spectrum("c.dx")])
    np.testing.assert_array_equal(cube[0], cube[1])
    assert "scans of c is not known" in cube.attrs["assumptions"]


def test_series_keep_their_steps_and_cubes_their_samples():
    b = np.array([1e8, 1e9, 2e9])
    cube = mw.stack([mw.stack([dosy("a", b), dosy("b", b)]), dosy("c", b * (1 + 1e-6))])
    assert list(cube["mixture"].values) == ["a", "b", "c"]
    np.testing.assert_array_equal(cube["b"], b)


def test_a_remark_names_the_samples_that_it_holds_for():
    cube = mw.stack([spectrum(assumptions="Both.\nOne."), spectrum("b.dx", assumptions="Both.")])
    assert cube.attrs["assumptions"] == "Both.\na: One."


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (spectrum("one"), spectrum("two", nucleus="13C"), "nuclei"),
        (spectrum("one"), spectrum("two", PPM + 20), "share no range"),
        (spectrum("one"), plane("two"), "dimensions"),
        (spectrum("one"), spectrum("two", magnitude=1), "magnitude"),
        (dosy("one", [1.0, 2.0]), dosy("two", [1.0, 2.0, 3.0]), "numbers of steps"),
        (dosy("one", [1.0, 2.0]), dosy("two", [1.0, 2.5]), "values of b"),
    ],
)
def test_refusals_name_the_files(first, second, cause):
    with pytest.raises(mw.DataError, match=f"one.* and two.*{cause}"):
        mw.stack([first, second])


def test_datasets_of_intensity_are_stacked():
    cube = xr.DataArray([1.0, 2, 3], {"f2": [3.0, 2, 1]}, name="intensity")
    np.testing.assert_array_equal(mw.stack([cube.to_dataset(), cube]), [cube, cube])
