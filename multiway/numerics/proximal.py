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
    weights = np.ones(len(values)) if weights is None else weights
    root, length = np.sqrt(weights.sum()), np.sqrt((weights * values) @ values)
    return float((root - weights @ np.abs(values) / length) / (root - 1)) if length > 0 and root > 1 else 1.0


def project_to_sparseness(values: Array, target: float, weights: Array | None = None) -> Array:
    """Return the nearest non-negative vector of a given `sparseness`, and of any length.

    Hoyer's projection (J. Mach. Learn. Res. 2004, 5, 1457) comes down to subtracting one level from all the
    values and clipping. The level is solved as if none were clipped, then again without those that are.
    """
    root = np.sqrt(len(values) if weights is None else weights.sum())
    ratio = root - target * (root - 1)  # of the L1 norm to the L2 norm
    kept, copies = values.astype(float, copy=False), weights
    while True:
        count = len(kept) if copies is None else copies.sum()
        mean = np.average(kept, weights=copies)
        deviation = np.sqrt(np.average(np.square(kept - mean), weights=copies))
        level = mean - ratio * deviation / np.sqrt(max(count - ratio**2, 1e-12))
        above = kept > level
        if above.all() or not above.any():
            break
        kept, copies = kept[above], None if copies is None else copies[above]
    if deviation == 0:
        return np.where(values >= mean, max(mean, 0), 0)
    shifted = kept - level
    gain = np.average(shifted * kept, weights=copies) / np.average(shifted**2, weights=copies)
    return np.maximum(values - float(level), 0) * float(max(gain, 0))
