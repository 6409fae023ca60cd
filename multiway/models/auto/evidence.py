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
_OVERFIT, _WITHIN_SPAN = 0.12, 0.75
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


def weigh(likelihood: Likelihood, smaller: State, larger: State) -> Evidence:
    """Return the evidence for `larger` over `smaller`."""
    patches, modes = likelihood.patches, likelihood.model.modes
    chance = 10 + _OVERFIT * len(patches.places)
    if larger.count > len(patches.values):
        chance *= _WITHIN_SPAN
    elif not (len(modes) == 1 and isinstance(modes[0], LawMode)):
        # Free profiles are seldom mixtures of each other, so a real compound should raise the rank.
        chance *= 3 if _is_dependent(larger.mixing) and not _is_dependent(smaller.mixing) else 1
    if _overstates_rank(likelihood, larger):
        return Evidence(0)
    # On an imperfect instrument the peaks of one compound disagree, and some of them alike.
    caution = 1 + min(likelihood.misfit / 2e-3, 1)
    return Evidence(discounted_gain(patches, smaller.costs - larger.costs) / chance, caution)


def _overstates_rank(likelihood: Likelihood, state: State) -> bool:
    """Tell whether these compounds would fill a direction that the data leave empty."""
    if state.count > len(likelihood.values):
        return False
    values = likelihood.values.reshape(len(likelihood.values), -1)
    expected = likelihood.basis.T @ state.mixing * np.sqrt(SIZE * state.variances.sum(axis=1))
    found, promised = (np.linalg.svd(one, compute_uv=False)[state.count - 1] for one in (values, expected))
    return bool(found < 0.02 * promised)


def _is_dependent(mixing: Array) -> bool:
    """Tell whether a profile lies far closer to the span of the others than to any one of them."""
    gram = mixing.T @ mixing
    to_span = 1 / np.diag(np.linalg.inv(gram + 1e-12 * np.eye(len(gram))))
    to_nearest = 1 - ((gram - np.eye(len(gram))) ** 2).max(axis=1)
    return bool((to_span < 0.1**2 * to_nearest).any())
