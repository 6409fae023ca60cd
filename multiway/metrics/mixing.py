"""Errors of an estimated mixing matrix, spectrum × component."""

import numpy as np
from numpy.typing import ArrayLike

from multiway.errors import DataError
from multiway.metrics.matching import matched_rows, paired_rows, real_values
from multiway.numerics.arrays import Array, unit


def amari_index(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Return how far A⁺Â is from a scaled permutation: 0 for a perfect estimate, 1 at worst.

    Equation 7 of Cherni et al., Faraday Discuss. 2019, 218, 459. The formula depends on the scale of the
    columns, so they are first scaled to length one.

    Examples
    --------
    >>> round(amari_index([[1, 0], [0, 1]], [[0, 5], [2, 0]]), 9)
    0.0
    """
    gain = np.abs(_gain(truth, estimate))
    return _spread(gain) / (2 * len(gain) * max(len(gain) - 1, 1))


def choi_index(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Return the cross-talk in the squares of Â⁺A, with columns of length one: 0 for a perfect estimate.

    Equation 34 of Toumi, Caldarelli and Torrésani, Prog. Nucl. Magn. Reson. Spectrosc. 2014, 81, 37.

    Examples
    --------
    >>> round(choi_index([[1, 0.6], [0, 0.8]], [[1, 0], [0, 1]]), 2)
    0.46
    """
    gain = _gain(estimate, truth) ** 2
    return _spread(gain) / (2 * max(len(gain) - 1, 1))


def comon_index(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Return how far A⁺Â, with columns of length one, is from a signed permutation: 0 at best.

    Equation 35 of Toumi, Caldarelli and Torrésani, Prog. Nucl. Magn. Reson. Spectrosc. 2014, 81, 37.

    Examples
    --------
    >>> round(comon_index([[1, 0], [0, 1]], [[1, 0.6], [0, 0.8]]), 2)
    1.28
    """
    gain = np.abs(_gain(truth, estimate))
    lines = np.vstack([gain, gain.T])
    return float(np.sum((lines.sum(axis=1) - 1) ** 2 + np.abs(np.sum(lines**2, axis=1) - 1)))


def concentration_error(truth: ArrayLike, estimate: ArrayLike) -> Array:
    """Return (Â - A) / A, once each matched column of Â is scaled to fit its true one by least squares.

    The error is NaN where the true concentration is zero, and -1 for a compound that has no estimate.

    Examples
    --------
    >>> concentration_error([[1], [1]], [[30], [10]]).round(2).tolist()
    [[0.2], [-0.6]]
    """
    true, estimated = matched_rows(_columns(truth), _columns(estimate))
    estimated = unit(estimated, 1)
    estimated *= np.sum(true * estimated, axis=1, keepdims=True)
    return ((estimated - true) / np.where(true == 0, np.nan, true)).T


def _columns(mixing: ArrayLike) -> Array:
    """Return a row for each component, over all the series dimensions."""
    return np.moveaxis(real_values(mixing), -1, 0)


def _gain(first: ArrayLike, second: ArrayLike) -> Array:
    left, right = (unit(rows, 1).T for rows in paired_rows(_columns(first), _columns(second)))
    if left.shape != right.shape or len(left) < left.shape[1]:
        raise DataError(
            f"This index needs two spectrum × component matrices of one shape, with no fewer spectra than "
            f"components, not {left.shape} and {right.shape}. Use concentration_error instead."
        )
    return np.linalg.pinv(left) @ right


def _spread(gain: Array) -> float:
    """Sum what each row and column holds beside its greatest entry. An empty one counts as the worst."""
    total = 0.0
    for lines in (gain, gain.T):
        top = lines.max(axis=1, keepdims=True)
        total += np.divide(lines, top, out=np.ones_like(lines), where=top > 0).sum() - len(lines)
    return float(total)
