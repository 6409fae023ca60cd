"""The shape of a window function."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from multiway.numerics.arrays import Array


@dataclass(frozen=True)
class Window:
    """The product of an exponential, a Gaussian (both as line widths in Hz) and a power of a sine bell."""

    line_broadening: float = 0.0
    gaussian_broadening: float = 0.0
    sine_power: float = 0.0
    sine_start: float = 0.0
    """In degrees: 90 makes a cosine."""

    def weights(self, seconds: Array, duration: float) -> Array:
        """Return the window at times of a FID that lasts `duration`."""
        exponent = np.pi * self.line_broadening * seconds
        exponent = exponent + (np.pi * self.gaussian_broadening * seconds) ** 2 / np.log(16)
        start = np.radians(self.sine_start)
        bell = np.sin(start + (np.pi - start) * np.minimum(seconds / duration, 1))
        return np.exp(-np.maximum(exponent, -50)) * np.abs(bell) ** self.sine_power

    def __str__(self) -> str:
        parts = {
            f"exponential {self.line_broadening:.3g} Hz": self.line_broadening,
            f"Gaussian {self.gaussian_broadening:.3g} Hz": self.gaussian_broadening,
            f"sine bell to the power {self.sine_power:g} from {self.sine_start:.3g} degrees": self.sine_power,
        }
        return ", ".join(text for text, value in parts.items() if value) or "none"


def forget_window(cube: xr.DataArray, dim: str = "f2") -> xr.DataArray:
    """Drop the record of the raw data's window, after a step that makes it impossible to take off."""
    kept = {
        name: value for name, value in cube[dim].attrs.items() if name not in ("window", "acquisition_time")
    }
    return cube.assign_coords({dim: xr.Variable(dim, cube[dim].values, kept)})
