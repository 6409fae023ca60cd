"""Leaving out regions and rows, and merging points."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.cube.numbering import with_row_numbers
from multiway.cube.schema import series_dims
from multiway.errors import DataError
from multiway.processing.rows import axis_of, inside, limits_of, rows_of
from multiway.processing.windows import forget_window


def exclude(cube: xr.DataArray, *regions: Sequence[float], dim: str = "f2") -> xr.DataArray:
    """Remove the points of each ``(low, high)`` region, in ppm, leaving gaps in the axis `dim`.

    Examples
    --------
    >>> exclude(xr.DataArray(np.ones(6), {"f2": np.arange(6.0)}), (1.5, 3.5))["f2"].values
    array([0., 1., 4., 5.])
    """
    ppm = axis_of(cube, dim)
    if not regions:
        return cube
    unwanted = np.zeros(len(ppm), bool)
    for low, high in map(limits_of, regions):
        # A region within a gap is excluded already; one off the axis is a mistake.
        on_axis = low <= ppm.max() and high >= ppm.min()
        unwanted |= (ppm >= low) & (ppm <= high) if on_axis else inside(ppm, (low, high))
    if unwanted.all():
        raise DataError("The excluded regions cover the whole spectrum. Narrow them.")
    listed = ", ".join("{:g} to {:g}".format(*limits_of(region)) for region in regions)
    return with_notes(cube.isel({dim: ~unwanted}), "history", f"excluded along {dim}: {listed} ppm")


def drop_rows(cube: xr.DataArray, rows: int | Sequence[int], *, dim: str | None = None) -> xr.DataArray:
    """Remove spectra from the series. The others keep their numbers, in the coordinate ``<dim>_row``.

    Parameters
    ----------
    cube
        A series of spectra.
    rows
        Indices from 0, or from -1 at the end. Warnings, the history and the command count rows from 1.
    dim
        The series dimension, if there are several.

    Examples
    --------
    >>> drop_rows(xr.DataArray(np.ones((5, 3)), dims=["mixture", "f2"]), [0, -1]).attrs["history"]
    'dropped along mixture: rows 1, 5 of 5'
    """
    axis_of(cube, "f2")
    choices = series_dims(cube)
    if dim is None and len(choices) == 1:
        dim = choices[0]
    if dim not in choices:
        raise DataError(
            f"Name the series dimension to drop rows from. The cube has: {', '.join(choices) or 'none'}."
        )
    indices, count = np.atleast_1d(rows), cube.sizes[dim]
    if not indices.size:
        return cube
    if indices.dtype.kind not in "iu":
        raise DataError(f"Rows are whole numbers, not {rows!r}.")
    if (beyond := indices[(indices >= count) | (indices < -count)]).size:
        raise DataError(
            f"There are {count} rows along {dim}, so row {beyond[0] + (beyond[0] >= 0)} cannot be dropped."
        )
    dropped = np.unique(indices % count)
    if len(dropped) == count:
        raise DataError(f"That would drop all {count} rows along {dim}. Keep some.")
    note = f"dropped along {dim}: rows {', '.join(map(str, dropped + 1))} of {count}"
    kept = with_row_numbers(cube, dim).isel({dim: np.setdiff1d(np.arange(count), dropped)})
    return with_notes(kept, "history", note)


def bin_points(cube: xr.DataArray, width: float, *, dim: str = "f2") -> xr.DataArray:
    """Average neighbouring points into bins.

    `width`, in ppm, is rounded to a whole number of points, so that all bins weigh alike. A bin is missing
    from a spectrum that lacks a point which the others have.

    Examples
    --------
    >>> bin_points(xr.DataArray(np.arange(6.0), {"f2": np.arange(6.0)}), 2).values
    array([0.5, 2.5, 4.5])
    """
    rows = rows_of(cube, dim)
    step, span = rows.step, np.ptp(rows.ppm)
    if not step / 2 < width <= span:
        raise DataError(f"The bin width cannot be {width:g} ppm. Give {step:.3g} (one point) to {span:.3g}.")
    length = round(width / step)
    bins, starts = np.unique((rows.ppm[0] - rows.ppm + step / 2) // (length * step), return_index=True)
    known = ~np.isnan(rows.values).all(axis=0)
    counts = np.add.reduceat(known.astype(float), starts)
    sums = np.add.reduceat(np.where(known, rows.values, 0), starts, axis=1)
    ppm = rows.ppm[0] - step * (bins * length + (length - 1) / 2)
    note = f"binned along {dim}: {length} points, {length * step:.4g} ppm"
    means = sums * (1 / np.where(counts > 0, counts, np.nan))
    return forget_window(rows.rebuild_on(ppm, means, note), dim)
