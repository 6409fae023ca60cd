"""Proximal steps and projections that make a spectrum sparse."""

from typing import Literal

import numpy as np

from multiway.numerics.arrays import Array

Wavelet = Literal["none", "haar", "db2", "db4", "db8", "sym4", "sym8", "coif1", "coif3"]

_LEVELS = 4


def shrink_wavelets(spectrum: Array, wavelet: str, threshold: float) -> tuple[Array, float]:
    """Soft-threshold the orthonormal wavelet coefficients of a 1D or 2D array; also return their L1 norm."""
    import pywt

    # The periodic transform is orthonormal only on lengths that halve evenly at every level.
    padding = [(0, -length % 2**_LEVELS) for length in spectrum.shape]
    coarse = np.pad(spectrum, padding) if np.any(padding) else spectrum
    levels = []
    for _ in range(_LEVELS):
        levels.append(pywt.dwtn(coarse, wavelet, "periodization"))
        coarse = levels[-1].pop("a" * spectrum.ndim)
    norm = 0.0
    for band in (coarse, *(band for details in levels for band in details.values())):
        band -= np.clip(band, -float(threshold), float(threshold))
        norm += float(np.abs(band).sum(dtype=float))
    while levels:
        coarse = pywt.idwtn(levels.pop() | {"a" * spectrum.ndim: coarse}, wavelet, "periodization")
    return coarse[tuple(slice(length) for length in spectrum.shape)], norm


def sparseness(values: Array, weights: Array | None = None) -> float:
    """Return Hoyer's measure: 0 for equal values, 1 for a single spike. A weight counts as so many copies."""
    count, mean, mean_square = _moments(np.abs(values), weights)
    if mean_square == 0 or count <= 1:
        return 1.0
    return float((1 - mean / np.sqrt(mean_square)) / (1 - 1 / np.sqrt(count)))


def project_to_sparseness(values: Array, target: float, weights: Array | None = None) -> Array:
    """Return the nearest non-negative vector of a given `sparseness`, and of any length.

    Hoyer's projection (J. Mach. Learn. Res. 2004, 5, 1457) comes down to subtracting one level from all the
    values and clipping. The level is solved as if none were clipped, then again without those that are.
    """
    root = np.sqrt(len(values) if weights is None else weights.sum())
    ratio = root - target * (root - 1)  # of the L1 norm to the L2 norm
    kept = values
    while True:
        count, mean, mean_square = _moments(kept, weights)
        variance = mean_square - mean**2
        if variance <= 1e-14 * mean_square:
            return np.where(values >= kept.min(), max(mean, 0), 0)
        depth = ratio * np.sqrt(variance / max(count - ratio**2, 1e-12))  # of the level below the mean
        above = kept > mean - depth
        if above.all():
            gain = (variance + mean * depth) / (variance + depth**2)
            return np.maximum(values - float(mean - depth), 0) * float(max(gain, 0))
        kept, weights = kept[above], None if weights is None else weights[above]


def _moments(values: Array, weights: Array | None) -> tuple[float, float, float]:
    """Return the count, the mean and the mean square, in double precision but with no copy."""
    weights = np.broadcast_to(1.0, len(values)) if weights is None else weights
    count = float(weights.sum())
    return count, np.einsum("i,i", weights, values) / count, np.einsum("i,i,i", weights, values, values) / count
