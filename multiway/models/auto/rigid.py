"""`auto` where each compound has one spectrum: leaves out bad rows, and settles the number of compounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from multiway.models.auto.outliers import worst_spectrum
from multiway.models.auto.ridges import without_ridges
from multiway.models.auto.separation import Choice, Separation
from multiway.models.auto.solution import solve
from multiway.models.compression import moments
from multiway.models.law_fit import principal_curves
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array


def fit_rigid(problem: Problem, count: int | None, most: int, signed: bool | None) -> Factors:
    """Fit the compounds that the data support: no more than `count`, or if that is None, than `most`."""
    separation, choice = separate(problem, count, most)
    left_out = moments(problem).present & ~separation.reduced.used
    factors = solve(separation, choice, signed)
    if separation.ridges is not None and choice.count > separation.reduced.used.sum():
        factors = without_ridges(problem, factors)
    return replace(
        factors,
        left_out=left_out if left_out.any() else None,
        warnings=tuple(_doubts(choice, count)),
    )


def rigid_mixing(problem: Problem, count: int | None, most: int) -> Array:
    """Return the profiles alone, spectrum × compound; exactly `count` of them if it is given."""
    separation, choice = separate(problem, count, most)
    if count and choice.count != count:
        choice = Choice(separation.search.stage(count), np.ones(count, bool), choice.further)
    return separation.polish(choice)[1].mixing


def separate(problem: Problem, count: int | None, most: int) -> tuple[Separation, Choice]:
    """Return the separation of the sound spectra, and the compounds that it supports."""
    return problem.remember(f"separation {count} {most}", lambda: _separate(problem, count, most))


def _separate(problem: Problem, count: int | None, most: int) -> tuple[Separation, Choice]:
    summary = moments(problem)
    used = summary.present.copy()

    def leave_out_worst(lawful: Array | None) -> bool:
        worst = worst_spectrum(summary, lawful, used)
        if worst is None or used.sum() - 1 < 0.8 * summary.present.sum():
            return False
        used[worst] = False
        return True

    # Gross faults would mislead the search, so they go first. Subtle ones show only against its result.
    law = problem.series[0].law if len(problem.series) == 1 else None
    while law and leave_out_worst(principal_curves(law, 3e-3)):
        pass
    while True:
        separation = Separation(problem, used.copy(), count or 1)
        choice = separation.choose(count or most, expected=count is not None)
        if choice.drifts or not leave_out_worst(separation.lawful_span(choice)):
            return separation, choice


def _doubts(choice: Choice, asked: int | None) -> Iterator[str]:
    """Yield what speaks against the number of compounds."""
    found = choice.count
    if choice.further.decisive:
        remedy = "Leave the number out, or raise it." if asked else "Raise max_components, or exclude regions."
        yield f"The data show more than {found} compound{'s' * (found > 1)}, so spectra are mixed. {remedy}"
    elif choice.further.suggestive and asked is None:
        yield (
            f"There may be one compound more than {found}: the evidence is suggestive, but short of decisive. "
            f"Try {found + 1} and see whether the new spectrum makes chemical sense."
        )
    if not choice.stage.evidence.decisive:
        yield (
            f"The evidence for {found} compounds, rather than {found - 1}, is weak: one may be a part of "
            "another, or rest on few peaks. Compare both results, and acquire more scans if you can."
        )
    if choice.drifts:
        yield (
            "Lines drift in position, phase or width during the series. The drift was not counted as a "
            "compound, but it blurs the result. Correct it by reference deconvolution or alignment."
        )


def pad(factors: Factors, count: int) -> Factors:
    """Append empty components, until there are `count`."""
    extra = count - len(factors.spectra)
    if extra <= 0:
        return factors

    def widen(array: Array, axis: int = -1, value: float = 0) -> Array:
        widths = [(0, extra * (k == axis % array.ndim)) for k in range(array.ndim)]
        return np.pad(array, widths, constant_values=value)

    return replace(
        factors,
        mixing=widen(factors.mixing),
        spectra=widen(factors.spectra, 0),
        profiles=factors.profiles and tuple(map(widen, factors.profiles)),
        parameters={name: widen(values, value=np.nan) for name, values in factors.parameters.items()},
        stderr={name: widen(values, 0 if name == "spectra" else -1) for name, values in factors.stderr.items()},
        own_peaks=None if factors.own_peaks is None else widen(factors.own_peaks),
        extras={
            name: replace(one, values=widen(one.values, one.dims.index("component"), np.nan))
            if "component" in one.dims
            else one
            for name, one in factors.extras.items()
        },
    )
