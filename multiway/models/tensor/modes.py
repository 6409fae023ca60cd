"""The forms that one factor of a multilinear model can take. Parameters are parameter × component."""

from dataclasses import dataclass

import numpy as np

from multiway.models.law_fit import bounds, closest_curves
from multiway.numerics.arrays import Array, unit
from multiway.numerics.nnls import nnls_normal
from multiway.physics.laws import Law


@dataclass(frozen=True, eq=False)
class Loadings:
    """A factor whose parameters are its own values."""

    non_negative: bool = False

    def factor(self, parameters: Array) -> Array:
        return parameters

    def slopes(self, parameters: Array) -> Array:
        """Return the factor's derivatives: parameter × length × component."""
        return np.repeat(np.eye(len(parameters))[:, :, None], parameters.shape[1], axis=2)

    def normalised(self, parameters: Array) -> Array:
        return unit(parameters, 0)

    def limits(self, size: int) -> Array:
        """Return the least and greatest value (columns) of each parameter (rows)."""
        return np.tile([-np.inf, np.inf], (size, 1))

    def improved(self, parameters: Array, gram: Array, products: Array) -> Array:
        """Return the least-squares factor F of the normal equations ``F @ gram = products``."""
        if not self.non_negative:
            return products @ inverse_of(gram)
        solution = nnls_normal(gram, products.T, parameters.T > 0).T
        # A component that is zero in one mode could never come back in the others.
        return np.where(solution.any(axis=0), solution, 1e-9 * np.abs(parameters))


@dataclass(frozen=True, eq=False)
class Curves:
    """A factor that follows a law. Its parameters are the amplitude, the log of the rate and any shape."""

    law: Law

    def constants(self, parameters: Array) -> Array:
        """Return the rates and any shapes, as `Factors.parameters` holds them."""
        return np.vstack([np.exp(parameters[1]), parameters[2:]])

    def from_rates(self, rates: Array) -> Array:
        """Return the parameters of these rates on a perfect instrument."""
        shapes = [] if self.law.ideal_shape is None else [np.full(len(rates), self.law.ideal_shape)]
        return np.array([np.ones(len(rates)), np.log(np.clip(rates, *bounds(self.law)[0])), *shapes])

    def typical_rate(self, profiles: Array) -> float:
        """Return the rate of the one curve that best stands for all the columns."""
        leading = np.linalg.eigh(profiles @ profiles.T)[1][:, -1:]
        return float(np.clip(closest_curves(self.law, leading).parameters[0, 0], *self.law.rate_range()))

    def factor(self, parameters: Array) -> Array:
        return parameters[0] * self.law.curves(*self.constants(parameters))

    def slopes(self, parameters: Array) -> Array:
        constants = self.constants(parameters)
        by_rate, by_shape = self.law.slopes(*constants)
        slopes = [self.law.curves(*constants), parameters[0] * constants[0] * by_rate, parameters[0] * by_shape]
        return np.array(slopes[: len(parameters)])

    def normalised(self, parameters: Array) -> Array:
        limits = self.limits(len(parameters))
        return np.vstack([np.ones_like(parameters[0]), np.clip(parameters, limits[:, :1], limits[:, 1:])[1:]])

    def limits(self, size: int) -> Array:
        rates, *shapes = bounds(self.law)
        return np.array([(-np.inf, np.inf), np.log(rates), *shapes])

    def improved(self, parameters: Array, gram: Array, products: Array) -> Array:
        """Take a Gauss-Newton step towards the solution of ``factor @ gram = products``."""

        def cost(trial: Array) -> float:
            factor = self.factor(trial)
            return float(np.sum(factor * (factor @ gram - 2 * products)))

        slopes, limits = self.slopes(parameters), self.limits(len(parameters))
        descent = np.sum(slopes * (products - self.factor(parameters) @ gram), axis=1)
        loose = ~pressed(parameters, descent, limits).ravel()
        curvature = np.einsum("pik,qil,kl->pkql", slopes, slopes, gram).reshape(loose.size, -1)
        step = np.zeros(loose.size)
        step[loose] = inverse_of(curvature[np.ix_(loose, loose)]) @ descent.ravel()[loose]
        for fraction in 0.25 ** np.arange(5):
            trial = np.clip(
                parameters + fraction * step.reshape(parameters.shape), limits[:, :1], limits[:, 1:]
            )
            if cost(trial) <= cost(parameters):
                return trial
        return parameters


Mode = Loadings | Curves


def pressed(parameters: Array, descent: Array, limits: Array) -> Array:
    """Mark the parameters that stand at a limit and are pushed beyond it."""
    return np.where(descent < 0, parameters <= limits[:, :1], parameters >= limits[:, 1:])


def inverse_of(gram: Array) -> Array:
    """Invert a Gram matrix whose columns may differ greatly in size, or depend on each other."""
    scale = np.sqrt(np.diag(gram))
    scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    return np.linalg.inv(gram / scale + 1e-13 * np.eye(len(gram))) / scale
