"""The geometry of traces, contours, bars and error bars."""

import numpy as np

from multiway.numerics.arrays import Array
from multiway.plot.scene import Mark, Style

_LEVEL_RATIO = 1.8
_LOWEST_LEVEL = 0.02  # of the tallest peak


def with_gaps(axis: Array, values: Array) -> tuple[Array, Array]:
    """Sort along the last axis, and put NaN into each gap of the axis so that nothing bridges it."""
    order = np.argsort(axis, kind="stable")
    axis, values = axis[order].astype(float), values[..., order].astype(np.result_type(values, np.float32))
    steps = np.diff(axis)
    gaps = np.flatnonzero(steps > 1.6 * np.median(steps)) + 1 if steps.size else np.empty(0, int)
    return np.insert(axis, gaps, (axis[gaps - 1] + axis[gaps]) / 2), np.insert(values, gaps, np.nan, axis=-1)


def trace(axis: Array, values: Array, colour: str, label: str = "", *, points: int = 65536) -> Mark:
    """Return a spectrum as a line. One of more than `points` keeps the extremes of each stretch."""
    axis, values = with_gaps(axis, values)
    if len(axis) > points + points // 8:
        middles, least, greatest = envelope(axis, values, values, points // 2)
        axis, values = np.repeat(middles, 2), np.column_stack([least, greatest]).ravel()
    return Mark(axis, values, colour, "thin", label)


def envelope(axis: Array, low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
    """Cut a sorted axis into about `count` stretches, and return the middle and the extremes of each."""
    gap_edges = np.flatnonzero(np.diff(np.isnan(low))) + 1
    starts = np.union1d(np.arange(0, len(axis), -(-len(axis) // count)), gap_edges)
    middles = np.add.reduceat(axis, starts) / np.diff(starts, append=len(axis))
    return middles, np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)


def contours(
    x: Array, y: Array, plane: Array, colour: str, label: str = "", *, vertices: int = 60_000
) -> list[Mark]:
    """Return the positive contours of a y × x plane, and the negative ones dashed and paler.

    The lowest level clears the noise, and rises until the lines have about `vertices` points at most.
    """
    from contourpy import contour_generator

    extremes = {1: float(np.fmax.reduce(plane, axis=None)), -1: -float(np.fmin.reduce(plane, axis=None))}
    if min(plane.shape) < 2 or not (top := max(extremes.values())) > 0:
        return [Mark(np.empty(0), np.empty(0), colour, "thin", label)]
    x, plane = with_gaps(x, plane)
    y, plane = with_gaps(y, plane.T)
    plane = plane.T
    lowest = min(max(_LOWEST_LEVEL * top, 5 * noise_of(plane)), top / 8)
    generator = contour_generator(x, y, np.ma.masked_invalid(plane), line_type="ChunkCombinedNan")
    found: dict[int, list[Array]] = {1: [], -1: []}
    for height in lowest * _LEVEL_RATIO ** np.arange(np.log(top / lowest) / np.log(_LEVEL_RATIO))[::-1]:
        lines = {sign: generator.lines(sign * height)[0][0] for sign in found if height < extremes[sign]}
        vertices -= sum(len(line) for line in lines.values() if line is not None)
        if vertices < 0:
            break
        for sign, line in lines.items():
            found[sign] += [] if line is None else [np.asarray(line), np.full((1, 2), np.nan)]
    above, below = (np.concatenate([np.empty((0, 2)), *found[sign]]).T for sign in found)
    marks = [
        Mark(above[0], above[1], colour, "thin", label),
        Mark(below[0], below[1], colour, "dashed", opacity=0.55),
    ]
    return marks if below.size else marks[:1]


def noise_of(values: Array) -> float:
    """Return the noise of a spectrum that is mostly empty, from the median of its sizes."""
    sample = np.abs(values.ravel()[:: max(1, values.size // 50_000) | 1])
    sample = sample[np.isfinite(sample)]
    return 1.4826 * float(np.median(sample)) if sample.size else 0.0


def segments(x: list[Array], y: list[Array], colour: str, style: Style = "line", label: str = "") -> Mark:
    """Return many small lines or shapes as one mark. `x` and `y` list their corners."""
    corners = np.broadcast_arrays(*x, np.nan, *y, np.nan)
    xs, ys = np.split(np.column_stack([corner.ravel() for corner in corners]), 2, axis=1)
    whole = np.isfinite(xs[:, :-1] + ys[:, :-1]).all(axis=1)
    return Mark(xs[whole].ravel(), ys[whole].ravel(), colour, style, label)


def error_bars(x: Array, y: Array, errors: Array, colour: str) -> Mark:
    """Return vertical lines of one standard error each way."""
    return segments([x, x], [y - errors, y + errors], colour, "thin")


def bars(x: Array, heights: Array, width: float, colour: str, label: str = "") -> Mark:
    """Return bars that stand on zero."""
    left, right, zero = x - width / 2, x + width / 2, np.zeros(1)
    return segments([left, left, right, right], [zero, heights, heights, zero], colour, "fill", label)


def level(limits: tuple[float, float] | None, height: float, colour: str, opacity: float = 1.0) -> Mark:
    """Return a dashed line across a panel."""
    return Mark(np.array(limits, dtype=float), np.full(2, height), colour, "dashed", opacity=opacity)


def band(x: Array, low: Array, high: Array, colour: str, opacity: float) -> Mark:
    """Return the area between two curves, in one piece for each stretch where both are finite."""
    edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False))
    xs, ys = [np.empty(0)], [np.empty(0)]
    for stretch in map(slice, edges[::2], edges[1::2]):
        xs += [x[stretch], x[stretch][::-1], np.array([np.nan])]
        ys += [low[stretch], high[stretch][::-1], np.array([np.nan])]
    return Mark(np.concatenate(xs), np.concatenate(ys), colour, "fill", opacity=opacity)
