"""Window functions and zero filling, applied to spectra by way of their FIDs."""

import warnings
from dataclasses import astuple
from numbers import Integral

import numpy as np
import xarray as xr

from multiway.errors import DataError, MultiwayWarning
from multiway.processing.grid import grid_of, to_frequency, to_time
from multiway.processing.rows import rows_of
from multiway.processing.windows import Window

_LOST = 1e-4  # where a window has fallen below this, rounding and the baseline hide what it took away


def window(
    cube: xr.DataArray, line_broadening: float = 0.0, *, gaussian_broadening: float = 0.0, dim: str = "f2"
) -> xr.DataArray:
    """Multiply the FIDs by an exponential and a Gaussian window.

    On a cube made from raw data this replaces the window that reading applied, so ``window(cube)`` takes
    it off. On spectra that were processed elsewhere it adds to what they have. The history says which.

    Parameters
    ----------
    cube
        Real or complex spectra.
    line_broadening
        Hz added to the width of a Lorentzian line. A negative value, with a Gaussian, sharpens the lines.
    gaussian_broadening
        The Gaussian's width at half height, in Hz.
    dim
        The spectral dimension.

    Examples
    --------
    >>> ppm = xr.Variable("f2", np.linspace(1, -1, 4001), {"frequency": 400.0})
    >>> line = xr.DataArray(1 / (1 + (400 * ppm.values) ** 2), {"f2": ppm})  # 2 Hz wide
    >>> round(float(window(line, 2.0).max()), 2)
    0.5
    """
    if not np.isfinite([line_broadening, gaussian_broadening]).all() or gaussian_broadening < 0:
        raise DataError("A line broadening must be a number of hertz, and a Gaussian one cannot be negative.")
    rows = rows_of(cube, dim)
    grid, new, attributes = grid_of(rows), Window(line_broadening, gaussian_broadening), cube[dim].attrs
    seconds = np.abs(grid.times) / (grid.size * grid.step * rows.frequency)
    duration = attributes.get("acquisition_time", np.inf)
    weights = new.weights(np.minimum(seconds, duration), duration)
    if weights.max() > 1 / _LOST:
        raise DataError(
            f"A window of {new} would amplify the noise over {1 / _LOST:.0f} times. Add a Gaussian broadening."
        )
    if "window" in attributes:
        old = Window(*attributes["window"])
        before = old.weights(np.minimum(seconds, duration), duration)
        if weights[before < _LOST].sum() > 0.02 * weights.sum():
            warnings.warn(
                f"The earlier window ({old}) is too strong to take off whole, so the lines stay broader than "
                "asked. Store a milder one with the raw data.",
                MultiwayWarning,
                stacklevel=2,
            )
        weights = weights * before / (before**2 + _LOST**2)
        weights = np.where(seconds > duration, np.minimum(weights, 1), weights)
        note, changed = f"in place of {old}", {"window": np.array(astuple(new), float)}
    else:
        note, changed = "on top of any earlier window", {}
    cube = rows.rebuild(grid.sample(grid.filtered(weights)), f"window along {dim}: {new}, {note}")
    return cube.assign_coords({dim: cube[dim].assign_attrs(changed)})


def zero_fill(cube: xr.DataArray, size: int | None = None, *, dim: str = "f2") -> xr.DataArray:
    """Interpolate the spectra exactly, by appending zeros to their FIDs.

    Parameters
    ----------
    cube
        Real or complex spectra. Gaps and missing points stay as they are.
    size
        The number of points across the whole spectrum; by default, twice as many as now. For a cube made
        from raw data it replaces the size that reading chose, and can be as low as the FID's own length.
    dim
        The spectral dimension.

    Examples
    --------
    >>> zero_fill(xr.DataArray(np.ones(8), {"f2": np.arange(8.0)}), 32).sizes["f2"]
    32
    """
    rows = rows_of(cube, dim)
    grid = grid_of(rows)
    size = 2 * grid.size if size is None else size
    least, most = grid.acquired or grid.size, 64 * grid.size
    if not isinstance(size, Integral) or not least <= size <= most:
        raise DataError(
            f"Cannot zero-fill {dim} to {size!r} points. Give {least} to {most}, or bin to have fewer."
        )
    size = int(size)
    fids = np.zeros((len(grid.values), size), complex)
    old, times = to_time(grid.values), grid.times
    for part in (times >= 0) & (times < size), (times < 0) & (times >= -size):
        fids[:, times[part]] += old[:, part]
    values = to_frequency(fids)
    places = np.arange(size) * grid.size / size
    known = np.zeros(grid.values.shape, bool)
    known[:, grid.index] = ~np.isnan(rows.values)
    nearest = np.minimum(np.rint(places).astype(int), grid.size - 1)
    values = np.where(known[:, nearest], values if np.iscomplexobj(cube) else values.real, np.nan)
    kept = np.isin(nearest, grid.index)
    ppm = rows.ppm[0] - grid.step * places
    return rows.rebuild_on(
        ppm[kept], values[:, kept], f"zero filling along {dim}: {grid.size} to {size} points"
    )
