"""Separation of non-negative spectra by the edges of their cone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.geometric.cone import clear_points, edges, peak_extent
from multiway.models.options import check_options, refuse
from multiway.models.projection import factors_from, whiten
from multiway.models.protocol import Factors, Needs, Problem
from multiway.numerics.arrays import Array, unit


@dataclass(frozen=True, kw_only=True)
class LPBSS:
    """The profiles are those of the points that are no non-negative combination of other points.

    Every compound needs a point where it alone has signal, and the noise must be low. Each point's score is
    its distance from the cone of the others, by non-negative least squares in the whitened subspace. The
    published method keeps the highest scores at once; here the lowest is dropped and the rest are scored
    again, so that two neighbours on one edge cannot hide each other.

    Parameters
    ----------
    peak_correction : bool
        For the relaxed condition, in which each compound only has a peak that towers over the others. Its
        profile is then that of the peak above the smooth background beneath it. This stands in for the
        published search for regions where the compounds overlap in pairs.
    threshold : float
        Points below this fraction of the strongest are left out, as are those that noise makes uncertain.
    angle : float
        Points within this many degrees of each other are collinear, and are averaged.

    References
    ----------
    Naanaa and Nuzillard, Signal Process. 2005, 85, 1711.
    Sun, Ridge, del Rio, Shaka and Xin, Signal Process. 2011, 91, 1838.
    """

    needs: ClassVar[Needs] = Needs(non_negative=True)

    peak_correction: bool = False
    threshold: float = 0.1
    angle: float = 2.0

    def __post_init__(self) -> None:
        check_options(self, fractions=("threshold",))
        if not 0 < self.angle < 45:
            refuse(self, "angle", "between 0 and 45 degrees")

    def fit(self, problem: Problem, n_components: int) -> Factors:
        white = whiten(problem.matrix, n_components, centre=False)
        clear = clear_points(white, problem.noise, self.threshold)
        profiles, members = edges(white.values[:, clear], self.angle)
        if self.peak_correction:
            profiles = np.transpose(
                [_above_background(white.values, apex) for apex in clear[members.argmax(1)]]
            )
        return factors_from(problem, (white.directions * white.scales) @ profiles, n_components)


def _above_background(points: Array, apex: int) -> Array:
    """Return the profile of the peak at `apex`, once a straight background is taken from each row."""
    low, high = peak_extent(points[:, apex] @ points, apex)
    window = points[:, max(0, 2 * low - apex - 1) : 2 * high - apex + 2]
    if window.shape[1] < 4:
        return points[:, apex]
    line = np.linalg.qr(np.vander(np.arange(window.shape[1], dtype=float), 2))[0]
    peak = np.linalg.svd(window - window @ line @ line.T, full_matrices=False)[0][:, 0]
    return unit(peak, 0)
