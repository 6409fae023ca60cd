"""The rigid model: one spectrum for each compound, scaled by its profiles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiway.errors import DataError
from multiway.models.auto import cone
from multiway.models.auto.drift import Blurred
from multiway.models.auto.evidence import Evidence
from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import FreeMode, LawMode
from multiway.models.auto.patches import Patches, find_patches
from multiway.models.auto.profiles import ProfileModel
from multiway.models.auto.reduction import reduce, stands_out
from multiway.models.auto.ridges import tame_ridges
from multiway.models.auto.search import LEAST_MISFIT, Search, Stage
from multiway.models.compression import moments
from multiway.models.protocol import Problem
from multiway.numerics.arrays import Array, unit

# A decay that departs from its law by more than this is taken for a sum of decays.
_GREATEST_BEND = 0.05


class NoPeaksError(DataError):
    """There is nothing to unmix."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A stage of the search, which of its components are compounds, and the evidence for one more."""

    stage: Stage
    real: Array
    further: Evidence
    drifts: bool = False
    """Whether the search met components that are only drift."""

    @property
    def count(self) -> int:
        return int(self.real.sum())


class Separation:
    """Finds the profiles of a problem's compounds, from the spectra marked in `used`."""

    def __init__(self, problem: Problem, used: Array, least: int = 1) -> None:
        self.problem = problem
        self.reduced, self.ridges = tame_ridges(
            reduce(problem, used, least), problem.spectral_shape, problem.noise
        )
        problem.progress(0.3)
        self.patches, blended = find_patches(
            self.reduced, problem.spectral_shape, problem.noise, problem.magnitude
        )
        if not self.patches.values.size:
            raise NoPeaksError("No peak stands above the noise. Check the data, or acquire more scans.")
        self.search = self._start_search(blended)
        self.model = self.search.model
        problem.progress(0.45)

    def _start_search(self, patches: Patches) -> Search:
        series, basis = self.problem.series, self.reduced.basis
        strict = Search(patches, basis, ProfileModel.of(series, self.reduced))
        off_main = patches.energy - (patches.values[:, -1] ** 2).sum(axis=0)
        impurity = patches.misfit(off_main, len(patches.values) - 1, 0.2)
        follows_law = not any(one.law for one in series) or strict.misfit < max(1.7 * impurity, 3e-4)
        if follows_law or strict.misfit > _GREATEST_BEND:
            # Data of exactly low rank have no flaws: what looks like one is overlap.
            exact = moments(self.problem).has_exact_rank()
            strict.misfit = LEAST_MISFIT if exact else strict.misfit if follows_law else max(impurity, 0.02)
            return strict
        # Patches that are pure, yet follow no curve of the law, show an imperfect instrument. Held to the
        # law, the fit would explain each bent decay as two compounds.
        return Search(patches, basis, ProfileModel.of(series, self.reduced, strict.misfit), strict.misfit)

    def choose(self, most: int, expected: bool) -> Choice:
        """Add compounds while the data ask for them, up to `most`. Less evidence will do if `expected`."""
        size = best = found = last_gain = 1
        drifts = False
        while True:
            further = self.search.stage(size + 1)
            if drifts and size + 1 >= len(self.reduced.gram):
                real = np.zeros(1)  # with no spectrum to spare, drift cannot be told from a compound
                break
            real, drifting = self._judge(further.state) if further.evidence.suggestive else (np.zeros(1), False)
            convincing = further.evidence.suggestive if expected else further.evidence.decisive
            drifts = drifting if further.evidence.decisive else drifts
            # A compound can come after the drift, so a stage that holds drift is passed through.
            if real.sum() > most or size > last_gain + 2 or not convincing:
                break
            size += 1
            if found <= real.sum() <= most:
                last_gain = size if real.sum() > found else last_gain
                best, found = size, int(real.sum())
        # Later stages have better profiles, but take the drift out of the misfit.
        stage = replace(self.search.stage(last_gain), state=self.search.stage(best).state)
        # Evidence for what is only drift is none for a compound.
        more = further.evidence if real.sum() > found else Evidence(0)
        return Choice(stage, self._judge(stage.state)[0], more, drifts)

    def _judge(self, state: State) -> tuple[Array, bool]:
        """Return which components are compounds, and whether any is mostly drift."""
        testable = len(self.problem.axes) == 1 and 1 < state.count < len(self.reduced.gram)
        if not testable or self.is_signed(state.mixing):
            return np.ones(state.count, bool), False
        drifting, own = self.blurred.judge(mixing := state.mixing * self.orientations(state.mixing))
        data = self.reduced.basis @ self._strong_points
        if self._is_free and data.size and data.min() > -0.1 * data.max():
            # Where no peak is negative, no amount is.
            swings = mixing.min(axis=0) < -0.2 * mixing.max(axis=0)
            drifting, own = drifting | swings, own & ~swings
        return ~drifting | own | drifting.all(), bool(drifting.any())

    def polish(self, choice: Choice) -> tuple[Likelihood, State]:
        """Return the chosen profiles, refined on the patches without their neighbours."""
        basis = self.reduced.basis
        likelihood = Likelihood(self.patches, basis, self.model, choice.stage.likelihood.misfit)
        state = likelihood.settle(choice.stage.state.parameters[:, choice.real])
        state = likelihood.refine(state, tolerance=0.1)
        if choice.drifts or not self._leaves_points_outside(state):
            return likelihood, state
        enclosing = basis @ cone.smallest_cone(
            basis.T @ state.mixing * self.orientations(state.mixing), self._strong_points
        )
        start = likelihood.settle(self.model.closest(enclosing))
        options = (likelihood.refine(start, tolerance=0.1), start)
        return likelihood, next((one for one in options if not self._leaves_points_outside(one)), state)

    def lawful_span(self, choice: Choice) -> Array | None:
        """Return the strict laws' profiles and their slopes; None unless every series has a law."""
        if not all(isinstance(mode, LawMode) for mode in self.model.modes):
            return None
        strict = ProfileModel.of(self.problem.series, self.reduced)
        parameters = strict.closest(choice.stage.state.mixing[:, choice.real])
        return np.hstack([strict.mixing(parameters), *strict.tangents(parameters).transpose(1, 0, 2)])

    def orientations(self, mixing: Array) -> Array:
        """Return -1 for each free profile that changes sign and would give a negative spectrum, else 1."""
        swings = mixing.min(axis=0) < -0.1 * mixing.max(axis=0)
        return np.where(self._is_free & swings & ((self._own_points(mixing) ** 3).sum(axis=1) < 0), -1, 1)

    def _own_points(self, mixing: Array) -> Array:
        """Return compound × point: the height of the strong points that lie closest to each profile."""
        along = mixing.T @ self.reduced.basis @ self._strong_points
        return along * (np.abs(along) == np.abs(along).max(axis=0))

    def is_signed(self, mixing: Array) -> bool:
        """Tell whether some compound has real negative peaks."""
        own = self._own_points(mixing * self.orientations(mixing))
        negative, total = (np.minimum(own, 0) ** 2).sum(axis=1), (own**2).sum(axis=1)
        return bool((negative > 0.01 * total + 1e-3 * total.sum()).any())

    @property
    def _is_free(self) -> bool:
        return len(self.model.modes) == 1 and isinstance(self.model.modes[0], FreeMode)

    @cached_property
    def blurred(self) -> Blurred:
        return Blurred(self.reduced, self.problem.noise)

    @cached_property
    def _strong_points(self) -> Array:
        """A sample of the points that stand well above the noise, in its units."""
        coordinates = self.reduced.coordinates
        sample = coordinates[:, :: 1 + coordinates.shape[1] // 200_000].astype(float) / self.problem.noise
        strong = np.flatnonzero(stands_out(sample))
        return sample[:, strong[:: 1 + len(strong) // 4000]]

    def _leaves_points_outside(self, state: State) -> bool:
        """Tell whether free profiles need negative spectra to explain data that have no negative peak."""
        if not self._is_free or not 1 < state.count <= min(
            len(self.reduced.gram), self._strong_points.shape[1] // 2
        ):
            return False
        mixing = unit(self.reduced.basis.T @ state.mixing, 0) * self.orientations(state.mixing)
        if np.linalg.cond(mixing) > 1e3 or self.is_signed(state.mixing):
            return False
        return bool(cone.negative_share(mixing, self._strong_points).max() > 2e-3)
