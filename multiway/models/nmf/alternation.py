"""The loop that the non-negative factorisations share: update the profiles, then the spectra."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from multiway.models.nmf.sample import Sample, solve_every_point
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array
from multiway.numerics.nnls import nnls_normal

# A cost found from Gram matrices is uncertain by about this fraction of the data's sum of squares.
_ROUNDING = 1e-13
_ERASED = "The penalty erased a whole component. Lower the penalty, or ask for fewer compounds."
_DRIFTED = (
    "The iterations drifted to a much worse fit, as clipped or constrained least squares can, so the best one "
    "on the way is given. Check it against bc-vmfb or the default method."
)


class Limits(Protocol):
    """The options that say when to stop."""

    @property
    def max_iter(self) -> int: ...
    @property
    def tol(self) -> float: ...


@dataclass(frozen=True)
class Rules:
    """How one method lowers ½‖X - AS‖² + penalty(S). Either update may change its first argument in place."""

    update_mixing: Callable[[Array, Array, Array], Array]
    """The new A from A, SSᵀ and XSᵀ."""
    update_spectra: Callable[[Array, Array, Sample], Array]
    """The new S from S, A and the data."""
    penalty: Callable[[Array, Sample], float] | None = None
    normalise: bool = True
    """Whether the profiles are brought to length one, and the spectra scaled to match, after each update."""


def alternate(
    rules: Rules, limits: Limits, problem: Problem, sample: Sample, start: tuple[Array, Array]
) -> Factors:
    """Iterate until the cost changes by less than `tol` of itself. The spectra are those of the sample."""
    mixing, spectra = start
    total = float(np.trace(sample.gram))
    gram, products = sample.normal_equations(spectra)
    cost, lowest, best = np.inf, np.inf, mixing
    for iteration in range(1, limits.max_iter + 1):
        updated = rules.update_mixing(mixing.copy(), gram, products)
        # A component with no spectrum says nothing of its profile. Keeping the old one lets it come back.
        mixing = np.where(updated.any(axis=0) & (np.diag(gram) > 0), updated, mixing)
        if rules.normalise:
            lengths = np.linalg.norm(mixing, axis=0)
            mixing /= lengths
            spectra *= lengths[:, None]
        spectra = rules.update_spectra(spectra, mixing, sample)
        gram, products = sample.normal_equations(spectra)
        misfit = total - np.sum(mixing * (2 * products - mixing @ gram))
        previous, cost = cost, misfit / 2 + (rules.penalty(spectra, sample) if rules.penalty else 0)
        if cost < lowest:
            lowest, best = cost, mixing
        if converged := bool(abs(previous - cost) <= limits.tol * cost + _ROUNDING * total):
            break
        problem.progress(iteration / limits.max_iter)
    if cost > 2 * lowest + 1e3 * _ROUNDING * total:
        spectra = rules.update_spectra(spectra, best, sample)
        return Factors(best, spectra, converged=False, n_iter=iteration, warnings=(_DRIFTED,))
    warnings = (_ERASED,) if rules.penalty and np.diag(gram).min() <= _ROUNDING * total else ()
    return Factors(mixing, spectra, converged=converged, n_iter=iteration, warnings=warnings)


def l1_penalty(threshold: float) -> Callable[[Array, Sample], float] | None:
    """Return the penalty λ‖S‖₁ on non-negative spectra."""
    return (lambda spectra, sample: threshold * float(np.sum(spectra @ sample.weights))) if threshold else None


def with_best_spectra(fitted: Factors, matrix: Array, threshold: float = 0.0) -> Factors:
    """Give the profiles the non-negative spectra that minimise ½‖X - AS‖² + λ‖S‖₁, at every point."""
    mixing = fitted.mixing
    gram = mixing.T @ mixing

    def solve(block: Array) -> Array:
        return nnls_normal(gram, mixing.T @ block - threshold)

    return replace(fitted, spectra=solve_every_point(solve, matrix, len(gram)))
