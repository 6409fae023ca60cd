"""AMUSE in delayed coordinates, which removes a water artefact."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from multiway.models.ica.amuse import AMUSE
from multiway.models.options import check_options
from multiway.models.projection import principal_directions, whiten
from multiway.models.protocol import Extra, Factors, Needs, Problem
from multiway.numerics.arrays import Array

# An artefact whose height, phase, position and width all vary spans about this many directions.
_WATER_DIRECTIONS = 6


@dataclass(frozen=True, kw_only=True)
class DAMUSE:
    """Remove a water artefact that changes from spectrum to spectrum, then separate the rest as `AMUSE` does.

    Delayed copies of each time-domain signal are stacked under it, which gives room for more sources than
    there are spectra. Directions no stronger than the noise are dropped. The covariance of the stack and
    that of the stack after a Gaussian filter round the water are diagonalised together. The components
    that pass the filter are the artefact: they are rebuilt, averaged over the delays and subtracted.

    The published method picks the water's components by eye or by a genetic search; here they are those
    that keep half their power through the filter. A compound's peak that is alone near the water goes with
    it. The result's ``water_artefact`` is the root mean square of what was removed.

    Parameters
    ----------
    water : float
        The position of the artefact along f2, in ppm.
    width : float
        The filter passes half the power at this distance from the water, in ppm.
    n_delays : int
        The copies of each signal. More remove a narrower band; 1 is the plain matrix-pencil method.

    References
    ----------
    Tomé, Teixeira, Lang, Stadlthanner, Rocha and Almeida, Digit. Signal Process. 2005, 15, 400.
    """

    needs: ClassVar[Needs] = Needs()

    water: float = 4.7
    width: float = 0.2
    n_delays: int = 16

    def __post_init__(self) -> None:
        check_options(self, positive=("width", "n_delays"))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        artefact = self.artefact(problem, n_components + _WATER_DIRECTIONS)
        cleaned = (problem.matrix - artefact).astype(problem.matrix.dtype)
        factors = AMUSE().fit(replace(problem, matrix=cleaned), n_components)
        if not artefact.any():
            return factors
        size = np.sqrt(np.mean(artefact**2, axis=0))
        return replace(
            factors,
            model=(factors.mixing @ factors.spectra + artefact).astype(cleaned.dtype),
            warnings=(
                f"The signal near {self.water:g} ppm was removed as water, with any compound's peak there. "
                "Look at water_artefact; if that is not water, set the option water or use amuse.",
            ),
            extras={
                "water_artefact": Extra(("point",), size, "root mean square of the water artefact removed")
            },
        )

    def artefact(self, problem: Problem, n_directions: int) -> Array:
        """Return the water's part of the matrix."""
        white = whiten(problem.matrix, n_directions, centre=False)
        ppm = problem.axes[-1]
        signals = (white.values * white.scales[:, None]).reshape(len(white.values), -1, len(ppm))
        # A delay in time is a turn of phase that grows along the spectrum.
        turns = np.exp(2j * np.pi * np.outer(np.arange(self.n_delays), np.arange(len(ppm))) / len(ppm))
        products = np.einsum("irf,jrf->ijf", signals, signals) / problem.matrix.shape[1]
        variances, directions = principal_directions(_stacked(products, turns), len(signals) * self.n_delays)
        kept = variances > max(2 * problem.noise**2, 1e-12 * variances[0])
        directions, scales = directions[:, kept], np.sqrt(variances[kept])
        filtered = _stacked(products * 0.5 ** (((ppm - self.water) / self.width) ** 2), turns)
        passed, vectors = np.linalg.eigh((directions / scales).conj().T @ filtered @ (directions / scales))
        water = vectors[:, passed > 0.5]
        projector = (directions * scales) @ water @ ((directions / scales) @ water).conj().T
        blocks = projector.reshape(self.n_delays, len(signals), self.n_delays, len(signals))
        # Undoing the delays and averaging leaves, at each frequency, one matrix across the spectra.
        response = np.einsum(
            "kilj,kf,lf->ijf", blocks, turns.conj(), turns, optimize=["einsum_path", (1, 2), (0, 1)]
        )
        removed = np.einsum("ijf,jrf->irf", response.real / self.n_delays, signals)
        return white.directions @ removed.reshape(len(signals), -1)


def _stacked(products: Array, turns: Array) -> Array:
    """Return the covariance of the delayed copies, which is block Toeplitz, from the spectra's products."""
    lagged = np.moveaxis(products @ turns.T, -1, 0)
    lags = np.subtract.outer(np.arange(len(turns)), np.arange(len(turns)))
    blocks = lagged[np.abs(lags)]
    blocks[lags < 0] = blocks[lags < 0].conj()
    return blocks.transpose(0, 2, 1, 3).reshape(len(turns) * len(products), -1)
