"""The Tucker decomposition, through TensorLy."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiway.models.options import check_options
from multiway.models.projection import padded
from multiway.models.protocol import Extra, Factors, Needs, Problem
from multiway.models.tensor.compressed import leading_directions, mode_sizes
from multiway.models.tensor.variable_projection import unfolded
from multiway.numerics.arrays import Array

_SPARE_DIRECTIONS = 8
_MOST_BY_DEFAULT = 40


@dataclass(frozen=True, kw_only=True)
class Tucker:
    """Tucker: a few orthogonal loadings for each mode, joined by a full core.

    It fits cubes that are not trilinear, and shows how many patterns each mode holds. Its components are
    orthogonal combinations of the compounds, not pure spectra. The modes are those of `PARAFAC`. The
    components run along the mode ``spectra``, or along the series if there is only one. Every other mode's
    loadings are in the result as ``<mode>_loading``. The fit is by higher-order orthogonal iteration.

    Parameters
    ----------
    ranks
        The number of loadings of each other mode: the series dimensions (free ones by name, then ``pulse``,
        ``tau``, ``gradient``), or ``f1`` and ``f2``. By default, those that stand above the noise.
    max_iter, tol
        Stop after this many iterations, or when one changes the relative residual by less than this.

    References
    ----------
    Tucker, Psychometrika 1966, 31, 279. De Lathauwer, De Moor and Vandewalle, SIAM J. Matrix Anal. Appl.
    2000, 21, 1324.

    Examples
    --------
    >>> import multiway as mw
    >>> cube = mw.simulate.example("dosy-timecourse").cube
    >>> mw.unmix(cube, 3, method="tucker")["time_loading"].shape
    (10, 2)
    """

    needs: ClassVar[Needs] = Needs(three_way=True)

    ranks: tuple[int, ...] = ()
    max_iter: int = 100
    tol: float = 1e-8

    def __post_init__(self) -> None:
        check_options(self, positive=("ranks", "max_iter", "tol"))

    def objection(self, problem: Problem) -> str | None:
        others = _other_modes(problem)
        if self.ranks and (
            len(self.ranks) != len(others) or np.greater(self.ranks, list(others.values())).any()
        ):
            limits = ", ".join(f"{name} (at most {size})" for name, size in others.items())
            return f"needs one rank for each of {limits}"
        return None

    def fit(self, problem: Problem, n_components: int) -> Factors:
        from tensorly.decomposition import tucker
        from tensorly.tenalg import multi_mode_dot

        sizes, others = mode_sizes(problem), _other_modes(problem)
        names = list(sizes)
        tensor = problem.matrix.reshape(*sizes.values()) / np.float64(problem.noise)
        given = dict(zip(others, self.ranks, strict=False))
        ranks = [
            given.get(name) or _rank(unfolded(tensor, axis)) if name in others else n_components
            for axis, name in enumerate(names)
        ]
        # No mode can have more loadings than all the others have together.
        ranks = [
            min(rank, size, int(np.prod(ranks)) // rank) for rank, size in zip(ranks, tensor.shape, strict=True)
        ]
        spans = [
            leading_directions(unfolded(tensor, k), rank + _SPARE_DIRECTIONS) for k, rank in enumerate(ranks)
        ]
        small = multi_mode_dot(tensor, spans, transpose=True)
        (core, turns), errors = tucker(
            small,
            ranks,
            n_iter_max=self.max_iter,
            tol=self.tol,
            return_errors=True,
            random_state=problem.random_state,
        )
        loadings = [span @ turn for span, turn in zip(spans, turns, strict=True)]
        axis = next(axis for axis, name in enumerate(names) if name not in others)
        rest = unfolded(multi_mode_dot(core * problem.noise, loadings, skip=axis), axis)
        mixing, spectra = (loadings[0], rest) if axis == 0 else (rest.T, loadings[-1].T)
        extras = {
            f"{name}_loading": Extra((name, f"{name}_rank"), loading, f"Tucker loadings along {name}")
            for name, loading in zip(names, loadings, strict=True)
            if name in others
        }
        converged = len(errors) < self.max_iter
        return padded(
            problem, mixing, spectra, n_components, converged=converged, n_iter=len(errors), extras=extras
        )


def _other_modes(problem: Problem) -> dict[str, int]:
    sizes = mode_sizes(problem)
    del sizes["spectra" if "spectra" in sizes else problem.series[0].name]
    return sizes


def _rank(matrix: Array) -> int:
    """Count the singular values that stand above those of unit noise."""
    edge = 1.1 * np.sqrt(matrix.shape).sum() + 2
    return int(np.clip(np.sum(np.linalg.eigvalsh(matrix @ matrix.T) > edge**2), 1, _MOST_BY_DEFAULT))
