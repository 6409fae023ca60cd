"""Joint approximate diagonalisation of fourth-order cumulants."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.ica.joint_diagonalisation import diagonalise_jointly
from multiway.models.options import check_options
from multiway.models.projection import factors_from, whiten
from multiway.models.protocol import Factors, Needs, Problem
from multiway.numerics.arrays import Array
from multiway.numerics.blocks import map_blocks


@dataclass(frozen=True, kw_only=True)
class JADE:
    """Independent components, from the rotation that makes the fourth-order cumulants most diagonal.

    The spectra must be statistically independent, which in practice means that they overlap little. They
    may have either sign. There is no random start.

    Parameters
    ----------
    max_iter : int
        The most sweeps of Jacobi rotations.
    tol : float
        The smallest rotation worth making, in radians.

    References
    ----------
    Cardoso and Souloumiac, IEE Proc. F 1993, 140, 362.
    """

    needs: ClassVar[Needs] = Needs()

    max_iter: int = 200
    tol: float = 1e-5

    def __post_init__(self) -> None:
        check_options(self, positive=("max_iter", "tol"))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        white = whiten(problem.matrix, n_components, centre=True)
        rotation, n_iter, converged = diagonalise_jointly(cumulants(white.values), self.max_iter, self.tol)
        return factors_from(problem, white.mixing(rotation), n_components, n_iter=n_iter, converged=converged)


def cumulants(white: Array) -> Array:
    """Return the cumulant matrices of whitened data, one for each pair of rows, with that pair's weight."""
    size, count = white.shape
    first, second = np.triu_indices(size)

    def block_moments(block: Array) -> Array:
        products = block[first] * block[second]
        return products @ products.T

    fourth = np.asarray(sum(map_blocks(block_moments, white))) / count
    same = first == second
    fourth -= np.outer(same, same) + np.diag(1.0 + same)
    matrices = np.empty((len(first), size, size))
    matrices[:, first, second] = matrices[:, second, first] = fourth
    return matrices * np.where(same, 1, np.sqrt(2))[:, None, None]
