"""Whether a further compound is real.

The constants are gains in twice the log likelihood, set where mixtures with no further compound stop.
"""

from dataclasses import dataclass

import numpy as np

from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import LawMode
from multiway.models.auto.patches import SIZE, Patches
from multiway.numerics.arrays import Array

# What one place can gain by chance, where lines of two compounds coincide and pass for a third.
_COINCIDENCE = 100.0
# What each patch gains by fitting noise; less when the new compound has no direction left to itself.
_OVERFIT, _WITHIN_SPAN = 0.15, 0.62
_DECISIVE, _SUGGESTIVE = 1.75, 1.15


@dataclass(frozen=True)
class Evidence:
    """The gain in units of what chance often gives, and how many times more it takes to be sure here."""

    strength: float
    caution: float = 1.0

    @property
    def margin(self) -> float:
        """The strength, in units of what is decisive."""
        return self.strength / (_DECISIVE * self.caution)

    @property
    def decisive(self) -> bool:
        return self.margin > 1

    @property
    def suggestive(self) -> bool:
        return self.strength > _SUGGESTIVE


def discounted_gain(patches: Patches, gains: Array) -> float:
    """Return the sum of the patches' gains, less what a coincidence in one place could have given."""
    return float(gains.sum() - np.clip(np.bincount(patches.places, gains).max(), 0, _COINCIDENCE))


def weigh(likelihood: Likelihood, smaller: State, larger: State, last: Evidence) -> Evidence:
    """Return the evidence for `larger` over `smaller`, which had the evidence `last`."""
    patches, modes = likelihood.patches, likelihood.model.modes
    if _overstates_rank(likelihood, larger):
        return Evidence(0)
    chance, gains = 8 + _OVERFIT * len(patches.places), smaller.costs - larger.costs
    # On an imperfect instrument the peaks of one compound disagree, and some of them alike.
    caution = 1 + min(likelihood.misfit / 2e-3, 1)
    faint = likelihood.energy / likelihood.energy.max()
    if larger.count > len(patches.values):
        # The far tails of two lines keep nearly one ratio, and would pass for a third compound.
        chance, gains = _WITHIN_SPAN * chance, gains * (faint > 1e-6)
        # So do the lines that related compounds share. They have far less support than a compound.
        if np.abs(np.triu(larger.mixing.T @ larger.mixing, 1)).max() < np.cos(0.05) and smaller.count > 2:
            caution = max(caution, 0.15 * last.strength / _DECISIVE)
    elif _completes_span(likelihood, smaller, larger):
        return Evidence(max(float(gains.sum()) / chance, 2 * _DECISIVE * caution), caution)
    if not (len(modes) == 1 and isinstance(modes[0], LawMode)) and _is_dependent(
        larger.mixing, len(patches.values)
    ):
        # Free profiles are seldom mixtures of each other, so a real compound should raise the rank.
        chance, gains = 3 * chance, gains * (faint > 1e-4)
    return Evidence(discounted_gain(patches, gains) / chance, caution)


def _completes_span(likelihood: Likelihood, smaller: State, larger: State) -> bool:
    """Tell whether the new compound removes most of a large residual, which no coincidence can."""
    before, after = (likelihood.energy_outside(state).sum() for state in (smaller, larger))
    noise = SIZE * likelihood.floor.sum() * len(likelihood.values)
    return larger.count < len(likelihood.values) and bool(before > max(8 * after, 30 * noise))


def _overstates_rank(likelihood: Likelihood, state: State) -> bool:
    """Tell whether these compounds would fill a direction that the data leave empty."""
    if state.count > len(likelihood.values):
        return False
    values = likelihood.values.reshape(len(likelihood.values), -1)
    expected = likelihood.basis.T @ state.mixing * np.sqrt(SIZE * state.variances.sum(axis=1))
    found, promised = (np.linalg.svd(one, compute_uv=False)[state.count - 1] for one in (values, expected))
    return bool(found < 0.02 * promised)


def _is_dependent(mixing: Array, directions: int) -> bool:
    """Tell whether a profile lies far closer to the span of the others than to any one, with room to spare."""
    if mixing.shape[1] > directions:
        return bool(np.linalg.matrix_rank(mixing, tol=1e-3) < directions)
    gram = mixing.T @ mixing
    to_span = 1 / np.diag(np.linalg.inv(gram + 1e-12 * np.eye(len(gram))))
    to_nearest = 1 - ((gram - np.eye(len(gram))) ** 2).max(axis=1)
    return bool((to_span < 0.1**2 * to_nearest).any())
