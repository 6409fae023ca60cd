"""The shapes that a profile can take along one series. Parameters are parameter × compound."""

from dataclasses import dataclass

import numpy as np

from multiway.models.law_fit import bounds, closest_curves
from multiway.numerics.arrays import Array, unit
from multiway.physics.laws import Law

# How far the shapes (the efficiency of inversion, say) of one sample's compounds are expected to differ.
_SHAPE_SPREAD = 0.03


@dataclass(frozen=True, eq=False)
class FreeMode:
    """Any combination of the columns of `basis`."""

    basis: Array

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def profiles(self, parameters: Array) -> Array:
        return self.basis @ parameters

    def slopes(self, parameters: Array) -> Array:
        """Return the derivatives of the profiles: parameter × length × compound."""
        return np.repeat(self.basis.T[:, :, None], parameters.shape[1], axis=2)

    def closest(self, profiles: Array) -> Array:
        return self.basis.T @ np.nan_to_num(profiles)

    def constrain(self, parameters: Array) -> Array:
        """Scale to unit length, mostly positive."""
        return unit(parameters, 0) * np.where((self.profiles(parameters) ** 3).sum(axis=0) < 0, -1, 1)

    def prior(self, count: int) -> Array:
        """Return the precision of the flattened parameters."""
        return np.zeros((self.size * count, self.size * count))


@dataclass(frozen=True, eq=False)
class LawMode:
    """The law's curve at unit length, plus a small combination of `departures` on an imperfect instrument."""

    law: Law
    departures: Array
    """Length × direction, each as long as a departure is expected to be; no columns for the strict law."""

    @property
    def constants(self) -> int:
        return 1 if self.law.ideal_shape is None else 2

    @property
    def size(self) -> int:
        return self.constants + self.departures.shape[1]

    def profiles(self, parameters: Array) -> Array:
        curves = self.law.curves(*parameters[: self.constants])
        return unit(curves, 0) + self.departures @ parameters[self.constants :]

    def slopes(self, parameters: Array) -> Array:
        curves = self.law.curves(*parameters[: self.constants])
        lengths = np.maximum(np.linalg.norm(curves, axis=0), 1e-150)
        slopes = np.array(self.law.slopes(*parameters[: self.constants])[: self.constants]) / lengths
        slopes -= curves / lengths * (slopes * curves / lengths).sum(axis=1, keepdims=True)
        return np.concatenate([slopes, FreeMode(self.departures).slopes(parameters)])

    def closest(self, profiles: Array) -> Array:
        fitted = closest_curves(self.law, profiles)
        curves = self.law.curves(*fitted.parameters)
        scales = fitted.amplitudes * np.linalg.norm(curves, axis=0)
        residuals = np.nan_to_num(profiles - curves * fitted.amplitudes) / np.where(scales == 0, 1, scales)
        weights = self.departures.T @ residuals / (self.departures**2).sum(axis=0)[:, None]
        return np.vstack([fitted.parameters, weights / np.maximum(np.linalg.norm(weights, axis=0), 1)])

    def constrain(self, parameters: Array) -> Array:
        limits = bounds(self.law)
        inside = np.clip(parameters[: self.constants], limits[:, :1], limits[:, 1:])
        return np.vstack([inside, parameters[self.constants :]])

    def prior(self, count: int) -> Array:
        """Draw the compounds' shapes together, and their departures to zero."""
        rows = np.arange(self.size)
        shapes = np.diag((rows > 0) & (rows < self.constants)) / _SHAPE_SPREAD**2
        return np.kron(shapes, np.eye(count) - 1 / count) + np.kron(
            np.diag(rows >= self.constants), np.eye(count)
        )
