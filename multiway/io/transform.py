"""The step from a vendor's FIDs to spectra, with one spectral dimension or two."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.io.limits import check_size
from multiway.io.steps import shift_axis
from multiway.numerics.arrays import Array
from multiway.processing.raw import Acquisition, Window, fourier, ppm_axis, spectrum_from_fid

Quadrature = Literal["single", "states", "states-tppi", "echo-antiecho"]
_COSINE_SQUARED, _SINE = Window(sine_power=2, sine_start=90), Window(sine_power=1)


@dataclass(frozen=True)
class Indirect:
    """How the rows sample the indirect spectral dimension; ``single`` is one FID for each increment."""

    acquisition: Acquisition
    quadrature: Quadrature


def transform(fids: xr.DataArray) -> xr.DataArray:
    """Transform FIDs as their attributes ``acquisition`` and, with an f1 dimension, ``indirect`` say."""
    fids = fids.copy(deep=False)
    direct, indirect = fids.attrs.pop("acquisition"), fids.attrs.pop("indirect", None)
    return spectrum_from_fid(fids, direct) if indirect is None else _planes(fids, direct, indirect)


def _planes(fids: xr.DataArray, direct: Acquisition, indirect: Indirect) -> xr.DataArray:
    """Give absorption spectra where both phases were stored, and magnitude spectra otherwise."""
    fids = fids.transpose(..., "f1", "f2")
    window = _SINE if indirect.quadrature == "single" else _COSINE_SQUARED
    axes = {
        "f1": replace(indirect.acquisition, window=indirect.acquisition.window or window),
        "f2": replace(direct, window=direct.window or window),
    }
    magnitude = indirect.quadrature == "single" or any(axis.phase is None for axis in axes.values())
    check_size([fids.size], 8 * 16, fids.attrs["source"])
    planes = [
        _plane(plane, axes["f2"], axes["f1"], indirect.quadrature, magnitude)
        for plane in fids.values.reshape(-1, *fids.shape[-2:])
    ]
    values = np.stack(planes).reshape(*fids.shape[:-2], *planes[0].shape)
    cube = xr.DataArray(
        values, fids.coords, fids.dims, attrs=fids.attrs | ({"magnitude": 1} if magnitude else {})
    )
    for dim, axis in axes.items():
        size = cube.sizes[dim]
        cube.coords[dim] = shift_axis(dim, ppm_axis(axis, size), axis.frequency, axis.nucleus)
        cube = with_notes(
            cube, "history", f"Fourier transform of {dim} to {size} points; window: {axis.window}"
        )
    if magnitude and indirect.quadrature != "single":
        remark = "No phases are stored for both dimensions, so magnitude spectra were made. For absorption "
        return with_notes(cube, "assumptions", remark + "spectra, read data that the instrument has processed.")
    return cube


def _plane(
    fids: Array, direct: Acquisition, indirect: Acquisition, quadrature: Quadrature, magnitude: bool
) -> Array:
    rows = _phased(fids, direct).T
    if quadrature == "single":
        return np.abs(_phased(rows, indirect)).T.astype(np.float32)
    parts = [_phased(_interferograms(rows * turn, quadrature), indirect) for turn in (1, 1j)[: 1 + magnitude]]
    return (np.hypot(*map(np.abs, parts)) if magnitude else parts[0].real).T.astype(np.float32)


def _interferograms(rows: Array, quadrature: Quadrature) -> Array:
    """Make a complex signal in t1 of the real part of each pair of rows."""
    pairs = rows.shape[1] // 2
    first, second = rows[:, 0 : 2 * pairs : 2], rows[:, 1 : 2 * pairs : 2]
    if quadrature == "echo-antiecho":
        first, second = first + second, 1j * (first - second)
    signal = first.real + 1j * second.real
    return signal * (-1) ** np.arange(pairs) if quadrature == "states-tppi" else signal


def _phased(fids: Array, acquisition: Acquisition) -> Array:
    spectra = fourier(fids, acquisition)
    zero, first = np.radians(acquisition.phase or (0, 0))
    return spectra * np.exp(-1j * (zero + first * np.arange(spectra.shape[-1]) / spectra.shape[-1]))
