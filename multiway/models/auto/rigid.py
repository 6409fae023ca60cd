"""`auto` where each compound has one spectrum: leaves out bad rows, and settles the number of compounds."""

from dataclasses import replace

import numpy as np

from multiway.models.auto.outliers import worst_spectrum
from multiway.models.auto.separation import Separation
from multiway.models.compression import moments
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array


def fit_rigid(problem: Problem, count: int | None, most: int, signed: bool | None) -> Factors:
    """Fit the compounds that the data support: no more than `count`, or if that is None, than `most`."""
    separation, found = separate(problem, count, most)
    factors = separation.factors(found, signed)
    left_out = moments(problem).present & ~separation.reduced.used
    doubts = separation.search.doubts(found, count is None, most)
    return replace(factors, left_out=left_out if left_out.any() else None, warnings=doubts)


def rigid_mixing(problem: Problem, count: int | None, most: int) -> Array:
    """Return the profiles alone, spectrum × compound; exactly `count` of them if it is given."""
    separation, found = separate(problem, count, most)
    return separation.polish(count or found)[1].mixing


def separate(problem: Problem, count: int | None, most: int) -> tuple[Separation, int]:
    """Return the separation of the sound spectra, and the number of compounds that it supports."""
    summary = moments(problem)
    used = summary.present.copy()
    while True:
        separation = Separation(problem, used.copy(), count or 1)
        found = separation.search.supported(count) if count else separation.search.count(most)
        worst = worst_spectrum(summary, separation.lawful_span(found), used)
        if worst is None or used.sum() <= 0.8 * summary.present.sum():
            return separation, found
        used[worst] = False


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
