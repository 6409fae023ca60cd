"""What several sets of spectra have in common. A set is component × point."""

from dataclasses import dataclass

import numpy as np

from multiway.numerics.arrays import Array, unit

_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Consensus:
    """The spectra that recur, and how each set matches them."""

    spectra: Array
    spread: Array
    """The standard deviation between the voters that found the component; NaN if only one did."""
    orders: Array
    """Set × component: which of the set's spectra is matched with it."""
    similarity: Array
    """Set × component: the absolute cosine of that match."""


def find_consensus(sets: list[Array], votes: Array, threshold: float) -> Consensus:
    """Start from the set most like the others, and take the median of the matches that pass `threshold`.

    `votes` weighs the sets in choosing that start. Those with no vote are matched, but shape nothing.
    """
    sizes = np.array([np.linalg.norm(np.nan_to_num(one).astype(float), axis=1) for one in sets])
    shapes = [unit(np.nan_to_num(one).astype(float), 1).astype(one.dtype) for one in sets]
    voters = np.flatnonzero(votes)
    likeness = [[_match(shapes[a], shapes[b])[1] for b in voters] for a in voters]
    centre = shapes[voters[np.argmax(np.sum(np.abs(likeness) ** 4, axis=2) @ votes[voters])]].copy()
    spectra, spread = np.zeros_like(centre), np.full_like(centre, np.nan)
    for _ in range(_ROUNDS):
        orders, cosines = map(np.array, zip(*(_match(centre, one) for one in shapes), strict=True))
        for k, column in enumerate(cosines.T):
            members = voters[np.abs(column[voters]) >= min(threshold, np.abs(column[voters]).max())]
            stack = np.array([shapes[m][orders[m, k]] * (-1 if column[m] < 0 else 1) for m in members])
            size, median = np.median(sizes[members, orders[members, k]]), np.median(stack, axis=0)
            centre[k], spectra[k] = (
                unit(median, 0),
                np.copysign(size, np.sum(np.sign(column[members]))) * median,
            )
            spread[k] = size * stack.std(axis=0, ddof=1) if len(members) > 1 else np.nan
    orders, cosines = map(np.array, zip(*(_match(centre, one) for one in shapes), strict=True))
    return Consensus(spectra, spread, orders, np.minimum(np.abs(cosines).astype(float), 1))


def _match(reference: Array, shapes: Array) -> tuple[Array, Array]:
    from scipy.optimize import linear_sum_assignment

    cosines = reference @ shapes.T
    rows, order = linear_sum_assignment(np.abs(cosines), maximize=True)
    return order, cosines[rows, order]
