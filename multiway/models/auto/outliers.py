"""Spectra of a decay series that do not belong: a gradient that failed, a spike, a changed gain."""

import numpy as np

from multiway.models.compression import Moments
from multiway.numerics.arrays import Array, unit


def worst_spectrum(summary: Moments, lawful: Array | None, used: Array) -> int | None:
    """Return the spectrum that alone puts much of the data outside the span of `lawful`, if one does."""
    rows = np.flatnonzero(used)
    if lawful is None or summary.scattered_gaps:
        return None
    directions, strengths, _ = np.linalg.svd(unit(lawful[rows], 0), full_matrices=False)
    span = directions[:, strengths > 1e-3]
    spare = len(rows) - span.shape[1]
    if spare < 4:
        return None
    outside = np.eye(len(rows)) - span @ span.T
    residual = outside @ summary.strong_gram[np.ix_(rows, rows)] @ outside
    noise = summary.noise**2 * (summary.strong_points + 5)
    # What the misfit would fall by, were each spectrum left out.
    savings = np.diag(residual) / np.maximum(np.diag(outside), 1e-6)
    worst = int(savings.argmax())
    rest = max((np.trace(residual) - savings[worst]) / (spare - 1), noise)
    visible = 0.02**2 * np.trace(summary.strong_gram) / len(rows)
    stands_out = savings[worst] > max(visible, 5 * rest, 0.4 * (np.trace(residual) - spare * noise))
    return int(rows[worst]) if stands_out else None
