"""Putting spectra on common ppm axes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array

# Axes that agree to this fraction of a point are the same axis.
_SAME = 1e-3
# A step this many times the usual one is a gap, such as an excluded region.
_GAP = 2.5


def common_axis(axes: Sequence[Array], names: Sequence[str]) -> Array:
    """Return the points of the finest axis that lie within all the others, and in none of their gaps."""
    steps = [_step(axis) for axis in axes]
    finest = next(axis for axis, step in zip(axes, steps, strict=True) if step <= min(steps) * (1 + _SAME))
    shared = finest[np.all([_covered(axis, finest) for axis in axes], axis=0)]
    if len(shared) < min(2, len(finest)):
        ends = np.argmin([axis.max() for axis in axes]), np.argmax([axis.min() for axis in axes])
        low, high = (f"{names[k]} ({axes[k].min():.4g} to {axes[k].max():.4g} ppm)" for k in map(int, ends))
        raise DataError(f"{low} and {high} cannot be stacked: they share no range. Check their referencing.")
    return shared


def regrid(cube: xr.DataArray, axes: dict[str, Array]) -> xr.DataArray:
    """Interpolate a cube onto axes that it covers. Single precision stays single."""
    for dim, axis in axes.items():
        old, attributes = cube[dim].values.astype(float), cube[dim].attrs
        if len(old) != len(axis) or not np.allclose(old, axis, rtol=0, atol=_SAME * _step(old)):
            indices, weights = _stencil(old, axis)
            data = cube.variable if cube.dtype.kind in "fc" else cube.variable.astype(float)
            values = sum(
                data.isel({dim: index}) * xr.Variable(dim, weight.astype(np.finfo(data.dtype).dtype))
                for index, weight in zip(indices, weights, strict=True)
            )
            coords = {name: coord for name, coord in cube.coords.items() if dim not in coord.dims}
            cube = xr.DataArray(values, coords, attrs=cube.attrs)
        cube = cube.assign_coords({dim: (dim, axis, attributes)})
    return cube


def _step(axis: Array) -> float:
    return float(np.median(np.diff(np.unique(axis)))) if np.ptp(axis) else 0.0


def _covered(axis: Array, points: Array) -> Array:
    known, step = np.unique(axis).astype(float), _step(axis)
    above = np.searchsorted(known, points)
    low, high = known[np.maximum(above - 1, 0)], known[np.minimum(above, len(known) - 1)]
    on_point = np.minimum(np.abs(points - low), np.abs(points - high)) <= _SAME * step
    return on_point | ((low < points) & (points < high) & (high - low < _GAP * step))


def _stencil(old: Array, new: Array) -> tuple[Array, Array]:
    """Return the four nearest points and their Lagrange weights.

    A straight line would blunt each peak by an amount that depends on its sample's offset, and a spline
    would spread one missing value over the whole spectrum.
    """
    known, places = np.unique(old, return_index=True)
    count = min(4, len(known))
    start = np.clip(np.searchsorted(known, new) - count // 2, 0, len(known) - count)
    indices = start + np.arange(count)[:, None]
    nodes, weights = known[indices], np.ones(indices.shape)
    for k in range(count):
        for other in set(range(count)) - {k}:
            weights[k] *= (new - nodes[other]) / (nodes[k] - nodes[other])
    return places[indices], weights
