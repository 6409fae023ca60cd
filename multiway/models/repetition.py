"""Whether the best of several starts was found more than once."""

from collections.abc import Sequence

import numpy as np

from multiway.numerics.arrays import Array, unit

_ALIKE = 0.97
UNREPEATED = (
    "The starts disagree: only one found this answer, so it may not be the best. "
    "Raise n_starts, or ask for fewer compounds."
)


def disagreement(mixings: Sequence[Array]) -> tuple[str, ...]:
    """Warn if there are several mixing matrices, the best first, and no other is like it."""
    best, *others = mixings
    return () if not others or any(_alike(best, other) for other in others) else (UNREPEATED,)


def _alike(mixing: Array, other: Array) -> bool:
    """Tell whether each profile of one is, but for a little, a single profile of the other.

    Cosines would not do: decays of quite different rates have cosines near one.
    """
    shares = unit(np.linalg.pinv(unit(mixing, 0)) @ other, 0)
    return bool(np.abs(shares).max(axis=1).min() > _ALIKE)
