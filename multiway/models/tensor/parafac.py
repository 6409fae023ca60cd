"""Parallel factor analysis."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from multiway.models.compression import moments
from multiway.models.options import check_options
from multiway.models.protocol import Extra, Factors, Needs, Problem
from multiway.models.repetition import UNREPEATED
from multiway.models.tensor.alternation import alternate
from multiway.models.tensor.compressed import Compressed, compress, mode_sizes, solve_spectra
from multiway.models.tensor.gaps import filled_by_rank, spectra_from_present, unseen_steps, with_lost_spectra
from multiway.models.tensor.modes import Curves, Loadings, Mode
from multiway.models.tensor.search import can_rotate, cancellation, search
from multiway.models.tensor.variable_projection import design
from multiway.numerics.arrays import Array, khatri_rao
from multiway.numerics.blocks import is_chunked
from multiway.numerics.core_consistency import core_consistency

_SPARE_DIRECTIONS = 4
# The filled values have settled when their change is this fraction of the residual sum of squares.
_SETTLED = 1e-6


@dataclass(frozen=True, kw_only=True)
class PARAFAC:
    """Parallel factor analysis: each compound is an outer product of one vector for each mode.

    Each series dimension is a mode, and follows its law if it has one. The spectral dimensions are one mode
    together, named ``spectra``; on a cube with one series dimension, ``f1`` and ``f2`` are a mode each.
    The answer is unique if the compounds differ in every mode. Peaks must not move, and all the protons of
    a compound must share its T1. The result gains ``core_consistency``, in per cent. Near 100 it confirms
    the model; it is NaN where nearly collinear profiles, as of several decays, would let the noise decide it.

    The least-squares model is the published one. It is found by variable projection on a compressed cube
    from several starts, and the best is finished by alternating least squares; points that hold only noise
    are left out until the end. Missing values are filled from the model until they settle.

    Parameters
    ----------
    free
        The dimensions that are not to follow their law, such as ``("gradient",)``, or ``("all",)``.
    non_negative
        The modes to keep non-negative, such as ``("mixture", "spectra")``; ``("all",)`` means every mode
        that follows no law. A dimension that is named here does not follow its law. ``("auto",)`` fits
        freely, and then makes the ``spectra`` mode non-negative if only noise takes it below zero, which
        rids it of most of its noise. ``()`` leaves every mode unconstrained.
    n_starts
        The number of starts.
    max_iter, tol
        Stop after this many sweeps, or when one gains less than this fraction of the sum of squares.

    References
    ----------
    Harshman, UCLA Working Papers in Phonetics 1970, 16, 1. Bro, Chemom. Intell. Lab. Syst. 1997, 38, 149.
    Nilsson, Botana and Morris, Anal. Chem. 2009, 81, 8119.

    Examples
    --------
    >>> import multiway as mw
    >>> result = mw.unmix(mw.simulate.example("t1-dosy").cube, 4, method="parafac")
    >>> result["t1"].sortby(result["t1"]).values.round(1).tolist()
    [0.6, 1.0, 1.7, 3.2]
    """

    needs: ClassVar[Needs] = Needs(three_way=True, complete=False, streams=True)

    free: tuple[str, ...] = ()
    non_negative: tuple[str, ...] = ("auto",)
    n_starts: int = 10
    max_iter: int = 2000
    tol: float = 1e-8

    def __post_init__(self) -> None:
        for name in ("free", "non_negative"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
        check_options(self, positive=("n_starts", "max_iter"), non_negative=("tol",))

    def objection(self, problem: Problem) -> str | None:
        names = mode_sizes(problem)
        known = (*names, "spectra", "all", "auto")
        if unknown := [name for name in (*self.free, *self.non_negative) if name not in known]:
            return f"has no mode {unknown[0]!r} in this cube, only {', '.join(names)}"
        if is_chunked(problem.matrix) and _has_holes(problem):
            return "cannot stream a cube with missing values (NaN) other than whole points"
        return None

    def fit(self, problem: Problem, n_components: int) -> Factors:
        modes, split, present = self._modes(problem), len(problem.series), moments(problem).present
        holes = _has_holes(problem)
        whole = replace(problem, matrix=filled_by_rank(problem.matrix, n_components)) if holes else problem
        data = _compressed(whole, n_components)
        start, ambiguous, lone = search(modes, data, present, n_components, self.n_starts, problem.generator())
        if not present.all():
            whole = replace(
                problem, matrix=with_lost_spectra(whole.matrix, present, design(modes, start[:split]))
            )
            data = _compressed(whole, n_components)
        n_iter, settled = 0, not holes
        while True:
            solution = alternate(modes, data, start, self.max_iter - n_iter, self.tol, problem.progress)
            start, n_iter = solution.parameters[:-1], n_iter + solution.n_iter
            factors = [mode.factor(part) for mode, part in zip(modes, solution.parameters, strict=True)]
            upright = self._upright(modes, data, factors) if settled else None
            factors = upright or factors
            mixing = khatri_rao(factors[:split])
            if len(data.spectral_shape) == 1:
                spectra = solve_spectra(
                    whole, mixing, non_negative=bool(upright) or self._is_non_negative("spectra")
                )
            else:
                spectra = data.scale * khatri_rao(factors[split:]).T
            if settled or n_iter >= self.max_iter:
                break
            if len(data.spectral_shape) == 1 and not self._is_non_negative("spectra"):
                spectra = spectra_from_present(problem.matrix, mixing, spectra)
            filled = np.where(np.isnan(problem.matrix), mixing @ spectra, problem.matrix)
            change = np.sum(((filled - whole.matrix) / data.scale) ** 2)
            whole, settled = replace(problem, matrix=filled), bool(change < _SETTLED * solution.cost + 1e-14)
            data = _compressed(whole, n_components)
        not_unique = set(self.non_negative) <= {"auto"} and (ambiguous or can_rotate(modes, factors))
        profiles, constants = factors[:split], {}
        for axis, (series, mode) in enumerate(zip(problem.series, modes, strict=False)):
            if isinstance(mode, Curves):
                constants[series.name] = mode.constants(start[axis])
            else:
                unseen = unseen_steps(present.reshape(problem.series_shape), axis)
                profiles[axis] = np.where(unseen[:, None], np.nan, profiles[axis])
        return Factors(
            khatri_rao(profiles),
            spectra.astype(problem.matrix.dtype, copy=False),
            tuple(profiles),
            constants,
            converged=solution.converged and settled,
            n_iter=n_iter,
            warnings=_doubts(problem, data, factors, solution.cost, not_unique) or (UNREPEATED,) * lone,
            extras={"core_consistency": _consistency(data, factors[:split], factors[split:])},
        )

    def _modes(self, problem: Problem) -> list[Mode]:
        released = (*self.free, *(name for name in self.non_negative if name != "all"))
        laws = {one.name: one.law for one in problem.series if not {one.name, "all"} & set(released)}
        return [
            Curves(law) if (law := laws.get(name)) else Loadings(self._is_non_negative(name))
            for name in mode_sizes(problem)
        ]

    def _upright(self, modes: list[Mode], data: Compressed, factors: list[Array]) -> list[Array] | None:
        """Return the factors with the spectra turned up, if they are then to be made non-negative."""
        if "auto" not in self.non_negative or len(data.spectral_shape) > 1:
            return None
        *profiles, spectra = factors
        if free := [
            k for k, mode in enumerate(modes[:-1]) if isinstance(mode, Loadings) and not mode.non_negative
        ]:
            signs = np.copysign(1, np.sum(spectra**3, axis=0))
            profiles[free[0]], spectra = profiles[free[0]] * signs, spectra * signs
        return [*profiles, spectra] if data.allows_non_negative(khatri_rao(profiles)) else None

    def _is_non_negative(self, name: str) -> bool:
        return bool({name, "all", "spectra" if name in ("f1", "f2") else name} & set(self.non_negative))


def _has_holes(problem: Problem) -> bool:
    """Tell whether any gap matters. A point that every spectrum lacks may count as zero in a joint mode."""
    summary = moments(problem)
    expected = summary.points if "spectra" in mode_sizes(problem) else problem.matrix.shape[1]
    return bool((summary.counts < expected).any())


def _compressed(problem: Problem, n_components: int) -> Compressed:
    return compress(problem, n_components + _SPARE_DIRECTIONS).above_noise()


def _doubts(
    problem: Problem, data: Compressed, factors: list[Array], cost: float, not_unique: bool
) -> tuple[str, ...]:
    # What the true model would leave: all beyond its rank, and the noise within it.
    count = factors[0].shape[1]
    least = np.sum((moments(problem).singular_values()[count:] / data.scale) ** 2)
    least += count * problem.matrix.shape[1] * data.noise**2
    if len(data.spectral_shape) == 2 and cost > 1.2 * least + 0.01:
        return (
            "With one series dimension, parafac takes each spectrum for an outer product of f1 and f2, "
            "and these are not. For HSQC or COSY spectra of mixtures, use the method auto.",
        )
    if cancelling := cancellation(factors):
        return cancelling
    if not_unique:
        return (
            "The answer is not unique: other components fit as well, as when two compounds vary together. "
            "Ask for fewer compounds, add non-negativity, or use the method auto.",
        )
    return ()


def _consistency(data: Compressed, profiles: list[Array], spectral: list[Array]) -> Extra:
    spans, within = zip(*map(np.linalg.qr, spectral), strict=True)
    value = core_consistency(data.within(list(spans)), [*profiles, *within], data.noise)
    return Extra((), np.array(value), "core consistency", "percent")
