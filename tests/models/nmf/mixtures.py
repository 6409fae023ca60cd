"""Small mixtures with a known answer, for the non-negative and sparse methods."""

import numpy as np

from multiway import metrics
from multiway.models.protocol import Problem, Series

AMOUNTS = np.array([[1, 0.3, 0.4], [0.3, 1, 0.2], [0.4, 0.3, 1], [0.8, 0.7, 0.3], [0.2, 0.6, 0.7]])
# With compounds absent from some mixtures, non-negativity alone makes the answer unique.
WITH_ABSENCES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.8, 0.7, 0], [0.2, 0.6, 0.7]])


def peaks(count=3, points=600, seed=0):
    """Six Gaussian peaks for each compound, of which one overlaps with the others' at the centre."""
    rng = np.random.default_rng(seed)
    centres = rng.permutation(np.r_[np.linspace(0.03, 0.43, 3 * count), np.linspace(0.57, 0.97, 2 * count)])
    centres = np.c_[centres.reshape(count, 5), 0.5 + 0.006 * np.arange(count)]
    shapes = np.exp(-(((np.linspace(0, 1, points) - centres[:, :, None]) / 0.006) ** 2))
    return np.einsum("kp,kpi->ki", rng.uniform(0.4, 1, centres.shape), shapes)


def problem_of(matrix, noise=1e-3, shape=None, **fields):
    matrix = matrix + np.random.default_rng(1).normal(0, noise, matrix.shape)
    matrix.flags.writeable = False
    axes = tuple(np.linspace(10, 0, length) for length in shape or matrix.shape[1:])
    return Problem(matrix, (Series("mixture", len(matrix)),), axes, noise or 1e-7, **fields)


def worst(truth, factors):
    return metrics.correlation(truth, factors.spectra).min()


def residual(problem, factors):
    return np.linalg.norm(problem.matrix - factors.mixing @ factors.spectra)
