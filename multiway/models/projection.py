"""The data in their principal directions, and the way back from a mixing matrix to spectra."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array, unit
from multiway.numerics.blocks import gram, map_blocks

# A Gram matrix holds squares, so directions weaker than this are lost in its rounding.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Whitened:
    """Uncorrelated combinations of the spectra, each of variance one: direction × point."""

    values: Array
    directions: Array
    """Orthonormal columns, spectrum × direction."""
    scales: Array
    """The standard deviation that the data have along each direction."""

    def blur(self, noise: float) -> float:
        """Return how far noise of this standard deviation moves a whitened point."""
        return noise * float(np.linalg.norm(1 / self.scales))

    def mixing(self, unmixing: Array) -> Array:
        """Return the mixing matrix of the sources ``unmixing @ values``."""
        return (self.directions * self.scales) @ np.linalg.pinv(unmixing)


def whiten(matrix: Array, n_components: int, *, centre: bool) -> Whitened:
    """Whiten the strongest directions. There are fewer than asked where the data have a lower exact rank."""
    moments = gram(matrix) / matrix.shape[1]
    mean = matrix.mean(axis=1, dtype=float) if centre else np.zeros(len(matrix))
    floor = ROUNDING * (np.trace(moments) or 1)
    variances, directions = principal_directions(moments - np.outer(mean, mean), n_components)
    kept = max(1, np.count_nonzero(variances > floor))
    directions, scales = directions[:, :kept], np.sqrt(np.maximum(variances[:kept], floor))
    whitening = (directions / scales).T
    return Whitened(combine(whitening, matrix) - (whitening @ mean)[:, None], directions, scales)


def principal_directions(moments: Array, count: int) -> tuple[Array, Array]:
    """Return the greatest eigenvalues of a symmetric matrix, falling, and their vectors as columns."""
    values, vectors = np.linalg.eigh(moments)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    # LAPACK's signs follow the rounding, which would make a seeded start depend on the intensity scale.
    return values, vectors * np.where(np.sqrt(np.arange(1, len(vectors) + 1)) @ vectors < 0, -1, 1)


def combine(operator: Array, matrix: Array) -> Array:
    """Return ``operator @ matrix`` in double precision, with no double-precision copy of the matrix."""
    return np.concatenate(list(map_blocks(partial(np.matmul, operator.astype(float)), matrix)), axis=-1)


def factors_from(problem: Problem, mixing: Array, n_components: int, **details: Any) -> Factors:
    """Complete a mixing matrix with its least-squares spectra; `details` are further fields of `Factors`."""
    mixing = unit(mixing, 0)
    return padded(problem, mixing, combine(np.linalg.pinv(mixing), problem.matrix), n_components, **details)


def padded(problem: Problem, mixing: Array, spectra: Array, n_components: int, **details: Any) -> Factors:
    """Make up the count with empty components, and turn each spectrum so that its peaks point up."""
    signs = np.where(spectra.max(axis=1) < -spectra.min(axis=1), -1, 1)
    lacking = n_components - len(spectra)
    mixing = np.pad(mixing * signs, ((0, 0), (0, lacking)), constant_values=1)
    spectra = np.pad((spectra * signs[:, None]).astype(problem.matrix.dtype), ((0, lacking), (0, 0)))
    return Factors(mixing, spectra, **details)
