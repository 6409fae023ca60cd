"""Non-negative least squares for many right-hand sides at once."""

import numpy as np

from multiway.numerics.arrays import Array

# With up to this many unknowns, trying every support is quicker than pivoting, even from a right guess.
_FEW_UNKNOWNS = 5
_BLOCK_VALUES = 2**16


def nnls(design: Array, targets: Array) -> Array:
    """Minimise ‖design @ x - targets‖ over x ≥ 0, for each column of `targets`."""
    return nnls_normal(design.T @ design, design.T @ targets)


def nnls_normal(gram: Array, products: Array, support: Array | None = None) -> Array:
    """Solve NNLS from the normal equations, ``gram = AᵀA`` and ``products = AᵀX``.

    `support` is a guess of which unknowns are positive, such as the last iteration's.
    """
    scale = np.sqrt(np.diag(gram))
    scale = np.where(scale > 0, scale, 1)[:, None]
    gram = gram / scale / scale.T
    if len(gram) <= _FEW_UNKNOWNS:
        return _try_every_support(gram, products, scale)
    return _pivot(gram, products / scale, support) / scale


def _try_every_support(gram: Array, products: Array, scale: Array) -> Array:
    """Solve with a `gram` whose columns, unlike the `products`, are already divided by `scale`.

    On the right support, the unknowns inside it and the gradient outside it are all non-negative. Both are
    linear in `products`, so one matrix product tests every support.
    """
    (size, count), identity = products.shape, np.eye(len(gram))
    inside = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    pairs = inside[:, :, None] & inside[:, None, :]
    systems = np.where(pairs, gram, identity)
    regular = np.linalg.eigvalsh(systems)[:, 0] > 1e-12  # some optimum always has independent columns
    inside, inverses = inside[regular], np.linalg.inv(systems[regular]) * pairs[regular]
    tests = np.where(inside[:, :, None], inverses, gram @ inverses - identity) / scale.T
    tests = tests.transpose(1, 0, 2).reshape(-1, size)
    keep = np.ascontiguousarray(inside.T / scale)
    solution = np.empty((size, count))
    width = _BLOCK_VALUES // len(tests)
    for start in range(0, count, width):
        values = (tests @ products[:, start : start + width]).reshape(size, len(inside), -1)
        best, length = values.min(axis=0).argmax(axis=0), values.shape[2]
        chosen = values.reshape(size, -1).take(best * length + np.arange(length), axis=1)
        solution[:, start : start + width] = chosen * keep.take(best, axis=1)
    return np.maximum(solution, 0, out=solution)


def _pivot(gram: Array, products: Array, support: Array | None) -> Array:
    """Solve by block principal pivoting (Kim and Park, SIAM J. Sci. Comput. 2011, 33, 3261)."""
    size, count = products.shape
    free = np.zeros((size, count), bool) if support is None else support.copy()
    solution = np.zeros((size, count))
    tolerance = 1e-11 * np.abs(products).max(axis=0, initial=0)
    fewest, patience = np.full(count, size + 1), np.full(count, 3)
    pending = np.arange(count)
    for _ in range(10 * size + 20):
        right, chosen = products[:, pending], free[:, pending]
        solution[:, pending] = trial = _solve_on_supports(gram, right, chosen)
        wrong = np.where(chosen, trial, gram @ trial - right) < -tolerance[pending]
        faults = wrong.sum(axis=0)
        pending, wrong, faults = pending[faults > 0], wrong[:, faults > 0], faults[faults > 0]
        if not pending.size:
            break
        patience[pending] = np.where(faults < fewest[pending], 3, patience[pending] - 1)
        fewest[pending] = np.minimum(faults, fewest[pending])
        # Exchanging every wrong unknown can cycle; exchanging only the last one cannot.
        last = size - 1 - wrong[::-1].argmax(axis=0)
        wrong &= (patience[pending] >= 0) | (np.arange(size)[:, None] == last)
        free[:, pending] ^= wrong
    return np.maximum(solution, 0)


def _solve_on_supports(gram: Array, products: Array, support: Array) -> Array:
    """Solve the normal equations of each column with the unknowns outside its `support` held at zero.

    Columns with the same support share one factorisation.
    """
    size, count = products.shape
    if size <= 62:
        codes = (1 << np.arange(size)) @ support
        _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    else:
        _, first, group = np.unique(support, axis=1, return_index=True, return_inverse=True)
    patterns = support[:, first].T
    inside = patterns[:, :, None] & patterns[:, None, :]
    ridge = np.eye(size) * 1e-12 * np.trace(gram) / size
    inverses = np.linalg.inv(np.where(inside, gram + ridge, np.eye(size))) * inside
    solution = np.empty((size, count))
    block = max(1, 2**18 // size**2)
    for start in range(0, count, block):
        part = slice(start, start + block)
        solution[:, part] = np.einsum("pij,jp->ip", inverses[group.ravel()[part]], products[:, part])
    return solution
