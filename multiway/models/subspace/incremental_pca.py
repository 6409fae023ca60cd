"""Principal component analysis in batches, through scikit-learn."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.options import check_options
from multiway.models.protocol import Factors, Needs, Problem
from multiway.models.subspace.axes import factors_along


@dataclass(frozen=True, kw_only=True)
class IncrementalPCA:
    """As `PCA`, updated with a few spectra at a time. It is exact only if the components hold everything.

    Parameters
    ----------
    batch_size : int
        The spectra in each batch. It is raised to one more than the number of components.

    References
    ----------
    Ross, Lim, Lin and Yang, Int. J. Comput. Vis. 2008, 77, 125.
    """

    needs: ClassVar[Needs] = Needs()

    batch_size: int = 10

    def __post_init__(self) -> None:
        check_options(self, positive=("batch_size",))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        from sklearn import decomposition

        matrix, size = problem.matrix, max(self.batch_size, n_components + 1)
        solver = decomposition.IncrementalPCA(min(n_components, len(matrix) - 1, matrix.shape[1]))
        for start in range(0, len(matrix), size):
            # The share of variance explained, which is not used, divides by zero for identical spectra.
            with np.errstate(divide="ignore", invalid="ignore"):
                solver.partial_fit(matrix[start : start + size].astype(float))
        varying = solver.singular_values_ > 1e-7 * max(solver.singular_values_[0], np.linalg.norm(solver.mean_))
        return factors_along(problem, solver.components_[varying], solver.mean_, n_components)
