"""Filling in missing values from a bilinear model."""

import numpy as np

from multiway.models.projection import principal_directions
from multiway.numerics.arrays import Array


def filled_by_rank(matrix: Array, rank: int) -> Array:
    """Fill the gaps from the leading directions of the data, as a start that favours no model."""
    filled = np.nan_to_num(matrix).astype(float)
    # One direction at a time, lest a weak one be spent on the zeros in the gaps.
    for count in np.repeat(np.arange(1, rank + 1), 3).tolist():
        directions = principal_directions(filled @ filled.T, count)[1]
        np.copyto(filled, directions @ (directions.T @ filled), where=np.isnan(matrix))
    return filled


def spectra_from_present(matrix: Array, mixing: Array, guess: Array) -> Array:
    """Solve each point from the values that it has. What those leave open stays as in `guess`."""
    present, size = ~np.isnan(matrix), mixing.shape[1]
    pairs = (mixing[:, :, None] * mixing[:, None]).reshape(len(mixing), -1)
    grams = (present.T @ pairs).reshape(-1, size, size) + 1e-9 * np.diag(np.sum(mixing**2, axis=0) + 1e-300)
    products = np.where(present, matrix - mixing @ guess, 0).T @ mixing
    return guess + np.linalg.solve(grams, products[:, :, None])[:, :, 0].T


def with_lost_spectra(matrix: Array, present: Array, mixing: Array) -> Array:
    """Predict the spectra that are not `present` from those that are."""
    filled = matrix.copy()
    filled[~present] = mixing[~present] @ np.linalg.pinv(mixing[present]) @ matrix[present]
    return filled


def unseen_steps(present: Array, axis: int) -> Array:
    """Mark the steps along one series at which no spectrum is present."""
    return ~np.isin(np.arange(present.shape[axis]), np.nonzero(present)[axis])
