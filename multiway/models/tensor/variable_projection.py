"""Least squares over every mode but the last, which is solved for exactly at each step.

Variable projection (Golub and Pereyra, SIAM J. Numer. Anal. 1973, 10, 413) with Kaufman's Jacobian and
Levenberg-Marquardt steps. It crosses in tens of steps the flat valleys, made by nearly collinear decays,
where alternating least squares takes thousands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiway.models.tensor.modes import Curves, Mode, pressed
from multiway.numerics.arrays import Array, khatri_rao


@dataclass(frozen=True, eq=False)
class Solution:
    """The parameters of each mode, and the sum of squares that they leave."""

    parameters: list[Array]
    cost: float
    converged: bool
    n_iter: int


def starts(
    modes: Sequence[Mode], tensor: Array, n_components: int, count: int, generator: np.random.Generator
) -> list[list[Array]]:
    """Draw starting parameters. The first start spreads the rates evenly about the typical one."""
    by_mode = []
    for axis, mode in enumerate(modes):
        if isinstance(mode, Curves):
            spreads = generator.normal(0, 0.8, (count, n_components))
            spreads[0] = 0.4 * (np.arange(n_components) - (n_components - 1) / 2)
            typical = mode.typical_rate(unfolded(tensor, axis))
            by_mode.append([mode.from_rates(typical * np.exp(spread)) for spread in spreads])
        else:
            by_mode.append(list(generator.normal(size=(count, tensor.shape[axis], n_components))))
    return [list(start) for start in zip(*by_mode, strict=True)]


def unfolded(tensor: Array, axis: int) -> Array:
    """Return the matrix with a row for each index along `axis`."""
    return np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1)


def descend(
    modes: Sequence[Mode],
    data: Array,
    start: Sequence[Array],
    max_iter: int,
    tol: float,
    *,
    held: int = 0,
    rows: Array | slice = slice(None),
) -> Solution:
    """Fit `data`, whose rows are these `rows` of the modes' Khatri-Rao product; hold the first `held` rates."""
    parameters = [mode.normalised(part) for mode, part in zip(modes, start, strict=True)]
    limits = np.vstack([mode.limits(len(part)) for mode, part in zip(modes, start, strict=True)])
    edges = np.cumsum([len(part) for part in start])[:-1]
    span, last, residual = _project(design(modes, parameters)[rows], data)
    cost, floor, damping = np.sum(residual**2), 1e-15 * np.sum(data**2), 1e-3
    for n_iter in range(1, max_iter + 1):
        stacked, slopes = np.vstack(parameters), _slopes(modes, parameters)[:, rows]
        descent = np.sum(slopes * (residual @ last.T), axis=1)
        loose = ~pressed(stacked, descent, limits)
        loose[1:2, :held] = False
        columns, overlaps = slopes.transpose(0, 2, 1)[loose], last @ last.T
        overlaps = overlaps[np.ix_(*[np.nonzero(loose)[1]] * 2)]
        scale = np.sum(columns**2, axis=1) * np.diag(overlaps) + floor
        columns -= columns @ span @ span.T
        curvature, step = columns @ columns.T * overlaps, np.zeros_like(stacked)
        while True:
            step[loose] = np.linalg.solve(curvature + np.diag(damping * scale), descent[loose])
            moved = np.split(stacked + step / max(1, np.abs(step).max()), edges)
            trial = [mode.normalised(part) for mode, part in zip(modes, moved, strict=True)]
            projection = _project(design(modes, trial)[rows], data)
            gain = cost - np.sum(projection[2] ** 2)
            if gain > 0:
                break
            if (damping := damping * 10) > 1e4:
                return Solution(parameters, float(cost), True, n_iter)
        parameters, (span, last, residual), cost = trial, projection, cost - gain
        # A heavily damped step is short whether or not the minimum is near.
        if gain < tol * cost + floor and damping < 1e-8:
            return Solution(parameters, float(cost), True, n_iter)
        damping = max(damping / 8, 1e-13)
    return Solution(parameters, float(cost), False, max_iter)


def design(modes: Sequence[Mode], parameters: Sequence[Array]) -> Array:
    """Return the Khatri-Rao product of the modes that have parameters."""
    return khatri_rao(mode.factor(part) for mode, part in zip(modes, parameters, strict=False))


def _project(columns: Array, data: Array) -> tuple[Array, Array, Array]:
    """Return a basis for the model's columns, the last factor (transposed), and the residual."""
    span, strengths, turn = np.linalg.svd(columns, full_matrices=False)
    kept = strengths > 1e-10 * strengths[0]
    span, inside = span[:, kept], span[:, kept].T @ data
    return span, turn[kept].T / strengths[kept] @ inside, data - span @ inside


def _slopes(modes: Sequence[Mode], parameters: Sequence[Array]) -> Array:
    """Return the derivatives of the Khatri-Rao product: parameter × row × component."""
    factors = [mode.factor(part) for mode, part in zip(modes, parameters, strict=True)]
    return np.array(
        [
            khatri_rao([*factors[:axis], slope, *factors[axis + 1 :]])
            for axis, mode in enumerate(modes)
            for slope in mode.slopes(parameters[axis])
        ]
    )
