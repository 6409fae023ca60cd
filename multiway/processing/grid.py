"""Spectra on the even, complete grid that a Fourier transform needs."""

from dataclasses import dataclass

import numpy as np

from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.processing.rows import Rows


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows with their gaps and missing points bridged by straight lines."""

    rows: Rows
    values: Array
    index: Array
    """The place on the grid of each of the rows' own points."""

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def step(self) -> float:
        return float((self.rows.ppm[0] - self.rows.ppm[-1]) / (self.size - 1))

    @property
    def ppm(self) -> Array:
        return self.rows.ppm[0] - self.step * np.arange(self.size)

    @property
    def acquired(self) -> int | None:
        """How many points of the FID were recorded, if the cube was made from raw data."""
        duration = self.rows.cube[self.rows.dim].attrs.get("acquisition_time")
        if duration is None:
            return None
        return min(self.size, int(np.ceil(duration * self.size * self.step * self.rows.frequency - 1e-6)))

    @property
    def times(self) -> Array:
        """The time of each point of the FID, in dwell times; the last ones come before zero.

        A real spectrum's FID is a symmetric echo. A complex one's has only the digital filter's ringing there.
        """
        if not np.iscomplexobj(self.values):
            early = self.size // 2
        else:
            early = min(self.size // 16, 128) if self.acquired is None else self.size - self.acquired
            early = min(early, max(self.size // 16, early // 2, 128))
        return np.concatenate([np.arange(self.size - early), np.arange(-early, 0)])

    def filtered(self, weights: Array) -> Array:
        """Return the spectra after multiplying their FIDs by `weights`; real ones stay real."""
        values = to_frequency(to_time(self.values) * weights)
        return values if np.iscomplexobj(self.values) else values.real

    def sample(self, values: Array) -> Array:
        """Return the rows' own points of values on this grid; what was missing stays missing."""
        return np.where(np.isnan(self.rows.values), np.nan, values[:, self.index])


def grid_of(rows: Rows) -> Grid:
    """Bridge the gaps of an axis whose points are otherwise evenly spaced."""
    steps = -np.diff(rows.ppm) / rows.step
    whole = np.rint(steps)
    if (whole < 1).any() or np.median(np.abs(steps - whole)) > 0.1 or whole.sum() > 200 * len(whole):
        raise DataError(
            f"The points of {rows.dim} are not evenly spaced, and this step needs a Fourier transform. "
            "Interpolate the cube onto an even axis first, with cube.interp."
        )
    index = np.concatenate([[0], np.cumsum(whole)]).astype(int)
    if index[-1] == len(whole) and not np.isnan(rows.values).any():
        return Grid(rows, rows.values, index)
    values = np.zeros((len(rows.values), index[-1] + 1), rows.values.dtype)
    for bridged, row in zip(values, rows.values, strict=True):
        if (present := ~np.isnan(row)).any():
            bridged[:] = np.interp(np.arange(len(bridged)), index[present], row[present])
    return Grid(rows, values, index)


def to_time(spectra: Array) -> Array:
    """Return the FIDs of spectra whose ppm falls; frequencies count from the left edge."""
    return np.fft.fft(spectra, norm="forward")


def to_frequency(fids: Array) -> Array:
    """Undo `to_time`."""
    return np.fft.ifft(fids, norm="forward")


def analytic(spectra: Array) -> Array:
    """Give real spectra the imaginary part that a FID starting at time zero implies (Hilbert transform)."""
    if np.iscomplexobj(spectra):
        return spectra
    size = spectra.shape[-1]
    fids = to_time(spectra)
    fids[..., 1 : (size + 1) // 2] *= 2
    fids[..., size // 2 + 1 :] = 0
    return to_frequency(fids)
