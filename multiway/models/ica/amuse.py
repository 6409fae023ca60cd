"""Separation by the eigenvectors of one lagged covariance."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.ica.lags import lagged_covariances
from multiway.models.options import check_options
from multiway.models.projection import factors_from, whiten
from multiway.models.protocol import Factors, Needs, Problem

_LAGS_SEARCHED = 32


@dataclass(frozen=True, kw_only=True)
class AMUSE:
    """The components whose time-domain signals are uncorrelated at lag zero and at one other lag.

    No two compounds may have a line in common, and their autocorrelations at that lag must differ. The
    signals are the inverse transforms of the real spectra. Their covariance has a real and an imaginary
    part, along each time axis; the one whose eigenvalues are best separated is used.

    Parameters
    ----------
    lag : int, optional
        In dwell times. By default the best of the first 32.

    References
    ----------
    Tong, Liu, Soon and Huang, IEEE Trans. Circuits Syst. 1991, 38, 499.
    """

    needs: ClassVar[Needs] = Needs()

    lag: int | None = None

    def __post_init__(self) -> None:
        check_options(self, positive=("lag",))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        white = whiten(problem.matrix, n_components, centre=False)
        covariances = lagged_covariances(white.values, problem.spectral_shape, self.lag or _LAGS_SEARCHED)
        values, vectors = np.linalg.eigh(covariances[-1] if self.lag else np.concatenate(covariances))
        best = np.diff(values).min(axis=1, initial=np.inf).argmax()
        return factors_from(problem, white.mixing(vectors[best].T), n_components)
