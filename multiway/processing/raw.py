"""From free induction decays to spectra, for every reader of time-domain data."""

from dataclasses import astuple, dataclass

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.processing.baselines import baseline as subtract_baseline
from multiway.processing.grid import to_frequency
from multiway.processing.phasing import phase_raw
from multiway.processing.rows import like
from multiway.processing.windows import Window

__all__ = ["Acquisition", "Window", "fourier", "ppm_axis", "spectrum_from_fid"]


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """How FIDs were recorded, and any processing stored with them. What is None is chosen from the data."""

    spectral_width: float
    """In Hz: the number of complex points in a second."""
    frequency: float
    """In MHz, at 0 ppm."""
    left_edge: float
    """The shift of the spectrum's first point, in ppm."""
    nucleus: str | None = None
    group_delay: float = 0.0
    """The digital filter's delay, in complex points."""
    solvent_filter: float = 0.0
    """In Hz: how far to either side of the carrier a solvent filter takes out half of the signal."""
    window: Window | None = None
    size: int | None = None
    phase: tuple[float, float] | None = None
    """PHC0 and PHC1, in degrees, as TopSpin counts them."""
    trust_phase: bool = False
    """Apply that phase unchecked: someone has looked at the spectrum that it gives."""


def spectrum_from_fid(fid: xr.DataArray, acquisition: Acquisition, *, baseline: bool = True) -> xr.DataArray:
    """Return complex spectra that are windowed, zero-filled, phased and baseline-corrected.

    The time dimension of `fid` is named ``f2``, and a line at higher ppm turns as exp(+iωt). The series
    coordinates must be attached already: they tell which way up an inversion recovery belongs.
    """
    fid = fid.drop_vars("f2", errors="ignore").transpose(..., "f2")
    spectra = fourier(fid.values, acquisition)
    points, size = fid.sizes["f2"], spectra.shape[-1]
    window, duration = _window(points, acquisition)
    attributes = {"units": "ppm", "frequency": acquisition.frequency}
    attributes |= {"nucleus": acquisition.nucleus} if acquisition.nucleus else {}
    # With these, `multiway.processing.window` can take this window off again.
    attributes |= {"window": np.array(astuple(window), float), "acquisition_time": duration}
    coords = {**fid.coords, "f2": ("f2", ppm_axis(acquisition, size), attributes)}
    cube = xr.DataArray(spectra.astype(like(fid, spectra)), coords, fid.dims, "intensity", fid.attrs)
    cube = with_notes(
        cube,
        "history",
        *[f"solvent filter: {acquisition.solvent_filter:.4g} Hz (stored)"] * bool(acquisition.solvent_filter),
        f"window: {window} ({'stored' if acquisition.window else 'default'})",
        f"Fourier transform: {points} points to {size}, group delay {acquisition.group_delay:.6g}",
    )
    cube = phase_raw(cube, acquisition.phase, trusted=acquisition.trust_phase)
    return subtract_baseline(cube) if baseline else cube


def fourier(fids: Array, acquisition: Acquisition) -> Array:
    """Window, zero-fill and transform along the last axis, and take out the filter's delay."""
    _check(fids, acquisition)
    points, delay = fids.shape[-1], acquisition.group_delay
    size = _size(points, acquisition.size)
    window, duration = _window(points, acquisition)
    weights = window.weights(np.abs(np.arange(points) - delay) / acquisition.spectral_width, duration)
    if delay == 0:
        weights[0] /= 2  # the trapezoid rule; a whole first point would lift the baseline
    weights[1::2] *= -1  # frequencies count from the left edge, half a spectral width above the carrier
    padded = np.zeros((*fids.shape[:-1], size), complex)
    padded[..., :points] = _without_solvent(fids, acquisition) * weights
    return to_frequency(padded) * np.exp(-2j * np.pi * delay * np.arange(size) / size)


def ppm_axis(acquisition: Acquisition, size: int) -> Array:
    """Return the shifts of the points that `fourier` gives."""
    return acquisition.left_edge - np.arange(size) * acquisition.spectral_width / (acquisition.frequency * size)


def _without_solvent(fids: Array, acquisition: Acquisition) -> Array:
    """Subtract a Gaussian running mean (Marion, Ikura and Bax, J. Magn. Reson. 1989, 84, 425)."""
    if not acquisition.solvent_filter:
        return fids
    from scipy.signal import fftconvolve

    start = round(acquisition.group_delay)
    width = np.sqrt(np.log(4)) * acquisition.spectral_width / (2 * np.pi * acquisition.solvent_filter)
    reach = int(np.clip(3 * width, 1, (fids.shape[-1] - start - 1) // 3))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    mean = fftconvolve(fids[..., start:], np.array(kernel / kernel.sum(), ndmin=fids.ndim), "valid", axes=-1)
    # Where the kernel overhangs the FID, the mean goes on along a straight line.
    steps = np.arange(1, reach + 1) / reach
    head = mean[..., :1] + (mean[..., :1] - mean[..., reach, None]) * steps[::-1]
    tail = mean[..., -1:] + (mean[..., -1:] - mean[..., -1 - reach, None]) * steps
    return fids - np.concatenate([0 * fids[..., :start], head, mean, tail], axis=-1)


def _window(points: int, acquisition: Acquisition) -> tuple[Window, float]:
    """Return the window and the FID's duration. The default falls to 4 %, which hides most truncation."""
    duration = (points - acquisition.group_delay) / acquisition.spectral_width
    return acquisition.window or Window(line_broadening=float(f"{1 / duration:.2g}")), duration


def _size(points: int, stored: int | None) -> int:
    """Keep a stored size unless it would cut the FID short, or is absurd."""
    if stored is not None and points <= stored <= 32 * points:
        return int(stored)
    return 1 << (2 * points - 1).bit_length()


def _check(values: Array, acquisition: Acquisition) -> None:
    for name in ("spectral_width", "frequency"):
        if not 0 < (value := getattr(acquisition, name)) < np.inf:
            raise DataError(f"The {name.replace('_', ' ')} is {value}. Check the acquisition parameters.")
    stored = (*(acquisition.phase or ()), *astuple(acquisition.window or Window()))
    if not np.isfinite([acquisition.left_edge, *stored]).all():
        raise DataError("The stored offset, phase or window is not a number. Check the processing parameters.")
    if not values.size or not 0 <= acquisition.group_delay <= values.shape[-1] - 4:
        raise DataError(
            f"The FIDs have {values.shape[-1]} points, too few for a filter delay of "
            f"{acquisition.group_delay:g}. Check that the file is whole."
        )
    if not np.isfinite(values).all() or np.abs(values).max() > 1e30:
        raise DataError("The FIDs hold values that are not finite numbers. Check that the file is undamaged.")
    if not values.any():
        raise DataError("Every point of the FIDs is zero. Check that the experiment ran.")
