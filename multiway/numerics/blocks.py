"""Passes over a spectrum × point matrix, a block of points at a time.

Whatever reads the matrix only through these functions needs no copy of it, accumulates in double
precision, and works as well on a matrix that is larger than memory.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from multiway.numerics.arrays import Array

Outcome = TypeVar("Outcome")

_BLOCK_VALUES = 2**18


def map_blocks(function: Callable[..., Outcome], matrix: Array, *companions: Array) -> Iterator[Outcome]:
    """Yield ``function(block, *parts)`` for successive blocks of columns of `matrix` and `companions`."""
    width = max(1024, _BLOCK_VALUES // len(matrix))
    for start in range(0, matrix.shape[1], width):
        yield function(*(array[..., start : start + width] for array in (matrix, *companions)))


def gram(matrix: Array) -> Array:
    """Return ``matrix @ matrix.T`` in double precision."""
    return np.asarray(sum(map_blocks(_block_gram, matrix)))


def project(operator: Array, matrix: Array) -> Array:
    """Return ``operator @ matrix`` in the precision of `matrix`."""
    operator = operator.astype(matrix.dtype)
    return np.concatenate(list(map_blocks(operator.__matmul__, matrix)), axis=-1)


def _block_gram(block: Array) -> Array:
    block = block.astype(float, copy=False)
    return block @ block.T


def is_chunked(matrix: Array) -> bool:
    """Tell whether `matrix` is a Dask array."""
    return hasattr(matrix, "dask")
