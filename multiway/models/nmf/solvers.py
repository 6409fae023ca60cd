"""Steps that lower ½⟨F, GF⟩ - ⟨F, P⟩ over a non-negative factor F, component × anything.

For the spectra, G = AᵀA and P = AᵀX. For the transposed profiles, G = SSᵀ and P = SXᵀ.
"""

from collections.abc import Callable

import numpy as np

from multiway.numerics.arrays import Array

Step = Callable[[Array, Array, Array], Array]

TINY = np.finfo(float).tiny


def coordinate_step(factor: Array, gram: Array, products: Array) -> Array:
    """Solve for one component at a time, in place (Cichocki and Phan, IEICE Trans. 2009, E92-A, 708)."""
    for k in np.flatnonzero(np.diag(gram) > 0):
        factor[k] = np.maximum(factor[k] + (products[k] - gram[k] @ factor) / gram[k, k], 0)
    return factor


def multiplicative_step(factor: Array, gram: Array, products: Array, threshold: float = 0.0) -> Array:
    """Take Lee and Seung's step, with an L1 penalty of `threshold`."""
    factor = lifted(factor)
    return factor / (gram @ factor + threshold + TINY) * np.maximum(products, 0)


def projected_gradient_step(factor: Array, gram: Array, products: Array) -> Array:
    """Take a projected gradient step whose length meets Armijo's rule (Lin, Neural Comput. 2007, 19, 2756)."""
    gradient = gram @ factor - products
    length = 64 / (np.trace(gram) + TINY)
    for _ in range(4):  # the last length, 1 / trace, always meets the rule
        change = np.maximum(-length * gradient, -factor)
        if 0.99 * np.vdot(gradient, change) + np.vdot(change, gram @ change) / 2 <= 0:
            break
        length /= 4
    return factor + change


def repeated_on_mixing(step: Step, times: int) -> Step:
    """Turn a step into an update of the profiles. They are so few that repeating it costs next to nothing."""

    def update(mixing: Array, gram: Array, products: Array) -> Array:
        factor = mixing.T
        for _ in range(times):
            factor = step(factor, gram, products.T)
        return factor.T

    return update


def lifted(factor: Array) -> Array:
    """Raise the zeros a little, since a multiplication can never leave them."""
    return np.maximum(factor, 1e-12 * factor.max())
