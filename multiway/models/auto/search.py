"""The search for the compounds: add the profile that explains most, refine all, drop one that no longer pays."""

from dataclasses import dataclass

import numpy as np

from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import LawMode
from multiway.models.auto.patches import SIZE, Patches
from multiway.models.auto.profiles import ProfileModel
from multiway.numerics.arrays import Array, unit

_CANDIDATES = 150
_LEAST_MISFIT = 1e-5


@dataclass(frozen=True, eq=False)
class Stage:
    """The best fit with some number of compounds."""

    likelihood: Likelihood
    state: State
    evidence: float
    """How decisively the data ask for its least needed compound; above 1 it counts as present."""
    details: tuple = ()


class Search:
    """Fits one compound, then two, and so on, as far as it is asked."""

    def __init__(self, patches: Patches, basis: Array, model: ProfileModel, impurity=None) -> None:
        self.patches, self.basis, self.model = patches, basis, model
        self.stages: list[Stage] = []
        parameters = model.closest(basis @ unit(patches.values[:, -1], 0))
        along = np.einsum("rs,rns->ns", basis.T @ model.mixing(parameters), patches.values)
        outside = patches.energy - (along**2).sum(axis=0)
        # Strong, pure patches make the best candidates.
        order = np.argsort(outside / patches.energy)
        self.candidates = self._distinct(parameters[:, order])
        self.impurity = impurity or max(patches.misfit(outside, len(basis.T) - 1, 0.2), _LEAST_MISFIT)

    def stage(self, count: int) -> Stage:
        """Return the best fit with `count` compounds."""
        while len(self.stages) < count:
            self._grow()
        return self.stages[count - 1]

    def count(self, most: int) -> int:
        count = 1
        while count < most and self.stage(count + 1).details[0].sum() > 250:
            count += 1
        return count

    def supported(self, count: int) -> int:
        found = 1
        while found < count and self.stage(found + 1).details[0].sum() > 90:
            found += 1
        self.stage(found + 1)
        return found

    def doubts(self, count: int, chosen: bool, most: int) -> tuple[str, ...]:
        return ()

    def _grow(self) -> None:
        """Add a stage, after sequential floating selection (Pudil et al., Pattern Recognit. Lett. 1994)."""
        if not self.stages:
            likelihood = Likelihood(self.patches, self.basis, self.model, self.impurity)
            first = self.candidates[:, [self._pure_costs(likelihood).sum(axis=1).argmin()]]
            self.stages.append(Stage(likelihood, likelihood.refine(likelihood.settle(first)), np.inf))
            return
        likelihood, smaller = self.stages[-1].likelihood, self.stages[-1].state
        for _ in range(3):
            larger = self._extend(likelihood, smaller)
            rival = self._shrink(likelihood, larger)
            if rival.cost > smaller.cost - 5 - 0.02 * abs(smaller.cost - larger.cost):
                break
            smaller = rival
            self.stages[-1] = Stage(likelihood, smaller, self.stages[-1].evidence, self.stages[-1].details)
        misfit = min(likelihood.misfit, 10 * self._outside_span(larger) + _LEAST_MISFIT)
        if misfit < 0.7 * likelihood.misfit:
            likelihood = Likelihood(self.patches, self.basis, self.model, misfit)
            larger = likelihood.refine(likelihood.settle(larger.parameters, larger.variances, likelihood.floor))
            smaller = likelihood.refine(likelihood.settle(smaller.parameters, smaller.variances, smaller.noise))
        self.stages.append(Stage(likelihood, larger, *self._evidence(likelihood, smaller, larger)))

    def _extend(self, likelihood: Likelihood, state: State) -> State:
        """Add the candidate that gains most, as a patch's only compound or beside the others."""
        mixing = self.model.mixing(self.candidates)
        overlaps = mixing.T @ state.mixing
        inside = np.tensordot(mixing.T @ self.basis, likelihood.values, 1)
        left = inside - np.tensordot(overlaps, state.amplitudes, 1)
        pairs = (overlaps[:, :, None] * overlaps[:, None]).reshape(len(overlaps), -1)
        novelty = np.maximum(1 - pairs @ state.covariance.reshape(state.count**2, -1), 1e-12)
        ratio = np.maximum((left**2).sum(axis=1) / (SIZE * novelty * state.noise), 1)
        gains = np.maximum(SIZE * (ratio - 1 - np.log(ratio)), state.costs - self._pure_costs(likelihood))
        best = np.maximum(gains - SIZE, 0).sum(axis=1).argmax()
        parameters = np.column_stack([state.parameters, self.candidates[:, best]])
        variances = np.vstack([state.variances, (ratio[best] - 1) * state.noise / novelty[best]])
        state = likelihood.refine(likelihood.settle(parameters, variances, state.noise), most=15)
        return likelihood.refine(likelihood.settle(state.parameters, state.variances, state.noise))

    def _shrink(self, likelihood: Likelihood, state: State) -> State:
        """Drop the least needed of the earlier compounds."""
        rivals = [
            likelihood.evaluate(np.delete(state.parameters, k, 1), variances, state.noise, updates=4)
            for k in range(state.count - 1)
            for variances in [np.delete(state.variances, k, 0) + state.variances[k] / state.count]
        ]
        best = min(rivals, key=lambda rival: rival.cost)
        return likelihood.refine(likelihood.settle(best.parameters, best.variances, best.noise), 3.0, most=8)

    def _pure_costs(self, likelihood: Likelihood) -> Array:
        """Return candidate × patch: the cost if the candidate were the patch's only compound."""
        inside = np.tensordot(self.model.mixing(self.candidates).T @ self.basis, likelihood.values, 1)
        along = (inside**2).sum(axis=1)
        noise = likelihood.pure_noise(along)
        signal = np.maximum(along / SIZE, noise)
        logs = np.log(signal) + (len(likelihood.values) - 1) * np.log(noise)
        return SIZE * logs + along / signal + (likelihood.energy - along) / noise

    def _evidence(self, likelihood: Likelihood, smaller: State, larger: State) -> tuple[float, tuple]:
        gains = smaller.costs - larger.costs
        decisive = np.sign(gains) * np.maximum(np.abs(gains) - 10, 0)
        return float(decisive.sum() / 50), (gains,)

    def _distinct(self, parameters: Array) -> Array:
        """Thin out candidates that repeat a better one; add a spread of rates, for compounds with no pure patch."""
        mixing = self.model.mixing(parameters)
        repeats = np.tril(np.abs(mixing.T @ mixing) > 1 - 2e-5, -1).sum(axis=1)
        parameters = parameters[:, np.argsort(np.minimum(repeats, 3), kind="stable")[:_CANDIDATES]]
        mode = self.model.modes[0]
        if not isinstance(mode, LawMode) or len(self.model.modes) > 1:
            return parameters
        spread = np.tile(np.median(parameters, axis=1, keepdims=True), 24)
        spread[0] = np.geomspace(*mode.law.rate_range(), 24)
        return np.hstack([parameters, spread])

    def _outside_span(self, state: State) -> float:
        """Return the typical relative error that no combination of the profiles explains."""
        spare = len(self.basis.T) - state.count
        if spare < 1:
            return np.inf
        inside = np.tensordot(np.linalg.qr(state.mixing)[0].T @ self.basis, self.patches.values, 1)
        return self.patches.misfit(self.patches.energy - np.einsum("kns,kns->s", inside, inside), spare, 0.5)
