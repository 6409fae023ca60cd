"""A few points that stand for the spectra, for criteria that are too slow to use them all."""

import numpy as np

from multiway.models.projection import Whitened, whiten
from multiway.numerics.arrays import Array

_MOST_POINTS = 2**15


def whiten_strongest(matrix: Array, n_components: int) -> Whitened:
    """Centre and whiten the strongest points alone, if there are very many.

    A large 2D spectrum is nearly all noise, which makes fixed-point steps both costly and short.
    """
    white = whiten(matrix, n_components, centre=True)
    if matrix.shape[1] <= _MOST_POINTS:
        return white
    strongest = np.argpartition(np.linalg.norm(white.values, axis=0), -_MOST_POINTS)[-_MOST_POINTS:]
    return whiten(matrix[:, np.sort(strongest)], n_components, centre=True)


def telling_points(white: Whitened, noise: float, max_points: int) -> Array:
    """Return evenly spaced points among those with signal.

    An even sample of every point would hold little but noise and tails, and miss narrow peaks.
    """
    lengths = np.linalg.norm(white.values, axis=0)
    if len(lengths) <= max_points:
        return np.arange(len(lengths))
    limit = max(5 * white.blur(noise), 0.03 * lengths.max())
    points = np.flatnonzero(lengths >= min(limit, np.sort(lengths)[-min(max_points, 200)]))
    return points[np.linspace(0, len(points) - 1, min(len(points), max_points)).astype(int)]
