"""Robust principal components, as trimmed Grassmann averages."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.options import check_options, refuse
from multiway.models.protocol import Factors, Needs, Problem
from multiway.models.subspace.axes import factors_along
from multiway.numerics.arrays import Array, unit


@dataclass(frozen=True, kw_only=True)
class TGA:
    """As `PCA`, but unmoved by spikes that spoil a point in only a few of the spectra.

    Each component is the trimmed mean, point by point, of the centred spectra, each turned to face the
    component. It is then projected out, and the next is found. The centre is the trimmed mean too.

    Parameters
    ----------
    trim : float
        The fraction of the values dropped at each end: 0 gives the plain Grassmann average, 0.5 the median.
    max_iter : int
        The most steps for one component.

    References
    ----------
    Hauberg, Feragen and Black, Proc. IEEE Conf. Comput. Vis. Pattern Recognit. 2014, 3810.
    """

    needs: ClassVar[Needs] = Needs()

    trim: float = 0.25
    max_iter: int = 100

    def __post_init__(self) -> None:
        check_options(self, positive=("max_iter",))
        if not 0 <= self.trim <= 0.5:
            refuse(self, "trim", "from 0 to 0.5")

    def fit(self, problem: Problem, n_components: int) -> Factors:
        centre = self._trimmed_mean(problem.matrix)
        left = problem.matrix - centre
        rounding = 1e-7 * max(np.linalg.norm(left), np.linalg.norm(centre))
        generator = problem.generator()
        axes, steps = np.empty((0, len(centre))), [0]
        while len(axes) < min(n_components, len(left) - 1) and np.linalg.norm(left) > rounding:
            axis, n_iter = self._average(left, generator)
            # A trimmed mean is not linear, so it strays from the space that is left.
            axis = unit(axis - (axes @ axis) @ axes, 0)
            left -= np.outer(left @ axis, axis)
            axes = np.vstack([axes, axis])
            steps.append(n_iter)
        return factors_along(
            problem, axes, centre, n_components, n_iter=sum(steps), converged=max(steps) < self.max_iter
        )

    def _average(self, spectra: Array, generator: np.random.Generator) -> tuple[Array, int]:
        axis = generator.standard_normal(len(spectra)) @ spectra
        for _ in range(3):  # the published start: a few steps towards the first principal component
            axis = unit(spectra @ axis, 0) @ spectra
        seen = set()
        for n_iter in range(1, self.max_iter + 1):
            facing = spectra @ axis >= 0
            if facing.tobytes() in seen:
                return axis, n_iter
            seen.add(facing.tobytes())
            axis = self._trimmed_mean(np.where(facing[:, None], spectra, -spectra))
        return axis, self.max_iter

    def _trimmed_mean(self, spectra: Array) -> Array:
        cut = min(int(self.trim * len(spectra)), (len(spectra) - 1) // 2)
        return np.sort(spectra, axis=0)[cut : len(spectra) - cut].mean(axis=0, dtype=float)
