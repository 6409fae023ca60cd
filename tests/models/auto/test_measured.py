import numpy as np
import pytest

import multiway as mw


def test_quinine_geraniol_and_camphene(measured):
    result = mw.unmix(mw.read(measured / "dosy-qgc.nc"))
    np.testing.assert_allclose(result["diffusion_coefficient"], [4.66e-10, 7.31e-10, 10.1e-10], rtol=0.01)
    for compound, (low, high) in enumerate([(10.5, 11.9), (8.52, 8.66), (7.7, 7.98)]):
        areas = result["spectra"].where((result["f2"] > low) & (result["f2"] < high)).sum("f2")
        assert areas[compound] > 0.98 * areas.sum()


def test_glucose_sucrose_and_peg_come_with_their_doubts(measured):
    result = mw.unmix(mw.read(measured / "dosy-gsp.nc"), 3)
    errors = result["diffusion_coefficient"].values / [2.2e-10, 3.15e-10, 4.15e-10] - 1
    assert (np.abs(errors) < [0.1, 0.04, 0.04]).all()
    assert "component 1 rests on one peak" in result.attrs["warnings"]
    assert "too close to resolve" in result.attrs["warnings"]
    assert "Structure is left in the residual" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("name", "expected"), [("bruker-oneshot-water", [10.25e-10, 25.5e-10]), ("varian-dosy.fid", [3.35e-10])]
)
def test_a_drifting_line_is_not_split(measured, name, expected):
    np.testing.assert_allclose(mw.unmix(mw.read(measured / name))["diffusion_coefficient"], expected, rtol=0.07)


def test_the_water_ridge_of_measured_hsqc_is_no_compound(measured):
    result = mw.unmix(mw.read([measured / "bruker-hsqc" / name for name in "123"]))
    water = (abs(result["f2"] - 4.77) < 0.05) & (abs(result["f1"] - 100) < 40)
    assert (result["spectra"].where(water, 0) != 0).sum() < 0.05 * water.sum()
    # Alanine's two peaks, which vary tenfold between the samples, go to one compound.
    methyl, methine = (
        result["spectra"].sel(f2=h, f1=c, method="nearest") for h, c in [(1.48, 19), (3.79, 54.8)]
    )
    assert methyl.idxmax() == methine.idxmax()
