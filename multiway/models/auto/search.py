"""The search for the compounds: add the profile that explains most, refine all, drop what no longer pays."""

from dataclasses import dataclass, replace

import numpy as np

from multiway.models.auto.evidence import Evidence, discounted_gain, weigh
from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import LawMode
from multiway.models.auto.patches import SIZE, Patches
from multiway.models.auto.profiles import ProfileModel
from multiway.numerics.arrays import Array, unit

_CANDIDATES = 150
LEAST_MISFIT = 2e-4


@dataclass(frozen=True, eq=False)
class Stage:
    """The best fit with some number of compounds, and the evidence for it over one fewer."""

    likelihood: Likelihood
    state: State
    evidence: Evidence


class Search:
    """Fits one compound, then two, and so on, as far as it is asked.

    `misfit` is the relative error allowed in each patch at the start; by default, that of the purest patches.
    """

    def __init__(
        self, patches: Patches, basis: Array, model: ProfileModel, misfit: float | None = None
    ) -> None:
        self.patches, self.basis, self.model = patches, basis, model
        self._stages: list[Stage] = []
        parameters = model.closest(basis @ unit(patches.values[:, -1], 0))
        along = np.einsum("rs,rns->ns", basis.T @ model.mixing(parameters), patches.values)
        outside = patches.energy - (along**2).sum(axis=0)
        self.misfit = misfit or max(
            patches.misfit(outside, basis.shape[1] - 1, 0.2),
            LEAST_MISFIT,
        )
        self._candidates = self._distinct(parameters[:, np.argsort(outside / patches.energy)])
        self._inside = np.tensordot(model.mixing(self._candidates).T @ basis, patches.values, 1)

    def stage(self, count: int) -> Stage:
        """Return the best fit with `count` compounds."""
        while len(self._stages) < count:
            self._grow()
        return self._stages[count - 1]

    def _grow(self) -> None:
        """Add a stage, by floating selection (Pudil et al., Pattern Recognit. Lett. 1994, 15, 1119)."""
        if not self._stages:
            likelihood = Likelihood(self.patches, self.basis, self.model, self.misfit)
            first = self._candidates[:, [self._pure_costs(likelihood).sum(axis=1).argmin()]]
            self._stages.append(
                Stage(likelihood, likelihood.refine(likelihood.settle(first)), Evidence(np.inf, 1))
            )
            return
        likelihood, smaller = self._stages[-1].likelihood, self._stages[-1].state
        larger = self._extend(likelihood, smaller)
        for _ in range(3):
            loss = discounted_gain(self.patches, smaller.costs - larger.costs)
            rival = self._shrink(likelihood, larger, loss)
            if discounted_gain(self.patches, rival.costs - larger.costs) > 0.98 * loss - 5:
                break
            smaller, larger = rival, self._extend(likelihood, rival)
            self._stages[-1] = replace(self._stages[-1], state=smaller)
        # Much of what seemed to be error may have been this compound. Flaws lie mostly within the span of
        # the profiles, where they cannot be seen, so allow ten times what lies outside it.
        misfit = 10 * likelihood.misfit_outside(larger) + LEAST_MISFIT
        if misfit < 0.7 * likelihood.misfit:
            likelihood = Likelihood(self.patches, self.basis, self.model, misfit)
            smaller, larger = (
                likelihood.refine(likelihood.settle(state.parameters, state.variances, likelihood.floor))
                for state in (smaller, larger)
            )
        self._stages.append(
            Stage(likelihood, larger, weigh(likelihood, smaller, larger, self._stages[-1].evidence))
        )

    def _extend(self, likelihood: Likelihood, state: State) -> State:
        """Add the candidate that gains most, as a patch's only compound or beside the others."""
        overlaps = self.model.mixing(self._candidates).T @ state.mixing
        left = np.tensordot(overlaps, state.amplitudes, 1)
        left -= self._inside
        pairs = (overlaps[:, :, None] * overlaps[:, None]).reshape(len(overlaps), -1)
        novelty = np.maximum(1 - pairs @ state.covariance.reshape(state.count**2, -1), 1e-12)
        ratio = np.maximum(np.einsum("cns,cns->cs", left, left) / (SIZE * novelty * state.noise), 1)
        gains = np.maximum(SIZE * (ratio - 1 - np.log(ratio)), state.costs - self._pure_costs(likelihood))
        best = np.argmax([discounted_gain(self.patches, row) for row in np.maximum(gains - 1, 0)])
        parameters = np.column_stack([state.parameters, self._candidates[:, best]])
        variances = np.vstack([state.variances, (ratio[best] - 1) * state.noise / novelty[best]])
        state = likelihood.refine(likelihood.settle(parameters, variances, state.noise), most=15)
        return likelihood.refine(likelihood.settle(state.parameters, state.variances, state.noise))

    def _shrink(self, likelihood: Likelihood, state: State, loss: float) -> State:
        """Drop the least needed of the earlier compounds; dropping the newest loses `loss`."""
        rivals = []
        for k in range(state.count - 1):
            variances = np.delete(state.variances, k, 0) + state.variances[k] / state.count
            rivals.append(
                likelihood.evaluate(np.delete(state.parameters, k, 1), variances, state.noise, updates=4)
            )
        losses = [discounted_gain(self.patches, rival.costs - state.costs) for rival in rivals]
        best = rivals[int(np.argmin(losses))]
        if min(losses) > 10 * abs(loss) + 500:
            return best  # no refinement would make up for that
        return likelihood.refine(likelihood.settle(best.parameters, best.variances, best.noise), 3.0, most=8)

    def _pure_costs(self, likelihood: Likelihood) -> Array:
        """Return candidate × patch: the cost if the candidate were the patch's only compound."""
        along = np.einsum("cns,cns->cs", self._inside, self._inside)
        noise = likelihood.pure_noise(along)
        signal = np.maximum(along / SIZE, noise)
        logs = np.log(signal) + (len(likelihood.values) - 1) * np.log(noise)
        return SIZE * logs + along / signal + (likelihood.energy - along) / noise

    def _distinct(self, parameters: Array) -> Array:
        """Thin out repeated candidates; add a spread of rates, for compounds with no pure patch."""
        mixing = self.model.mixing(parameters)
        repeats = np.tril(np.abs(mixing.T @ mixing) > 1 - 2e-5, -1).sum(axis=1)
        parameters = parameters[:, np.argsort(np.minimum(repeats, 3), kind="stable")[:_CANDIDATES]]
        mode = self.model.modes[0]
        if not isinstance(mode, LawMode) or len(self.model.modes) > 1:
            return parameters
        spread = np.tile(np.median(parameters, axis=1, keepdims=True), 24)
        spread[0] = np.geomspace(*mode.law.rate_range(), 24)
        return np.hstack([parameters, spread])
