"""What every step shares: a cube as plain rows along one spectral axis, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.cube.schema import SPECTRAL, spectral_dims
from multiway.errors import DataError
from multiway.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """The spectra of a cube along one dimension, row × point, with ppm falling."""

    cube: xr.DataArray
    dim: str
    values: Array
    ppm: Array
    order: Array
    """Where each point stands in the cube."""

    @property
    def others(self) -> tuple[str, ...]:
        """The dimensions that the rows run over, the last one fastest."""
        return tuple(str(dim) for dim in self.cube.dims if dim != self.dim)

    @property
    def step(self) -> float:
        """The usual distance between points, in ppm."""
        steps = -np.diff(self.ppm)
        if not steps.size or np.median(steps) == 0:
            raise DataError(f"The {self.dim} axis has fewer than two distinct points. Give a whole spectrum.")
        usual = np.median(steps)
        return float(steps[np.abs(steps - usual) <= 0.5 * usual].mean())

    @property
    def positions(self) -> Array:
        """Each point's distance from the left edge, as a fraction of the spectral width."""
        return (self.ppm[0] - self.ppm) / (self.ppm[0] - self.ppm[-1] + self.step)

    @property
    def frequency(self) -> float:
        """Hertz in one ppm."""
        frequency = float(self.cube[self.dim].attrs.get("frequency", 0))
        if not frequency > 0:
            raise DataError(
                "The spectrometer frequency is unknown, so hertz cannot be turned into ppm. "
                f"Set cube['{self.dim}'].attrs['frequency'], in MHz."
            )
        return frequency

    def by_spectrum(self, values: Array) -> Array:
        """Group row × point values as spectrum × trace × point. A 1D spectrum has one trace."""
        values = values.reshape(*(self.cube.sizes[dim] for dim in self.others), -1)
        across = [axis for axis, dim in enumerate(self.others) if dim in SPECTRAL]
        values = np.moveaxis(values, across[0], -2) if across else values[..., None, :]
        return values.reshape(-1, *values.shape[-2:])

    def to_rows(self, values: Array) -> Array:
        """Repeat one value for each spectrum over its traces, as a column."""
        shape = [1 if dim in SPECTRAL else self.cube.sizes[dim] for dim in self.others]
        return np.broadcast_to(values.reshape(shape), [self.cube.sizes[dim] for dim in self.others]).reshape(
            -1, 1
        )

    def rebuild(self, values: Array, note: str) -> xr.DataArray:
        """Return the cube with new values, in its own order and precision, and `note` in its history."""
        restored = np.empty(values.shape, like(self.cube, values))
        restored[:, self.order] = values
        moved = self.cube.transpose(..., self.dim)
        return with_notes(moved.copy(data=restored.reshape(moved.shape)), "history", note).transpose(
            *self.cube.dims
        )

    def rebuild_on(self, ppm: Array, values: Array, note: str) -> xr.DataArray:
        """Do as `rebuild`, on another falling axis."""
        axis = self.cube[self.dim]
        direction = slice(None, None, 1 if axis[0] >= axis[-1] else -1)
        coords = {name: c.variable for name, c in self.cube.coords.items() if self.dim not in c.dims}
        coords[self.dim] = xr.Variable(self.dim, ppm[direction], axis.attrs)
        shape = [self.cube.sizes[dim] for dim in self.others]
        data = values[:, direction].astype(like(self.cube, values)).reshape(*shape, len(ppm))
        cube = xr.DataArray(data, coords, (*self.others, self.dim), self.cube.name, self.cube.attrs)
        return with_notes(cube, "history", note).transpose(*self.cube.dims)


def rows_of(cube: xr.DataArray, dim: str = "f2") -> Rows:
    """Unfold a cube. The values are a copy."""
    ppm = axis_of(cube, dim)
    order = np.argsort(-ppm, kind="stable")
    values = cube.transpose(..., dim).values.reshape(-1, len(ppm))[:, order]
    if np.isinf(values).any():
        raise DataError("The data hold infinite values. Exclude them, or set them to NaN to mark them missing.")
    return Rows(cube, dim, values.astype(like(cube, values), copy=False), ppm[order], order)


def axis_of(cube: xr.DataArray, dim: str) -> Array:
    """Return a spectral axis in ppm, or say that the cube has none of that name."""
    if not isinstance(cube, xr.DataArray):
        raise DataError(f"Expected a cube, not a {type(cube).__name__}. Read one with multiway.read.")
    if dim not in spectral_dims(cube):
        raise DataError(f"The cube has no spectral dimension {dim!r}. Its dimensions are {cube.dims}.")
    if cube.size == 0:
        raise DataError("The cube is empty. On a falling ppm axis, a slice must run from high to low.")
    return cube[dim].values.astype(float)


def like(cube: xr.DataArray, values: Array) -> np.dtype:
    """Return the type, real or complex as `values` are, that has the cube's precision."""
    single = cube.dtype in (np.float32, np.complex64)
    return np.result_type(
        np.float32 if single else np.float64, np.complex64 if values.dtype.kind == "c" else "f4"
    )


def limits_of(region: Sequence[float]) -> tuple[float, float]:
    """Return the two ends of a region, the lower first."""
    try:
        low, high = sorted(map(float, region))
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(region, str) or np.isnan([low, high]).any():
        raise DataError(f"{region!r} is not a region. Give two numbers in ppm, such as (4.6, 4.9).")
    return low, high


def inside(ppm: Array, region: Sequence[float]) -> Array:
    """Mark the points of a region, which must hold some."""
    low, high = limits_of(region)
    chosen = (ppm >= low) & (ppm <= high)
    if not chosen.any():
        raise DataError(
            f"No point lies between {low:g} and {high:g} ppm. The axis runs from {ppm.min():.4g} to "
            f"{ppm.max():.4g} ppm: move or widen the region."
        )
    return chosen
