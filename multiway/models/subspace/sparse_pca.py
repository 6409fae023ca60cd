"""Principal components with few peaks each."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.options import check_options
from multiway.models.projection import principal_directions
from multiway.models.protocol import Factors, Needs, Problem
from multiway.models.subspace.axes import factors_along
from multiway.numerics.arrays import Array, unit


@dataclass(frozen=True, kw_only=True)
class SparsePCA:
    """As `PCA`, with an L1 penalty on the spectra in place of their orthogonality.

    Minimises ½‖X - AS‖² + α‖S‖₁ for centred X, with columns of A no longer than one, as scikit-learn does.
    That takes a point at a time; here the coordinate descent runs on all the points at once.

    Parameters
    ----------
    penalty : float
        α, as a fraction of the value that would leave every spectrum empty.
    max_iter, tol
        The most iterations, and the relative fall of the cost at which to stop.

    References
    ----------
    Mairal, Bach, Ponce and Sapiro, J. Mach. Learn. Res. 2010, 11, 19.
    """

    needs: ClassVar[Needs] = Needs()

    penalty: float = 0.01
    max_iter: int = 1000
    tol: float = 1e-6

    def __post_init__(self) -> None:
        check_options(self, positive=("max_iter", "tol", "penalty"), fractions=("penalty",))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        mean = problem.matrix.mean(axis=0, dtype=float)
        centred = problem.matrix - mean
        lengths = np.linalg.norm(centred, axis=0)
        count = min(n_components, len(centred) - 1)
        spectra, n_iter = np.zeros((count, len(mean))), 0
        # A point that varies by less than the penalty is zero in every component.
        active = lengths > self.penalty * lengths.max()
        if active.any():
            spectra[:, active], n_iter = self._descend(centred[:, active] / lengths.max(), count)
        return factors_along(
            problem, spectra, mean, n_components, n_iter=n_iter, converged=n_iter < self.max_iter
        )

    def _descend(self, matrix: Array, count: int) -> tuple[Array, int]:
        scores = principal_directions(matrix @ matrix.T, count)[1]
        spectra, total, cost = scores.T @ matrix, np.sum(matrix**2), np.inf
        for n_iter in range(1, self.max_iter + 1):
            products, overlaps = scores.T @ matrix, scores.T @ scores
            for k in range(count):
                row = spectra[k] + products[k] - overlaps[k] @ spectra
                spectra[k] = row - np.clip(row, -self.penalty, self.penalty)
            products, overlaps = matrix @ spectra.T, spectra @ spectra.T
            for k in np.flatnonzero(np.diag(overlaps)).tolist():
                scores[:, k] = unit(overlaps[k, k] * scores[:, k] + products[:, k] - scores @ overlaps[k], 0)
            misfit = total + np.sum(scores * (scores @ overlaps - 2 * products))
            previous, cost = cost, misfit / 2 + self.penalty * np.abs(spectra).sum()
            if previous - cost < self.tol * cost:
                return spectra, n_iter
        return spectra, self.max_iter
