"""How alike two spectra are, when they were recorded on other instruments and in other samples."""

from itertools import product

import numpy as np

from multiway.numerics.arrays import Array, unit

_BINS_PER_TOLERANCE = 2
_LARGEST = 2**20


def common_grid(axes: tuple[Array, ...], tolerances: tuple[float, ...]) -> tuple[Array, ...]:
    """Return the edges of bins that cover the axes, with a margin."""
    most = round(_LARGEST ** (1 / len(axes)))
    edges = []
    for axis, tolerance in zip(axes, tolerances, strict=True):
        step = max(tolerance / _BINS_PER_TOLERANCE, np.ptp(axis) / most)
        edges.append(np.arange(axis.min() - 4 * step, axis.max() + 5 * step, step))
    return tuple(edges)


def binned_peaks(spectrum: Array, axes: tuple[Array, ...], edges: tuple[Array, ...]) -> tuple[Array, float]:
    """Return the area of the peaks in each bin, whatever their sign, and their area over all the axes."""
    present = spectrum[~np.isnan(spectrum)]
    if not present.size:
        return np.zeros([len(side) - 1 for side in edges]), 0.0
    # A spectrum that was cut down to its peaks has no noise to measure, hence the cap.
    floor = min(4 * 1.4826 * np.median(np.abs(present - np.median(present))), 0.05 * np.abs(present).max())
    areas = np.maximum(np.abs(np.nan_to_num(spectrum)) - max(floor, 0.005 * np.abs(present).max()), 0)
    total = float(areas.sum(dtype=float))
    for axis, side in zip(axes, edges, strict=True):
        bins = np.searchsorted(side, axis)
        summed = np.zeros((len(side) + 1, *areas.shape[1:]))
        np.add.at(summed, bins, areas)
        areas = np.moveaxis(summed[1:-1], 0, -1)
    return areas, total


def fingerprint(areas: Array) -> Array:
    """Blur by the tolerance, and take the root so that no one peak decides."""
    from scipy.ndimage import gaussian_filter

    return unit(np.sqrt(gaussian_filter(areas, _BINS_PER_TOLERANCE, mode="constant")).ravel(), 0).reshape(
        areas.shape
    )


def likeness(fingerprints: Array, other: Array) -> Array:
    """Return the overlap of each of `fingerprints` with `other`, at its best offset within two tolerances."""
    reach = range(-2 * _BINS_PER_TOLERANCE, 2 * _BINS_PER_TOLERANCE + 1, other.ndim)
    flat, axes = fingerprints.reshape(len(fingerprints), -1), tuple(range(other.ndim))
    return np.max(
        [flat @ np.roll(other, offset, axes).ravel() for offset in product(reach, repeat=other.ndim)], axis=0
    )
