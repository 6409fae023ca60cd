"""The best of several starts of a multilinear model, and the doubts that they leave."""

from collections.abc import Sequence

import numpy as np

from multiway.models.tensor.compressed import Compressed, leading_directions
from multiway.models.tensor.modes import Curves, Loadings, Mode
from multiway.models.tensor.variable_projection import Solution, descend, starts, unfolded
from multiway.numerics.arrays import Array, khatri_rao, unit

_STEPS = 150


def search(
    modes: Sequence[Mode], data: Compressed, n_components: int, n_starts: int, generator: np.random.Generator
) -> tuple[list[Array], tuple[str, ...]]:
    """Fit a core of the tensor without non-negativity; return a start for `alternate`, and any warnings."""
    spectral = data.spectral_spans(n_components + 2)
    core, spans = data.within(spectral), {len(data.series_shape) + k: span for k, span in enumerate(spectral)}
    for axis, mode in enumerate(modes[: len(data.series_shape)]):
        if isinstance(mode, Loadings):
            spans[axis] = leading_directions(unfolded(core, axis), n_components + 1)
            core = np.moveaxis(np.tensordot(spans[axis].T, core, (1, axis)), 0, axis)
    matrix = core.reshape(-1, core.shape[-1])
    drawn = starts(modes[:-1], core, n_components, n_starts, generator)
    solutions = sorted(
        (descend(modes[:-1], matrix, start, _STEPS, 1e-8) for start in drawn), key=lambda s: s.cost
    )
    best = [*solutions[0].parameters, np.linalg.lstsq(_design(modes, solutions[0]), matrix)[0].T]
    parameters = [spans[axis] @ part if axis in spans else part for axis, part in enumerate(best)]
    constrained = any(isinstance(mode, Loadings) and mode.non_negative for mode in modes)
    return _oriented(modes, parameters)[:-1], () if constrained else _doubts(modes, solutions)


def _doubts(modes: Sequence[Mode], solutions: Sequence[Solution]) -> tuple[str, ...]:
    """Warn if the starts, sorted by cost, found different answers that fit alike."""
    best, *others = solutions
    for other in others:
        alike = np.abs(unit(_design(modes, best), 0).T @ unit(_design(modes, other), 0)).max(axis=1).min()
        if other.cost < best.cost * (1 + 1e-5) + 1e-14 and alike < 0.99:
            return (
                "Different starts gave different components that fit equally well, so the answer is not "
                "unique. Ask for fewer compounds, add non-negativity, or use the method auto.",
            )
    return ()


def cancellation(factors: Sequence[Array]) -> tuple[str, ...]:
    """Warn of two components that grow in opposite directions: Kruskal's two-factor degeneracy."""
    directions = (unit(factor.astype(float), 0) for factor in factors)
    congruence = np.prod([columns.T @ columns for columns in directions], axis=0)
    if congruence.min() > -0.85:
        return ()
    return (
        "Two components nearly cancel each other, so neither is a compound. "
        "Ask for fewer compounds, add non-negativity, or use the method auto.",
    )


def _design(modes: Sequence[Mode], solution: Solution) -> Array:
    return khatri_rao(mode.factor(part) for mode, part in zip(modes, solution.parameters, strict=False))


def _oriented(modes: Sequence[Mode], parameters: list[Array]) -> list[Array]:
    """Make the non-negative modes positive, and leave the signs with a free mode if there is one."""
    loadings = [(axis, mode) for axis, mode in enumerate(modes) if not isinstance(mode, Curves)]
    free = [axis for axis, mode in loadings if not mode.non_negative]
    for axis, mode in loadings:
        if mode.non_negative:
            if free:
                parameters[free[-1]] = parameters[free[-1]] * np.copysign(1, np.sum(parameters[axis] ** 3, 0))
            parameters[axis] = np.abs(parameters[axis])
    return parameters
