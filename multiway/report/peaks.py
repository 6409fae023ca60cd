"""The few multiplets by which a chemist would know a spectrum."""

import numpy as np
import xarray as xr

from multiway.cube.schema import spectral_dims
from multiway.numerics.arrays import Array
from multiway.plot.marks import noise_of

_MULTIPLET = 22.0  # Hz to each side of the tallest line
_CANDIDATES = 20_000


def main_peaks(spectrum: xr.DataArray, count: int = 4) -> dict[str, tuple[int, ...]]:
    """Return the tallest multiplets, tallest first: the centre as text (f2/f1 in 2D), and the top's index."""
    dims = spectral_dims(spectrum)
    heights = np.nan_to_num(np.abs(spectrum.transpose(*dims).values))
    top = heights.max()
    flat = np.flatnonzero(heights > min(max(0.08 * top, 5 * noise_of(heights)), 0.5 * top))
    flat = flat[np.argsort(-heights.ravel()[flat], kind="stable")[:_CANDIDATES]]
    indices = np.unravel_index(flat, heights.shape)
    places = np.column_stack([spectrum[dim].values[index] for dim, index in zip(dims, indices, strict=True)])
    sizes, reach = heights[indices].astype(float), np.array([_reach(spectrum[dim]) for dim in dims])
    unclaimed = np.ones(len(flat), bool)
    centres: dict[int, Array] = {}
    while unclaimed.any() and len(centres) < count - (len(dims) - 1):
        tallest = int(unclaimed.argmax())
        near = (np.abs(places - places[tallest]) <= reach).all(axis=1)
        if not near[:tallest].any():  # else it is the shoulder of a taller peak
            centres[tallest] = np.average(places[near], axis=0, weights=(sizes[near] / top) ** 2)
        unclaimed &= ~near
    digits = [1 if dim == "f1" and np.ptp(spectrum[dim].values) > 40 else 2 for dim in dims]
    return {
        "/".join([f"{ppm:z.{n}f}" for ppm, n in zip(centre, digits, strict=True)][::-1]): tuple(
            int(index[tallest]) for index in indices
        )
        for tallest, centre in centres.items()
    }


def _reach(axis: xr.DataArray) -> float:
    step = float(np.median(np.abs(np.diff(axis.values)))) if axis.size > 1 else 0.0
    return max(_MULTIPLET / max(float(axis.attrs.get("frequency", 500)), 1.0), 3 * step)
