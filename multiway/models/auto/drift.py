"""Lines that drift in position, phase or width during a 1D series.

Drift adds a pattern with as much area below zero as above, which a fit takes for a further compound.
Blurring the spectra removes that pattern, and keeps the area of every real compound.
"""

import numpy as np

from multiway.models.auto.reduction import Reduced
from multiway.numerics.arrays import Array
from multiway.numerics.nnls import nnls
from multiway.numerics.scales import binned, line_widths


class Blurred:
    """The peaks of a series, as they are and blurred over several line widths."""

    def __init__(self, reduced: Reduced, noise: float) -> None:
        from scipy.ndimage import gaussian_filter1d

        coordinates = reduced.coordinates.astype(float) / noise
        self.basis, directions = reduced.basis, len(coordinates)
        self.strong = (coordinates**2).sum(axis=0) > directions + 8 * np.sqrt(directions) + 25
        self.sharp = coordinates[:, self.strong]
        width = round(line_widths(coordinates, 1.0)[0])
        self.blur = lambda rows: gaussian_filter1d(binned(rows * self.strong, [width]), 3.0, axis=1) * width
        self.blurred = self.blur(coordinates)

    def lasting(self, mixing: Array) -> Array:
        """Return which components keep their area when blurred, or when their negative lobes count too."""
        mixing = self.basis.T @ mixing
        sharp, blurred = (nnls(mixing, data).sum(axis=1) for data in (self.sharp, self.blurred))
        net = np.linalg.pinv(mixing) @ self.sharp.sum(axis=1)
        return (blurred >= 0.55 * sharp) | (net >= 0.35 * sharp)

    def profiles(self, spectra: Array) -> Array:
        """Return the profiles, spectrum × compound, that best fit the blurred data with these spectra."""
        return self.basis @ np.linalg.lstsq(self.blur(spectra).T, self.blurred.T, rcond=None)[0].T
