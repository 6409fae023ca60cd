"""Self-modelling mixture analysis from the purest points."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.options import check_options
from multiway.models.projection import combine, padded
from multiway.models.protocol import Factors, Needs, Problem
from multiway.numerics.arrays import Array, unit
from multiway.numerics.blocks import map_blocks


@dataclass(frozen=True, kw_only=True)
class SIMPLISMA:
    """Each compound's profile is taken from its purest point: the one that varies most beside its mean.

    Every compound needs a point where it alone has signal. Each choice is weighted by how independent the
    point is of those chosen before. The mean is that of the absolute values, so that inversion recovery and
    negative peaks can be taken too; for non-negative data that is the published method.

    Parameters
    ----------
    offset : float
        Added to each point's mean, as a percentage of the greatest mean, so that noise does not seem pure.
        Raise it for noisy data, and lower it for a weak compound.

    References
    ----------
    Windig and Guilment, Anal. Chem. 1991, 63, 1425.
    """

    needs: ClassVar[Needs] = Needs()

    offset: float = 5.0

    def __post_init__(self) -> None:
        check_options(self, non_negative=("offset",))

    def fit(self, problem: Problem, n_components: int) -> Factors:
        matrix = problem.matrix
        profiles = unit(matrix[:, purest_points(matrix, n_components, self.offset)].astype(float), 0)
        spectra = combine(np.linalg.pinv(profiles), matrix)
        # The pure points' own profiles are noisy; the spectra give better ones.
        products = sum(map_blocks(lambda block, part: part @ block.T, matrix, spectra))
        mixing = np.linalg.lstsq(spectra @ spectra.T, products)[0].T
        return padded(problem, mixing, spectra, n_components)


def purest_points(matrix: Array, count: int, offset: float) -> list[int]:
    """Return the columns that SIMPLISMA chooses; fewer than `count` if no independent one is left."""
    mean, spread, left = np.concatenate(list(map_blocks(_statistics, matrix)), axis=1)
    allowance = max(offset / 100, 1e-12) * mean.max()
    purity = (spread + 1e-12 * mean) / (mean + allowance) / (mean**2 + (spread + allowance) ** 2)
    # The published determinant is proportional to what is left of a column beside the chosen ones.
    rounding = 1e-12 * left
    chosen: list[int] = []
    while len(chosen) < count and (left > rounding).any():
        chosen.append(int(np.argmax(purity * left * (left > rounding))))
        direction = np.linalg.qr(matrix[:, chosen].astype(float))[0][:, -1]
        left -= combine(direction, matrix) ** 2
    return chosen


def _statistics(block: Array) -> Array:
    block = block.astype(float, copy=False)
    return np.stack([np.abs(block).mean(axis=0), block.std(axis=0), np.sum(block**2, axis=0)])
