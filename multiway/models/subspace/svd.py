"""The truncated singular value decomposition."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from multiway.models.options import check_options
from multiway.models.projection import padded, principal_directions
from multiway.models.protocol import Factors, Needs, Problem
from multiway.numerics.arrays import Array
from multiway.numerics.blocks import gram, project


@dataclass(frozen=True, kw_only=True)
class SVD:
    """The best fit of a given rank. Its spectra are orthogonal, and so are mixtures of the pure ones.

    Parameters
    ----------
    solver : {"full", "randomised", "arpack"}
        "full" diagonalises the Gram matrix of the spectra in double precision: it takes two passes over the
        data, and resolves singular values down to 1e-7 of the first. The other two are scikit-learn's, and
        need the data in memory.

    References
    ----------
    Eckart and Young, Psychometrika 1936, 1, 211.
    Halko, Martinsson and Tropp, SIAM Rev. 2011, 53, 217 (the randomised solver).
    """

    needs: ClassVar[Needs] = Needs(streams=True)

    solver: Literal["full", "randomised", "arpack"] = "full"

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def loads_all(self) -> bool:
        return self.solver != "full"

    def fit(self, problem: Problem, n_components: int) -> Factors:
        directions = self._directions(problem, n_components)
        return padded(problem, directions, project(directions.T, problem.matrix), n_components)

    def _directions(self, problem: Problem, n_components: int) -> Array:
        # ARPACK cannot find every singular vector, and nothing would be saved.
        if self.solver == "full" or n_components >= min(problem.matrix.shape):
            return principal_directions(gram(problem.matrix), n_components)[1]
        from sklearn.decomposition import TruncatedSVD

        algorithm = "arpack" if self.solver == "arpack" else "randomized"
        solver = TruncatedSVD(n_components, algorithm=algorithm, random_state=problem.random_state)
        return solver.fit(problem.matrix.T.astype(float) / problem.noise).components_.T
