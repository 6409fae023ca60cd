"""The curve of a law that lies closest to a given profile."""

from typing import NamedTuple

import numpy as np

from multiway.numerics.arrays import Array, unit
from multiway.physics.laws import Law

SHAPE_RANGES = {"inversion-recovery": (0.0, 1.3), "nutation": (0.0, 0.5)}


class ClosestCurves(NamedTuple):
    """One curve for each profile."""

    parameters: Array
    """The rates and, for a law that has them, the shapes: one or two rows."""
    amplitudes: Array
    rate_errors: Array
    misfits: Array
    """The length of each residual, as a fraction of the profile's."""


def bounds(law: Law) -> Array:
    """Return the least and greatest value (columns) of each parameter (rows)."""
    slowest, fastest = law.rate_range()
    rates = (1e-4 * slowest, fastest if law.kind == "nutation" else 5 * fastest)
    return np.array([rates, SHAPE_RANGES[law.kind]] if law.kind in SHAPE_RANGES else [rates])


def principal_curves(law: Law, tolerance: float) -> Array:
    """Return orthonormal columns that span every curve of the law, to about `tolerance`."""
    rates = np.geomspace(*law.rate_range(), 40)
    shapes = np.resize(SHAPE_RANGES.get(law.kind, 0), len(rates))
    directions, strengths, _ = np.linalg.svd(unit(law.curves(rates, shapes), 0), full_matrices=False)
    return directions[:, strengths > tolerance * strengths[0]]


def closest_curves(law: Law, profiles: Array) -> ClosestCurves:
    """Fit the law to each column: the best of a grid, then Gauss-Newton. Rows of NaN are left out."""
    present = np.isfinite(profiles).all(axis=1)
    law, profiles = Law(law.kind, law.steps[present], law.nonuniformity), profiles[present].astype(float)
    limits = bounds(law)
    spacing = np.linspace if law.kind == "nutation" else np.geomspace
    axes = [spacing(*law.rate_range(), 160), *(np.linspace(*shapes, 8) for shapes in limits[1:])]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    parameters = grid[:, np.abs(unit(law.curves(*grid), 0).T @ profiles).argmax(axis=0)]
    for _ in range(8):
        curves = law.curves(*parameters)
        amplitudes = (curves * profiles).sum(axis=0) / np.maximum((curves**2).sum(axis=0), 1e-300)
        residuals = profiles - curves * amplitudes
        slopes = np.array(law.slopes(*parameters)[: len(parameters)]) * amplitudes
        slopes -= unit(curves, 0) * (slopes * unit(curves, 0)).sum(axis=1, keepdims=True)
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-150)
        slopes /= lengths[:, None]
        inverse = np.linalg.inv(np.einsum("pic,qic->cpq", slopes, slopes) + 1e-9 * np.eye(len(slopes)))
        step = np.einsum("cpq,qic,ic->pc", inverse, slopes, residuals) / lengths
        step[0] = np.clip(step[0], -0.9 * parameters[0], parameters[0])
        step[1:] = np.clip(step[1:], -0.1, 0.1)
        parameters = np.clip(parameters + step, limits[:, :1], limits[:, 1:])
    misfits = np.linalg.norm(residuals, axis=0)
    errors = misfits * np.sqrt(inverse[:, 0, 0] / max(len(profiles) - len(parameters) - 1, 1)) / lengths[0]
    sizes = np.maximum(np.linalg.norm(profiles, axis=0), 1e-300)
    return ClosestCurves(parameters, amplitudes, errors, misfits / sizes)
