"""Setting the ppm scale by a known peak."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.numerics.noise import estimate_noise
from multiway.processing.grid import grid_of
from multiway.processing.rows import inside, rows_of


def reference(
    cube: xr.DataArray,
    observed: float | Sequence[float],
    true: float = 0.0,
    *,
    each_row: bool = False,
    dim: str = "f2",
) -> xr.DataArray:
    """Move the ppm axis so that a peak lies at its true shift.

    Parameters
    ----------
    cube
        Spectra.
    observed
        Where the peak is now: a ``(low, high)`` range that holds it, or a shift within 0.05 ppm of it (within
        three points on a coarser axis). The tallest peak there is taken, and located between the points.
    true
        Where it belongs, in ppm.
    each_row
        Also slide each spectrum so that its own peak lies there. One in which the peak is lost in the
        noise is not slid.
    dim
        The spectral dimension.

    Examples
    --------
    >>> ppm = np.linspace(5, -1, 601)
    >>> cube = xr.DataArray(np.exp(-(((ppm - 0.03) / 0.02) ** 2)), {"f2": ppm})
    >>> abs(round(float(reference(cube, 0.0).idxmax()), 4))
    0.0
    """
    if not np.isfinite(true):
        raise DataError(f"The true shift cannot be {true}. Give it in ppm.")
    rows = rows_of(cube, dim)
    reach = max(0.05, 3 * rows.step)
    near = inside(rows.ppm, observed if np.iterable(observed) else np.add(observed, [-reach, reach]))  # type: ignore[arg-type]
    ppm, heights = (
        rows.ppm[near],
        np.abs(np.nan_to_num(rows.by_spectrum(rows.values.real[:, near]))).max(axis=1),
    )
    threshold = 5 * estimate_noise(rows.values.real)
    place = _summit(ppm, heights.sum(axis=0)) if heights.max() > threshold else np.nan
    if np.isnan(place):
        raise DataError(
            f"There is no peak between {ppm[-1]:.3f} and {ppm[0]:.3f} ppm. Give the range that holds it."
        )
    if each_row:
        grid = grid_of(rows)
        places = np.array([_summit(ppm, row) if row.max() > threshold else np.nan for row in heights])
        shifts = np.nan_to_num(places - place)
        ramps = np.exp(-2j * np.pi * rows.to_rows(shifts) / grid.step * grid.times / grid.size)
        note = f"reference along {dim}: each spectrum slid, by up to {np.abs(shifts).max():.4f} ppm"
        cube = rows.rebuild(grid.sample(grid.filtered(ramps)), note)
    axis = cube[dim].variable
    cube = cube.assign_coords({dim: xr.Variable(dim, axis.values + (true - place), axis.attrs)})
    return with_notes(cube, "history", f"reference along {dim}: {place:.4f} ppm set to {true:g}")


def _summit(ppm: Array, heights: Array) -> float:
    """Return the top of a parabola through the tallest point and its neighbours; NaN if that is an end."""
    top = int(heights.argmax())
    if top in (0, len(ppm) - 1):
        return np.nan
    left, middle, right = heights[top - 1 : top + 2]
    return float(
        np.interp(0.5 * (right - left) / (2 * middle - left - right), [-1, 0, 1], ppm[top - 1 : top + 2])
    )
