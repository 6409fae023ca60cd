"""Non-negative least squares with a handful of unknowns, by trying every support at once."""

import numpy as np

from multiway.numerics.arrays import Array
from multiway.numerics.nnls import nnls_normal

_MOST_UNKNOWNS = 5
_BLOCK_VALUES = 2**16


def small_nnls(gram: Array, products: Array, support: Array | None = None) -> Array:
    """Solve as `nnls_normal` does, which takes over, with the guess `support`, if there are many unknowns.

    On the right support, the unknowns inside it and the gradient outside it are all non-negative. Both are
    linear in `products`, so one matrix product tests every support, with no pivoting and no sorting.
    """
    size, count = products.shape
    if size > _MOST_UNKNOWNS:
        return nnls_normal(gram, products, support)
    scale = np.sqrt(np.diag(gram))
    scale = np.where(scale > 0, scale, 1)
    gram, identity = gram / np.outer(scale, scale), np.eye(size)
    inside = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    pairs = inside[:, :, None] & inside[:, None, :]
    systems = np.where(pairs, gram, identity)
    regular = np.linalg.eigvalsh(systems)[:, 0] > 1e-12  # some optimum always has independent columns
    inside, inverses = inside[regular], np.linalg.inv(systems[regular]) * pairs[regular]
    tests = np.where(inside[:, :, None], inverses, gram @ inverses - identity) / scale
    tests = tests.transpose(1, 0, 2).reshape(-1, size)
    keep = np.ascontiguousarray(inside.T / scale[:, None])
    solution = np.empty((size, count))
    width = _BLOCK_VALUES // len(tests)
    for start in range(0, count, width):
        values = (tests @ products[:, start : start + width]).reshape(size, len(inside), -1)
        best, length = values.min(axis=0).argmax(axis=0), values.shape[2]
        chosen = values.reshape(size, -1).take(best * length + np.arange(length), axis=1)
        solution[:, start : start + width] = chosen * keep.take(best, axis=1)
    return np.maximum(solution, 0, out=solution)
