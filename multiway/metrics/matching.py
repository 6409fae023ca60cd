"""Pairing estimated components with true ones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiway.errors import DataError
from multiway.numerics.arrays import Array, unit


def correlation_matrix(truth: ArrayLike, estimate: ArrayLike) -> Array:
    """Return the normalised correlation (the cosine) of each true spectrum with each estimated one.

    Examples
    --------
    >>> correlation_matrix([[1, 0], [0, 1]], [[3, 4]]).tolist()
    [[0.6], [0.8]]
    """
    true, estimated = paired_rows(truth, estimate)
    return unit(true, 1) @ unit(estimated, 1).T


def match(truth: ArrayLike, estimate: ArrayLike) -> Array:
    """Return the index of the estimate for each true spectrum, or -1 where the estimates ran out.

    No estimate is used twice, and the sum of the absolute correlations is the greatest possible.

    Examples
    --------
    >>> match([[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 0, 2], [-1, 0.1, 0]]).tolist()
    [1, -1, 0]
    """
    return assign(np.abs(correlation_matrix(truth, estimate)))


def assign(scores: Array) -> Array:
    """Return a distinct column for each row, for the greatest total score; -1 for rows left over."""
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(scores, maximize=True)
    chosen = np.full(len(scores), -1)
    chosen[rows] = columns
    return chosen


def matched_rows(truth: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    """Return both as matrices in the same order, with zeros for an estimate that is lacking."""
    true, estimated = paired_rows(truth, estimate)
    return true, reorder(estimated, match(true, estimated))


def reorder(estimated: Array, chosen: Array) -> Array:
    """Return the rows that `assign` chose, and zeros where it chose none."""
    return np.where(chosen[:, None] >= 0, estimated[chosen], 0)


def paired_rows(truth: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    """Return both as component × point matrices, less the points that either one lacks."""
    _check_labels(truth, estimate)
    true, estimated = (np.atleast_2d(real_values(values)) for values in (truth, estimate))
    if true.shape[1:] != estimated.shape[1:]:
        raise DataError(
            f"Each true component has shape {true.shape[1:]}, and each estimate {estimated.shape[1:]}. "
            "Put them on the same axes; spectra are component × point, mixing is spectrum × component."
        )
    true, estimated = true.reshape(len(true), -1), estimated.reshape(len(estimated), -1)
    present = np.isfinite(true).all(axis=0) & np.isfinite(estimated).all(axis=0)
    if not present.any():
        raise DataError("No point is finite in every component. Leave out the components that are NaN.")
    return true[:, present], estimated[:, present]


def real_values(values: ArrayLike) -> Array:
    """Return an array of doubles, refusing what would be cut down in silence."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.size == 0:
        raise DataError(
            "Metrics need arrays of real numbers. Of complex data, give the real part or magnitude."
        )
    return array.astype(float)


def _check_labels(truth: ArrayLike, estimate: ArrayLike) -> None:
    """Refuse labelled spectra whose points, taken in order, are at different shifts."""
    for first, second in zip(_shifts(truth), _shifts(estimate), strict=False):
        if first.shape == second.shape and np.abs(first - second).max() > np.ptp(first) / len(first):
            raise DataError(
                "The true and estimated spectra have different ppm axes. "
                "Put them on the same ones, as with truth.interp(f2=estimate.f2)."
            )


def _shifts(spectra: Any) -> list[Array]:
    labelled = getattr(spectra, "indexes", ())
    return [
        spectra[dim].values for dim in getattr(spectra, "dims", ()) if dim in ("f1", "f2") and dim in labelled
    ]
