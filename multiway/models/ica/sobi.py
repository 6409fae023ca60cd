"""Second-order blind identification."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.ica.joint_diagonalisation import diagonalise_jointly
from multiway.models.ica.lags import lagged_covariances
from multiway.models.options import check_options
from multiway.models.projection import factors_from, whiten
from multiway.models.protocol import Factors, Needs, Problem


@dataclass(frozen=True, kw_only=True)
class SOBI:
    """The components whose time-domain signals are uncorrelated at many lags.

    No two compounds may have a line in common. The signals are the inverse transforms of the real spectra.
    2D spectra are lagged along both time axes, rather than cut into zones and strung together.

    Parameters
    ----------
    n_lags : int
        Lags from 1 to this many dwell times are used. They tell apart peaks that lie further apart than
        about the spectral width over `n_lags`.
    max_iter : int
        The most sweeps of Jacobi rotations.
    tol : float
        The smallest rotation worth making, in radians.

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines, IEEE Trans. Signal Process. 1997, 45, 434.
    Nuzillard, Bourg and Nuzillard, J. Magn. Reson. 1998, 133, 358.
    """

    needs: ClassVar[Needs] = Needs()

    n_lags: int = 100
    max_iter: int = 200
    tol: float = 1e-5

    def __post_init__(self) -> None:
        check_options(self, positive=("n_lags", "max_iter", "tol"))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        white = whiten(problem.matrix, n_components, centre=False)
        covariances = np.concatenate(lagged_covariances(white.values, problem.spectral_shape, self.n_lags))
        rotation, n_iter, converged = diagonalise_jointly(covariances, self.max_iter, self.tol)
        return factors_from(problem, white.mixing(rotation), n_components, n_iter=n_iter, converged=converged)
