"""Unfolding a cube into a plain array by dimension name, and folding arrays back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """The labels that `unfold` took off, and which dimensions went into each mode of the array."""

    modes: tuple[tuple[str, ...], ...]
    sizes: dict[str, int]
    coords: xr.Coordinates
    name: Any
    attrs: dict[Any, Any]

    def fold(self, array: Array) -> xr.DataArray:
        """Undo `unfold` exactly: values, order of dimensions, coordinates, name and attributes."""
        dims = [dim for mode in self.modes for dim in mode]
        values = array.reshape([self.sizes[dim] for dim in dims])
        return xr.DataArray(values, self.coords, dims, self.name, self.attrs).transpose(*self.sizes)

    def label(self, array: Array, *modes: str | Sequence[str]) -> xr.DataArray:
        """Label a factor. Each of its axes is a group of the cube's dimensions, or the name of a new one."""
        dims: list[str] = []
        shape: list[int] = []
        for mode, length in zip(modes, array.shape, strict=True):
            dims += [mode] if isinstance(mode, str) else mode
            shape += [length] if isinstance(mode, str) else [self.sizes[dim] for dim in mode]
        coords = {name: c.variable for name, c in self.coords.items() if set(c.dims) <= set(dims)}
        return xr.DataArray(array.reshape(shape), coords, dims)


def unfold(cube: xr.DataArray, *modes: Sequence[str]) -> tuple[Array, Layout]:
    """Return an array with one axis for each group of dimensions, and the layout that folds it back.

    Within a group the last dimension runs fastest. The array is a view where the memory order allows,
    and stays lazy if the cube is chunked.

    Examples
    --------
    >>> import numpy as np
    >>> cube = xr.DataArray(np.arange(24.0).reshape(2, 3, 4), dims=["f1", "mixture", "f2"])
    >>> matrix, layout = unfold(cube, ["mixture"], ["f1", "f2"])
    >>> matrix.shape, layout.fold(matrix).identical(cube)
    ((3, 8), True)
    """
    dims = [dim for mode in modes for dim in mode]
    if sorted(dims) != sorted(map(str, cube.dims)):
        raise DataError(f"Cannot unfold {cube.dims} into {modes}. Name each dimension exactly once.")
    sizes = {str(dim): size for dim, size in cube.sizes.items()}
    array = cube.transpose(*dims).data.reshape([math.prod(sizes[dim] for dim in mode) for mode in modes])
    return array, Layout(tuple(map(tuple, modes)), sizes, cube.coords.copy(), cube.name, dict(cube.attrs))
