"""Where to start a fit of curves, so that it ends at the best minimum."""

from collections.abc import Iterator

import numpy as np

from multiway.numerics.arrays import Array, unit
from multiway.numerics.curves import SHAPE_LIMITS, Curve, Model, Solution, product, refine

_BLOCK = 2**15  # values fitted at a time, to stay in the processor's cache


def fit_curves(model: Model, targets: Array) -> tuple[Solution, Array]:
    """Fit each series of `targets`, step × sample × series; return also the number of steps each took."""
    grid = _Grid(Model(model.laws))
    length = max(64, _BLOCK // (targets.size // targets.shape[-1]))
    parts = []
    for start in range(0, targets.shape[-1], length):
        block = targets[..., start : start + length].astype(float)
        solution, steps = refine(grid.model, grid.best(block), block)
        for terms in range(2, model.terms + 1):
            solution, steps = _with_another_term(Model(model.laws, terms), solution, block, grid)
        parts.append((*solution, steps))
    *fields, steps = (np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
    return Solution(*fields), steps


class _Grid:
    """Single curves over the whole measurable range."""

    def __init__(self, model: Model) -> None:
        axes = [axis for law in model.laws for axis in _axes(law, alone=len(model.laws) == 1)]
        self.model = model
        self.parameters = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        self.curves = unit(product(model.profiles(self.parameters))[:, 0], 0)

    def best(self, targets: Array) -> Array:
        """Return the parameters of the curve that explains most of each series."""
        scores = np.zeros((targets.shape[-1], self.curves.shape[1]))
        for sample in targets.transpose(1, 2, 0):
            missing = np.isnan(sample)
            if missing.any():
                lengths = np.maximum(~missing @ self.curves**2, 1e-30)
                scores += (np.where(missing, 0, sample) @ self.curves) ** 2 / lengths
            else:
                scores += (sample @ self.curves) ** 2
        top = scores.argmax(axis=1)
        if len(self.parameters) > 1:
            return self.parameters[:, top]
        # With one parameter, a parabola through the best three saves an iteration.
        top = np.clip(top, 1, scores.shape[1] - 2)
        left, middle, right = (scores[np.arange(len(top)), top + offset] for offset in (-1, 0, 1))
        offset = np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-200), -1, 1)
        return self.parameters[:, top] * (self.parameters[0, 1] / self.parameters[0, 0]) ** offset


def _axes(law: Curve, *, alone: bool) -> Iterator[Array]:
    if law.kind == "nutation":
        yield np.linspace(*law.rate_range(), 8 * len(law.steps) if alone else 3 * len(law.steps))
        yield np.array([0.0, 0.05, 0.2])
        return
    yield np.geomspace(*law.rate_range(), 48 if alone else 20)
    if law.kind in SHAPE_LIMITS:
        yield np.array([0.0, 0.6, 1.0])


def _with_another_term(model: Model, fewer: Solution, targets: Array, grid: _Grid) -> tuple[Solution, Array]:
    """Try splitting each term in several ways, and adding the curve that best explains the residual."""
    previous = Model(model.laws, model.terms - 1).split(fewer.parameters)
    extra = grid.model.split(grid.best(np.where(np.isnan(targets), np.nan, fewer.residuals)))
    choices = [[np.vstack([old, new]) for (old, _), (new, _) in zip(previous, extra, strict=True)]]
    for term in range(model.terms - 1):
        for lower, higher in ((0.6, 1.6), (0.9, 8.0), (0.1, 1.2)):
            factors = np.where(np.arange(model.terms - 1) == term, lower, 1.0)[:, None]
            choices.append([np.vstack([old * factors, old[term] * higher]) for old, _ in previous])
    shapes = [[] if shape is None else [shape] for _, shape in previous]
    starts = [
        np.vstack([row for rates, shape in zip(choice, shapes, strict=True) for row in (rates, *shape)])
        for choice in choices
    ]
    solution, steps = refine(model, np.hstack(starts), np.tile(targets, len(starts)))
    count = targets.shape[-1]
    best = solution.squares.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return Solution(*(field[..., best] for field in solution)), steps[best]
