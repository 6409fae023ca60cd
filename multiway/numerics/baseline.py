"""A baseline for a series of spectra, drawn through the points at which none of them has signal."""

import numpy as np

from multiway.numerics.arrays import Array

_BINS = 1024
_WAVES = 6  # the baseline follows about this many waves across the spectrum
_STIFF_WAVES = 0.7


def shared_baseline(rows: Array, positions: Array) -> Array:
    """Return the baseline of each real row. `positions` run from 0 to 1; NaN is missing.

    One linear smoother (Eilers, Anal. Chem. 2003, 75, 3631) serves every row, so peaks of either sign
    are treated alike and no decay is bent.
    """
    count = int(np.clip(len(positions) // 2, 4, _BINS))
    bins = np.minimum((positions * count).astype(int), count - 1)
    present = np.isfinite(rows)
    filled = np.where(present, rows, 0)
    counts = np.array([np.bincount(bins, row, count) for row in present])
    means = np.array([np.bincount(bins, row, count) for row in filled]) / np.maximum(counts, 1)
    usable = (counts[present.any(axis=1)] > 0).all(axis=0)
    if usable.sum() < 4 or not means.any():
        return np.zeros_like(rows)
    smooth = _smooth(means, _quiet_bins(means, usable, _size(filled).max()), _WAVES)
    centres = (np.arange(count) + 0.5) / count
    return np.array([np.interp(positions, centres, row) for row in smooth], dtype=rows.dtype)


def _quiet_bins(means: Array, usable: Array, tallest: float) -> Array:
    """Take the smooth bins, less those under a hump too tall to be baseline and those off the curve."""
    lag = max(1, len(usable) // 128)
    padded = np.pad(means, [(0, 0), (lag, lag)], "reflect", reflect_type="odd")
    roughness = _widened(_size(padded[:, : -2 * lag] - 2 * means + padded[:, 2 * lag :]), len(usable) // 100)
    smooth = usable & (roughness <= 2 * np.quantile(roughness[usable], 0.25))
    _, distance = _on_curve(means, smooth, _STIFF_WAVES)
    raised = distance > 1.5 * np.median(distance[smooth])
    stretches = np.cumsum(~raised)
    humps = raised & np.isin(
        stretches, stretches[raised & smooth & (distance > max(0.1 * tallest, 4 * np.median(distance[smooth])))]
    )
    return _on_curve(means, smooth & ~humps, _WAVES)[0]


def _on_curve(means: Array, candidates: Array, waves: float) -> tuple[Array, Array]:
    """Return the candidates that lie on a curve through themselves, and each bin's distance from it."""
    quiet = candidates
    for _ in range(12):
        distance = _size(means - _smooth(means, quiet, waves))
        typical = np.median(distance[quiet])
        limit = max(typical + 4.5 * np.median(np.abs(distance[quiet] - typical)), 2 * typical)
        trial = candidates & (_widened(distance, len(quiet) // 200) <= limit)
        if trial.sum() < 0.3 * candidates.sum() or (trial == quiet).all():
            break
        quiet = trial
    return quiet, distance


def _size(rows: Array) -> Array:
    return np.linalg.norm(rows, axis=0)


def _widened(values: Array, reach: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1).max(axis=1)


def _smooth(rows: Array, weights: Array, waves: float) -> Array:
    """Penalise curvature, and slope a little, so that the curve does not swing across a wide peak."""
    from scipy.linalg import solveh_banded

    count = len(weights)
    length = count / (2 * np.pi * waves)
    bands = np.zeros((3, count))
    bands[0] = weights + 1e-9
    for stencil, strength in (([1, -2, 1], length**4), ([1, -1], 0.1 * length**2)):
        for i, left in enumerate(stencil):
            for j in range(i, len(stencil)):
                bands[j - i, i : count - len(stencil) + 1 + i] += strength * left * stencil[j]
    return solveh_banded(bands, (rows * weights).T, lower=True).T
