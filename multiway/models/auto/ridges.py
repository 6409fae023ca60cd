"""t1 ridges: streaks of noise along f1, under strong peaks and solvent lines, that differ in every spectrum."""

from dataclasses import replace

import numpy as np

from multiway.models.auto.reduction import Reduced
from multiway.numerics.arrays import Array

_FEWEST_ROWS = 32


def tame_ridges(reduced: Reduced, shape: tuple[int, ...], noise: float) -> tuple[Reduced, Array | None]:
    """Divide each f2 column by how much noisier it is than the rest. Return the divisors, if there are any."""
    if len(shape) < 2 or shape[0] < _FEWEST_ROWS:
        return reduced, None
    planes = reduced.coordinates.reshape(-1, *shape)
    # A streak that follows one compound's profile is part of its spectrum, and misses the quiet directions.
    axes = np.linalg.eigh(reduced.gram)[1][:, : max(1, len(planes) // 2)]
    quiet = np.tensordot(axes.T.astype(planes.dtype), planes[:, :: 1 + shape[0] // 128], 1)
    divisors = np.median(np.abs(quiet), axis=1).mean(axis=0) / (0.6745 * noise)
    if not (divisors > 2).any():
        return reduced, None
    # With a margin, since neighbouring columns of a ridge rise and fall together.
    divisors = np.where(divisors > 2, 1.5 * divisors, 1).astype(planes.dtype)
    return replace(reduced, coordinates=(planes / divisors).reshape(len(planes), -1)), divisors
