"""`auto`: chooses the model that the data need, and the number of compounds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from multiway.models.auto.known import fit_beside_known
from multiway.models.auto.local_t1 import fit_local_t1
from multiway.models.auto.ridges import without_ridges
from multiway.models.auto.rigid import fit_rigid, pad, rigid_mixing, separate
from multiway.models.compression import moments
from multiway.models.options import check_options
from multiway.models.protocol import Factors, Needs, Problem
from multiway.models.suitability import has_gaps

_ANSWERS = {"auto": None, "yes": True, "no": False}


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default method: profiles from the places where few compounds meet, then sparse spectra.

    The model is multilinear, with the physical law along each dimension that has one. The spectra are cut
    into wavelet patches, in each of which every compound has a variance of its own, often zero. The profiles
    that make the patches most likely are found one at a time, for as long as the data ask for another. Each
    point is then shared among the fewest compounds that explain it and its neighbours.

    It assumes that the compounds differ in their profiles, and that most of them have a line partly to
    themselves. It allows for bent decays, bad rows, missing values, peaks that move, and fewer mixtures than
    compounds. Components that the data do not support come out empty.

    Parameters
    ----------
    max_components
        The most compounds to look for when their number is not given and no peaks move.
    signed
        Whether the spectra may have negative peaks.
    moving_peaks
        Whether each compound's peaks may move separately in each sample.
    local_t1
        For T1-DOSY: one D for each compound, with T1 free for each of its multiplets.

    References
    ----------
    Pham and Cardoso, IEEE Trans. Signal Process. 2001, 49, 1837 (the local Gaussian model).
    Tipping, J. Mach. Learn. Res. 2001, 1, 211 (the variances).
    """

    max_components: int = 12
    signed: Literal["auto", "yes", "no"] = "auto"
    moving_peaks: Literal["auto", "yes", "no"] = "auto"
    local_t1: bool = False

    needs: ClassVar[Needs] = Needs(enough_spectra=False, complete=False, streams=True)
    holds_known_spectra: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_options(self, positive=("max_components",))

    @property
    def loads_all(self) -> bool:
        return self.local_t1 or self.moving_peaks == "yes"

    def objection(self, problem: Problem) -> str | None:
        constants = [series.law.constant if series.law else None for series in problem.series]
        if self.local_t1 and (
            constants != ["t1", "diffusion_coefficient"]
            or problem.known_spectra is not None
            or has_gaps(problem)
        ):
            return "with local_t1 needs a T1-DOSY cube (tau and gradient), with no NaN and no known spectra"
        if self.moving_peaks == "yes" and not _can_move(problem):
            return "with moving_peaks needs one free series in memory, no NaN and no known spectra"
        return None

    def count(self, problem: Problem) -> int:
        if self.local_t1 or problem.known_spectra is not None or self.follows_peaks(problem):
            found = len(self._solve(problem, None).spectra)
        else:
            found = separate(problem, None, self.max_components)[1].count
        problem.memory[f"count by {self}"] = found
        return found

    def fit(self, problem: Problem, n_components: int) -> Factors:
        counted = problem.memory.get(f"count by {self}") == n_components
        return pad(self._solve(problem, None if counted else n_components), n_components)

    def follows_peaks(self, problem: Problem) -> bool:
        """Tell whether the fit will let peaks move."""
        if self.moving_peaks != "auto":
            return self.moving_peaks == "yes"
        return shows_movement(problem)

    def _solve(self, problem: Problem, count: int | None) -> Factors:
        signed, most = _ANSWERS[self.signed], self.max_components
        if self.local_t1:
            solver = partial(fit_local_t1, problem, count, most)
        elif problem.known_spectra is not None:
            solver = partial(fit_beside_known, problem, count, most, signed)
        elif self.follows_peaks(problem):
            solver = partial(_follow_peaks, problem, count, most, signed)
        else:
            return fit_rigid(problem, count, most, signed)
        return replace(problem.remember(f"{count} by {self}", solver), scratch=False)


def _follow_peaks(problem: Problem, count: int | None, most: int, signed: bool | None) -> Factors:
    from multiway.models.auto.moving import fit_moving

    return without_ridges(problem, fit_moving(problem, count, partial(rigid_mixing, most=most), signed))


def shows_movement(problem: Problem) -> bool:
    """Tell whether peaks move between samples, where a fit could follow them."""
    # Overlapping 2D magnitudes interfere, which moves their tops further than shifts do.
    if not _can_move(problem) or (problem.magnitude and len(problem.axes) == 2):
        return False
    # In a long series, movement cannot leave all but a few singular values at the noise.
    if len(problem.matrix) > 12 and moments(problem).has_exact_rank():
        return False
    from multiway.models.auto.moving import peaks_move

    return problem.remember("movement", partial(peaks_move, problem))


def _can_move(problem: Problem) -> bool:
    one_free = len(problem.series) == 1 and problem.series[0].law is None
    in_memory = isinstance(problem.matrix, np.ndarray)
    return one_free and in_memory and problem.known_spectra is None and not has_gaps(problem)
