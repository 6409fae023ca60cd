import numpy as np
import pytest
import xarray as xr

import multiway as mw
from multiway.processing.raw import Acquisition, Window, spectrum_from_fid
from tests.processing import signals
from tests.processing.signals import SECONDS, SHIFTS, WIDTH, acquisition, diffusion_fid, lines, noisy, spectra


def angles_at_peaks(cube, row=0):
    ideal = spectra(diffusion_fid(noise=0)).isel(gradient=0)
    return np.degrees(np.angle((cube[row].values / ideal.values)[ideal.real > 0.5 * ideal.real.max()]))


def test_a_line_becomes_the_lorentzian_of_its_closed_form():
    cube = spectra(xr.DataArray(lines(shifts=[6.1])[0], dims="f2"), window=Window(2.0), size=16384)
    hertz = (cube["f2"].values - 6.1) * signals.FREQUENCY
    expected = WIDTH / (np.pi * 6.0 + 2j * np.pi * hertz)
    np.testing.assert_allclose(cube.real, expected.real, atol=1e-4 * expected.real.max())


def test_a_fractional_group_delay_leaves_no_first_order_phase():
    delay = 67.99
    recorded = lines(SECONDS - delay / WIDTH).sum(axis=0) * np.clip(np.arange(len(SECONDS)) - delay + 0.5, 0, 1)
    cube = spectra(xr.DataArray([recorded], dims=["row", "f2"]), group_delay=delay)
    assert np.ptp(angles_at_peaks(cube)) < 1


@pytest.mark.parametrize("seed", range(5))
def test_automatic_phase_finds_both_orders(seed):
    generator = np.random.default_rng(seed)
    zero, late = generator.uniform(0, 2 * np.pi), generator.uniform(-0.5, 0.5) / WIDTH
    values = np.exp(-np.outer(signals.B, signals.DIFFUSION)) @ lines(SECONDS + late) * np.exp(1j * zero)
    cube = spectrum_from_fid(
        diffusion_fid().copy(data=noisy(values, 0.01, seed)), acquisition(), baseline=False
    )
    assert np.abs(angles_at_peaks(cube)).max() < 2.5


def test_a_lone_line_gets_no_first_order():
    fid = xr.DataArray(noisy(1j * lines(shifts=[3.0], line_width=30)[0], 0.01), dims="f2")
    assert "first order 0.0" in spectrum_from_fid(fid, acquisition()).attrs["history"]


def test_a_stored_phase_is_kept_only_if_it_is_sound():
    fid = diffusion_fid(np.exp(1j * np.radians(40)))
    assert (
        "phase: stored, zero order 42.0" in spectrum_from_fid(fid, acquisition(phase=(42, 0))).attrs["history"]
    )
    replaced = spectrum_from_fid(fid, acquisition(phase=(100, 0)), baseline=False)
    assert "stored phase" in replaced.attrs["assumptions"]
    assert np.abs(angles_at_peaks(replaced)).max() < 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("longest", [0.5, 10.0])
def test_an_inversion_recovery_ends_upright_even_if_cut_short(sign, longest):
    tau = np.geomspace(longest, 0.01, 8)
    profiles = 1 - 2 * np.exp(-tau[:, None] / np.array([1.0, 1.2, 1.5, 0.9, 2.0]))
    coordinate = ("tau", tau, {"experiment": "inversion-recovery"})
    fid = xr.DataArray(noisy(sign * 1j * profiles @ lines(), 0.002), {"tau": coordinate}, ["tau", "f2"])
    heights = spectrum_from_fid(fid, acquisition()).real.sel(f2=SHIFTS, method="nearest")
    np.testing.assert_allclose(heights / abs(heights[-1]), profiles / abs(profiles[-1]), atol=0.02)


def test_a_nutation_starts_positive():
    pulse = np.linspace(2e-6, 80e-6, 12)[::-1]
    profile = np.sin(2 * np.pi * 2e4 * pulse)
    fid = xr.DataArray(noisy(-np.outer(profile, lines().sum(axis=0)), 0.002), {"pulse": pulse}, ["pulse", "f2"])
    heights = spectrum_from_fid(fid, acquisition()).real.sel(f2=6.1, method="nearest")
    assert np.corrcoef(heights, profile)[0, 1] > 0.999


def test_spoilt_first_points_do_not_bias_the_decay():
    fid = diffusion_fid()
    fid[:, :3] += np.array([1.0, -0.7j, 0.5])
    result = mw.fit(spectrum_from_fid(fid, acquisition()), [(shift - 0.1, shift + 0.1) for shift in SHIFTS])
    np.testing.assert_allclose(result["diffusion_coefficient"], signals.DIFFUSION, rtol=0.01)


def test_single_precision_is_kept():
    assert spectrum_from_fid(diffusion_fid().astype(np.complex64), acquisition()).dtype == np.complex64


@pytest.mark.parametrize(
    ("fid", "described", "message"),
    [
        (0 * diffusion_fid(), acquisition(), "zero"),
        (np.nan * diffusion_fid(), acquisition(), "not finite"),
        (diffusion_fid()[:, :60], acquisition(group_delay=68), "too few"),
        (diffusion_fid(), Acquisition(spectral_width=0, frequency=400, left_edge=9), "spectral width"),
    ],
)
def test_unusable_fids_are_refused(fid, described, message):
    with pytest.raises(mw.DataError, match=message):
        spectrum_from_fid(fid, described)


@pytest.mark.parametrize("name", ["bruker-t1ir", "bruker-cpmg"])
def test_automatic_phase_agrees_with_the_operators(measured, name):
    stored = mw.read(measured / name, raw=True)
    found = mw.processing.phase(signals.turned(stored, 70, -50))
    peaks = stored.real > 0.1 * stored.real.max()
    assert np.degrees(np.abs(np.angle(found / stored)[peaks])).mean() < 3


def test_the_baseline_spares_a_proteins_envelope(measured):
    raw, stored = (mw.read(measured / "bruker-stebp-protein", raw=raw) for raw in (True, False))
    amplitudes = [mw.fit(cube, [(7.5, 9.3)])["amplitude"].item() for cube in (raw, stored)]
    assert amplitudes[0] == pytest.approx(amplitudes[1], rel=0.1)
