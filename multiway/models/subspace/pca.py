"""Principal component analysis."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.projection import ROUNDING, combine, principal_directions
from multiway.models.protocol import Factors, Needs, Problem
from multiway.models.subspace.axes import factors_along
from multiway.numerics.blocks import gram


@dataclass(frozen=True, kw_only=True)
class PCA:
    """The orthogonal spectra along which the data vary most round their mean. They are not pure spectra.

    The components are scikit-learn's, computed from the Gram matrix so that the data need not fit in memory.
    The mean is the result's ``central_spectrum``. The profiles are the scores of the uncentred spectra.

    References
    ----------
    Pearson, Philos. Mag. 1901, 2, 559.
    """

    needs: ClassVar[Needs] = Needs(streams=True)

    def fit(self, problem: Problem, n_components: int) -> Factors:
        moments = gram(problem.matrix)
        mean = np.full(len(moments), 1 / len(moments))
        centring = np.eye(len(moments)) - mean
        variances, directions = principal_directions(centring @ moments @ centring, n_components)
        varying = directions[:, variances > ROUNDING * np.trace(moments)]
        rows = combine(np.vstack([mean, varying.T @ centring]), problem.matrix)
        return factors_along(problem, rows[1:], rows[0], n_components)
