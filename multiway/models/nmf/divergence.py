"""Multiplicative updates for the β-divergences (Févotte and Idier, Neural Comput. 2011, 23, 2421)."""

import numpy as np

from multiway.models.nmf.alternation import Limits
from multiway.models.nmf.sample import Sample, solve_every_point
from multiway.models.nmf.solvers import lifted
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array, unit
from multiway.numerics.nnls import nnls

_FINAL_STEPS = 30


def minimise_divergence(
    beta: float, limits: Limits, problem: Problem, sample: Sample, start: tuple[Array, Array]
) -> Factors:
    """Alternate on the sample until the divergence settles, then solve for the spectra at every point."""
    # Powers of the data need a scale near one, and a divergence needs positive values.
    scale = float(np.abs(sample.values).max())
    floor = max(0.01 * problem.noise / scale, 1e-9)
    values = np.maximum(sample.values / scale, floor)
    mixing, spectra = lifted(start[0]), lifted(start[1] / scale)
    cost, converged = np.inf, False
    for iteration in range(1, limits.max_iter + 1):
        mixing = _step(beta, mixing.T, spectra.T, values.T, sample.weights[:, None]).T
        spectra = _step(beta, spectra, mixing, values)
        previous, cost = cost, divergence(beta, values, mixing @ spectra).sum(axis=0) @ sample.weights
        if converged := bool(abs(previous - cost) <= limits.tol * abs(cost) + 1e-13):
            break
        problem.progress(iteration / limits.max_iter)
    mixing = unit(mixing, 0)

    def solve(block: Array) -> Array:
        block = np.maximum(block.astype(float) / scale, floor)
        part = nnls(mixing, block) + floor
        for _ in range(_FINAL_STEPS):
            part = _step(beta, part, mixing, block)
        return part * scale

    spectra = solve_every_point(solve, problem.matrix, len(spectra))
    return Factors(mixing, spectra, converged=converged, n_iter=iteration)


def divergence(beta: float, values: Array, model: Array) -> Array:
    """Return the β-divergence of each value from its model; both are positive."""
    if beta == 0:
        return values / model - np.log(values / model) - 1
    if beta == 1:
        return values * np.log(values / model) - values + model
    return (values**beta + model ** (beta - 1) * ((beta - 1) * model - beta * values)) / (beta * (beta - 1))


def _step(beta: float, factor: Array, design: Array, values: Array, weights: Array | float = 1.0) -> Array:
    model = design @ factor
    power = model ** (beta - 1)
    weighted = (design * weights).T
    # Outside 1 ≤ β ≤ 2, only a shortened step is sure to descend.
    exponent = 1 / (2 - beta) if beta < 1 else 1 / max(beta - 1, 1)
    return lifted(factor * (weighted @ (power * values / model) / (weighted @ power)) ** exponent)
