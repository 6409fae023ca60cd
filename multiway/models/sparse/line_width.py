"""The scale on which to look at a spectrum."""

import numpy as np

from multiway.models.protocol import Problem


def line_width(problem: Problem) -> int:
    """Return the width of the tallest line at half its height, in points along f2."""
    traces = problem.matrix.reshape(-1, problem.spectral_shape[-1])
    trace = np.abs(traces[np.maximum(traces.max(axis=1), -traces.min(axis=1)).argmax()])
    top = trace.argmax()
    below = np.r_[-1, np.flatnonzero(trace < trace[top] / 2), len(trace)]
    return int(below[below > top][0] - below[below < top][-1] - 1)
