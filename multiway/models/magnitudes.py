"""For methods that work on the magnitudes of complex data."""

import numpy as np

from multiway.models.protocol import Problem
from multiway.numerics.arrays import Array

MAGNITUDE_WARNING = (
    "The data are complex and the method works on magnitudes, so the spectra are magnitude spectra, with wide "
    "feet. For absorption spectra, give it the real part."
)


def magnitudes(problem: Problem) -> Array:
    """Return the magnitudes of complex data. Real data are taken to be magnitudes already."""
    return problem.matrix if problem.imaginary is None else np.hypot(problem.matrix, problem.imaginary)


def with_phases(model: Array, problem: Problem) -> Array:
    """Give a model of the magnitudes the data's own phases, in place, so that it models their real part."""
    if problem.imaginary is not None:
        model *= np.cos(np.arctan2(problem.imaginary, problem.matrix))
    return model
