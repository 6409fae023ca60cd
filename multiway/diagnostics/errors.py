"""Standard errors for methods that bring none: linearised least squares, with the misfit counted as error."""

import numpy as np

from multiway.diagnostics.residuals import Residuals
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array, khatri_rao, unit


def spectra_errors(problem: Problem, factors: Factors, residuals: Residuals) -> Array:
    """Return component × point, for the profiles held fixed."""
    mixing = np.nan_to_num(factors.mixing)
    rows, count = mixing.shape
    lengths = np.maximum(np.linalg.norm(mixing, axis=0), 1e-150)
    gains = np.linalg.norm(np.linalg.pinv(mixing / lengths), axis=1) / lengths
    level = np.sqrt(np.fmax(residuals.by_point * (rows / max(rows - count, 1)), 1))
    return (problem.noise * gains[:, None]).astype(level.dtype) * level


def profile_errors(
    problem: Problem, factors: Factors, residuals: Residuals, axis: int, overlaps: Array
) -> Array:
    """Return length × component, for the spectra held fixed. `overlaps` is the Gram matrix of the spectra."""
    assert factors.profiles is not None
    gram = overlaps.copy()
    for other in np.delete(np.arange(len(factors.profiles)), axis):
        gram *= np.nan_to_num(factors.profiles[other]).T @ np.nan_to_num(factors.profiles[other])
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    gains = np.sqrt(np.abs(np.diag(np.linalg.pinv(gram / sizes / sizes[:, None], rcond=1e-10)))) / sizes
    noise = problem.noise * gains
    return np.hypot(noise, residuals.misfit * np.abs(factors.profiles[axis]))


def rate_errors(problem: Problem, factors: Factors, residuals: Residuals, overlaps: Array) -> dict[str, Array]:
    """Return the errors of the rates that a method searched for, with the spectra free."""
    assert factors.profiles is not None
    profiles = [np.nan_to_num(profile) for profile in factors.profiles]
    tangents: list[Array] = []
    first_rows = {}
    for axis, series in enumerate(problem.series):
        if series.law and (parameters := factors.parameters.get(series.name)) is not None:
            first_rows[series.name] = len(tangents)
            slopes = np.nan_to_num(series.law.slopes(*parameters)[: len(parameters)])
            tangents += [khatri_rao([*profiles[:axis], slope, *profiles[axis + 1 :]]) for slope in slopes]
    if not tangents:
        return {}
    mixing, stacked = unit(np.nan_to_num(factors.mixing), 0), np.hstack(tangents)
    stacked -= mixing @ np.linalg.pinv(mixing) @ stacked
    information = stacked.T @ stacked * np.tile(overlaps, (len(tangents),) * 2)
    sizes = np.sqrt(np.maximum(np.diag(information), 1e-300))
    inverse = np.linalg.inv(information / sizes / sizes[:, None] + 1e-12 * np.eye(len(sizes)))
    # A misfit repeats from point to point, so it averages out over the spectra alone.
    misfit = residuals.misfit**2 * np.nansum(residuals.data_by_point, dtype=float)
    errors = problem.noise * np.sqrt((1 + misfit) * np.abs(np.diag(inverse))) / sizes
    return {name: errors.reshape(len(tangents), -1)[row] for name, row in first_rows.items()}
