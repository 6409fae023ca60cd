"""The numbers by which users know the rows of a series: from 1, and unchanged when others are dropped."""

import numpy as np
import xarray as xr

from multiway.numerics.arrays import Array


def row_numbers(labels: xr.Coordinates, dim: str, size: int) -> Array:
    """Return the number that each of `size` rows had in its source."""
    return labels[f"{dim}_row"].values if f"{dim}_row" in labels else np.arange(1, size + 1)


def with_row_numbers(cube: xr.DataArray, dim: str) -> xr.DataArray:
    """Fix the numbers in a coordinate, so that they outlast a selection."""
    numbers = row_numbers(cube.coords, dim, cube.sizes[dim]).astype(np.int32)
    return cube.assign_coords({f"{dim}_row": (dim, numbers, {"long_name": "row in the source, from 1"})})
