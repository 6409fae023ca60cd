"""Small problems with a known answer, on plain arrays."""

import numpy as np

from multiway import metrics
from multiway.models.protocol import Problem, Series

PPM = np.linspace(10, 0, 4096)
MIXING = np.array([[1.0, 0.5, 0.3], [0.4, 1.0, 0.6], [0.5, 0.3, 1.0], [0.8, 0.7, 0.2], [0.2, 0.6, 0.7]])


def lorentzians(positions, width, heights=1.0):
    shapes = 1 / (1 + (2 * np.subtract.outer(positions, PPM) / width) ** 2)
    return np.broadcast_to(heights, len(positions)) @ shapes


def separate_spectra():
    """Three compounds with no line in common."""
    positions = [[1.1, 3.3, 6.2, 7.9], [0.6, 2.4, 5.5, 8.6], [1.8, 3.9, 7.1, 9.3]]
    return np.array([lorentzians(each, 0.015, [1, 0.6, 0.8, 0.4]) for each in positions])


def overlapping_spectra():
    """Three compounds that share their tallest peak, and each have a smaller one of their own."""
    return np.array([lorentzians([own, 3.0], 0.02, [0.5, 1]) for own in (1.0, 6.0, 8.0)])


def problem_of(matrix, noise=1e-4, *, law=None, axes=None, random_state=0):
    """Add white noise to spectrum × point values."""
    noisy = matrix + noise * np.random.default_rng(99).standard_normal(matrix.shape)
    noisy.flags.writeable = False
    series = (Series("gradient" if law else "mixture", len(matrix), law),)
    axes = axes or (np.linspace(10, 0, matrix.shape[1]),)
    return Problem(noisy, series, axes, max(noise, 1e-7), random_state=random_state)


def worst_cosine(method, spectra, mixing=MIXING, **details):
    factors = method.fit(problem_of(mixing @ spectra, **details), len(spectra))
    return metrics.correlation(spectra, factors.spectra).min()
