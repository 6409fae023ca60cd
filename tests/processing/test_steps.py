"""What every step promises, then each step against a closed form or the raw data."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import multiway as mw
from multiway import processing
from multiway.processing.raw import Window
from tests.processing import signals
from tests.processing.signals import DIFFUSION, SHIFTS, difference, diffusion_fid, spectra, turned

CUBE = spectra(diffusion_fid())
STEPS = {
    "window": partial(processing.window, line_broadening=3.0),
    "zero_fill": processing.zero_fill,
    "phase": partial(processing.phase, zero_order=10, first_order=5),
    "automatic phase": processing.phase,
    "baseline": processing.baseline,
    "reference": partial(processing.reference, observed=0.6, each_row=True),
    "deconvolve": partial(processing.deconvolve, region=(0.4, 0.8)),
    "exclude": lambda cube: processing.exclude(cube, (7.0, 7.2)),
    "drop_rows": partial(processing.drop_rows, rows=[1]),
    "bin_points": partial(processing.bin_points, width=0.01),
    "normalise": processing.normalise,
    "calibrate_gradients": partial(processing.calibrate_gradients, diffusion_coefficient=2.2e-10),
    "correct_nonuniformity": partial(processing.correct_nonuniformity, coefficients=[0.9, 0, 0, 0]),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize(
    "cube", [CUBE.astype(np.complex64), CUBE.real.astype(np.float32)], ids=["complex", "real"]
)
def test_every_step_is_pure_recorded_and_blind_to_the_layout(step, cube):
    before = cube.copy(deep=True)
    done = step(cube)
    xr.testing.assert_identical(cube, before)
    assert done.dtype == cube.dtype
    assert done.attrs["history"].startswith(cube.attrs["history"] + "\n")
    assert done["f2"].attrs["frequency"] == signals.FREQUENCY
    other = step(cube.T[::-1])
    assert other.dims == ("f2", "gradient")
    np.testing.assert_allclose(other["f2"][::-1], done["f2"])
    assert difference(other[::-1].T, done) < 1e-4


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_gaps_and_missing_values_stay_where_they_are(step):
    holed = processing.exclude(CUBE.real, (4.6, 4.9)).copy(deep=True)
    holed[3] = holed[5, 100:110] = np.nan
    done, whole = step(holed), step(CUBE.real)
    assert 1 < done.isnull().sum() / done.sizes["f2"] < 1.01
    assert not ((done["f2"] > 4.63) & (done["f2"] < 4.87) & ("reference" not in done.attrs["history"])).any()
    np.testing.assert_allclose(done.max("f2")[:2], whole.max("f2")[:2], rtol=0.02)


def test_a_window_replaces_that_of_raw_data():
    strong = spectra(diffusion_fid(), window=Window(2.0))
    for wanted in Window(0.3), Window(5.0), Window(-2.0, 5.0):
        found = processing.window(
            strong, wanted.line_broadening, gaussian_broadening=wanted.gaussian_broadening
        )
        assert difference(found, spectra(diffusion_fid(), window=wanted)) < 1e-4
        assert "in place of exponential 2 Hz" in found.attrs["history"]
    assert difference(processing.window(found, 2.0), strong) < 3e-3


def test_a_window_too_strong_to_take_off_is_named():
    with pytest.warns(mw.MultiwayWarning, match="too strong"):
        processing.window(spectra(diffusion_fid(), window=Window(30.0)), 0.5)


def test_a_window_adds_to_spectra_processed_elsewhere():
    plain = spectra(diffusion_fid(), window=Window(1.0)).real
    plain = plain.assign_coords(f2=("f2", plain["f2"].values, {"frequency": signals.FREQUENCY}))
    assert difference(processing.window(plain, 2.0), spectra(diffusion_fid(), window=Window(3.0)).real) < 1e-6


@pytest.mark.parametrize(("start", "size"), [(8192, 4096), (4096, 16384), (8192, 20000)])
def test_zero_filling_equals_a_transform_of_that_size(start, size):
    found, expected = (
        processing.zero_fill(spectra(diffusion_fid(), size=start), size),
        spectra(diffusion_fid(), size=size),
    )
    np.testing.assert_allclose(found["f2"], expected["f2"], atol=1e-9)
    assert difference(found, expected) < 1e-6


def test_zero_filling_works_along_f1():
    plane = xr.DataArray(
        np.outer(np.cos(np.arange(16) * np.pi / 4), [1, 2]), {"f1": -np.arange(16.0)}, ["f1", "f2"]
    )
    found = processing.zero_fill(plane, dim="f1")
    np.testing.assert_allclose(found[:, 0], np.cos(found["f1"] * np.pi / 4), atol=1e-12)


def test_real_spectra_are_phased_through_the_hilbert_transform():
    spoilt = turned(CUBE, 35, 20).real
    assert difference(processing.phase(spoilt, 35, 20), CUBE.real) < 0.01
    assert difference(processing.phase(spoilt), CUBE.real) < 0.02


@pytest.mark.parametrize("dim", ["gradient", "mixture"])
def test_each_row_loses_its_own_drift(dim):
    drifts = np.random.default_rng(0).normal(0, 12, 12)
    assert (
        difference(
            processing.phase(turned(CUBE.rename(gradient=dim), 60 + drifts), each_row=True).real, CUBE.real
        )
        < 0.02
    )


def test_2d_spectra_are_phased_along_f2():
    plane = xr.DataArray(np.eye(5) @ signals.lines(), {"f1": np.arange(5.0)}, ["f1", "f2"])
    assert difference(processing.phase(turned(spectra(plane), 130, 40)).real, spectra(plane).real) < 0.02


@pytest.mark.parametrize("options", [{}, {"method": "arpls", "lam": 1e7}])
def test_a_rolling_baseline_goes_whatever_the_peaks_sign(options):
    cube = CUBE.real[:4] * xr.Variable("gradient", [1, -1, 1, -1])
    roll = 0.05 * cube.max().item() * np.sin(cube["f2"] / 1.5 + xr.Variable("gradient", [0, 1, 2, 3]))
    assert difference(processing.baseline(cube + roll, **options), cube) < 0.008


@pytest.mark.parametrize(("width", "height"), [(1.2, 0.01), (0.5, 0.005)])
def test_a_low_broad_hump_is_not_baseline(width, height):
    top = CUBE.real.max().item()
    hump = height * top * np.exp(-np.log(16) * ((CUBE["f2"] - 4.9) / width) ** 2)
    kept = processing.baseline(CUBE.real + hump + 0.02 * top) - processing.baseline(CUBE.real)
    core = {"f2": slice(4.9 + width / 2, 4.9 - width / 2)}
    np.testing.assert_allclose(kept.sel(core).sum("f2") / hump.sel(core).sum(), 1, atol=0.1)


def test_the_baseline_does_not_follow_noise():
    noise = CUBE.real.copy(data=np.random.default_rng(0).normal(size=CUBE.shape))
    noise = processing.window(noise, 10)
    assert (processing.baseline(noise + 5) - noise).std() < 0.25 * noise.std()


def test_a_spectrum_without_baseline_is_named(measured):
    with pytest.warns(mw.MultiwayWarning, match="free of signal"):
        processing.baseline(mw.read(measured / "dosy-gsp.nc"))


def test_referencing_finds_the_peak_between_points_in_every_row():
    drift = np.exp(2j * np.pi * np.outer(np.linspace(-3, 3, 12), signals.SECONDS))
    found = processing.reference(spectra(diffusion_fid(drift)), (0.5, 0.7), 0.0, each_row=True)
    tops = processing.zero_fill(found.real, 2**16).sel(f2=slice(5.6, 5.4)).idxmax("f2")
    np.testing.assert_allclose(tops, 5.5, atol=3e-4)


@pytest.mark.parametrize("real", [False, True])
def test_reference_deconvolution_repairs_d_under_drift(real):
    steps, seconds = np.linspace(-1, 1, 12)[:, None], signals.SECONDS
    shims = 0.7 + 0.3 * np.exp(2j * np.pi * 3 * (1 + steps) * seconds)
    drifting = spectra(diffusion_fid(shims * np.exp(2j * np.pi * steps * seconds + 0.15j * steps)))
    drifting = drifting.real if real else drifting

    def worst_error(cube):
        fitted = mw.fit(cube, "points")
        errors = []
        for shift, true in zip(SHIFTS[:-1], DIFFUSION, strict=False):
            line = fitted.sel(f2=slice(shift + 0.03, shift - 0.03))
            core = line["diffusion_coefficient"][line["amplitude"] > 0.5 * line["amplitude"].max()]
            errors.append(abs(core / true - 1).max().item())
        return max(errors)

    assert worst_error(drifting) > 0.2
    assert worst_error(processing.deconvolve(drifting, (0.3, 0.9))) < 0.015


def test_reference_deconvolution_gives_the_width_asked_for():
    line = (
        processing.deconvolve(CUBE, (0.3, 0.9), line_width=8, shape="lorentzian")
        .real[0]
        .sel(f2=slice(6.3, 5.9))
    )
    assert (line > line.max() / 2).sum() * signals.WIDTH / CUBE.sizes["f2"] == pytest.approx(8, abs=0.6)


def test_water_is_named_as_a_poor_reference(measured):
    with pytest.warns(mw.MultiwayWarning, match="less steady"):
        processing.deconvolve(mw.read(measured / "bruker-oneshot-water"), (4.12, 4.26))


@pytest.mark.parametrize(("name", "region"), [("cpmg", (7.24, 7.32)), ("t1ir", (2.46, 2.54))])
def test_a_multiplet_is_named_as_a_poor_reference(measured, name, region):
    with pytest.warns(mw.MultiwayWarning, match="ripples"):
        processing.deconvolve(mw.read(measured / f"bruker-{name}"), region)


def test_normalisation_keeps_decays_and_evens_out_samples():
    cube = xr.concat([CUBE.real, 3 * CUBE.real], "mixture")
    for mode, size in ("area", xr.DataArray.sum), ("peak", xr.DataArray.max):
        expected = size(CUBE.real, "f2") / size(CUBE.real, "f2")[0]
        np.testing.assert_allclose(size(processing.normalise(cube, mode), "f2"), [expected, expected])
    edited = xr.DataArray([[2.0, -2.0]], dims=["mixture", "f2"])
    np.testing.assert_allclose(processing.normalise(edited), [[0.5, -0.5]])


def test_a_calibration_carries_over_to_another_experiment():
    other = CUBE.assign_coords(g=("gradient", np.sqrt(signals.B)))
    done = processing.calibrate_gradients(other, 2.4e-10, region=(0.5, 0.7), standard=CUBE)
    assert mw.fit(done, [(7.9, 8.1)])["diffusion_coefficient"].item() == pytest.approx(3.6e-10, rel=0.005)
    np.testing.assert_allclose(done["g"] ** 2, done["b"])


def test_the_correction_for_uneven_gradients_is_used_by_fit():
    x = signals.B * 7e-10
    cube = CUBE.real.copy(data=np.outer(np.exp(-0.93 * x + 0.02 * x**2), CUBE.real[0]))
    fitted = mw.fit(processing.correct_nonuniformity(cube, [0.93, -0.02, 0, 0]), [(6, 6.2)])
    assert fitted["diffusion_coefficient"].item() == pytest.approx(7e-10, rel=1e-5)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda: processing.window(CUBE.drop_attrs(), 1), "frequency is unknown"),
        (lambda: processing.window(CUBE, -20), "amplify the noise"),
        (lambda: processing.window(CUBE.assign_coords(f2=np.geomspace(1, 9, 8192)), 1), "evenly spaced"),
        (lambda: processing.zero_fill(CUBE, 100), "bin"),
        (lambda: processing.zero_fill(CUBE, dim="f1"), "no spectral dimension"),
        (lambda: processing.phase(CUBE, [1, 2]), "one for each"),
        (lambda: processing.baseline(CUBE, method="best"), "no method"),
        (lambda: processing.baseline(CUBE, method="arpls", stiffness=1), "options"),
        (lambda: processing.reference(CUBE, 7.0), "no peak"),
        (lambda: processing.deconvolve(CUBE, (4.6, 5.2)), "no strong peak"),
        (lambda: processing.deconvolve(0 * CUBE, (0.3, 0.9)), "zero or missing"),
        (lambda: processing.exclude(CUBE, (20, 30)), "axis runs from"),
        (lambda: processing.exclude(CUBE, (-5, 15)), "whole spectrum"),
        (lambda: processing.drop_rows(CUBE, 12), "row 13"),
        (lambda: processing.drop_rows(CUBE, range(12)), "all 12"),
        (lambda: processing.bin_points(CUBE, 0), "bin width"),
        (lambda: processing.normalise(CUBE, "sum"), "none, peak or area"),
        (lambda: processing.calibrate_gradients(CUBE, 2.3), "in m²/s"),
        (lambda: processing.correct_nonuniformity(CUBE, [0.002, 1, 0, 0, 0]), "four"),
    ],
)
def test_bad_input_is_refused_by_name(step, message):
    with pytest.raises(mw.DataError, match=message):
        step()
