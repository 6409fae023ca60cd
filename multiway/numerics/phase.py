"""Finding the zero- and first-order phase of a complex spectrum.

Dispersion lines have long wings and absorption lines hardly any, so the right phase is the one that
makes the real part sparse. Sparseness is judged on slopes at several scales, which ignore a baseline.
"""

from typing import NamedTuple

import numpy as np

from multiway.numerics.arrays import Array

_KEPT = 1500
_FIRST_ORDER_GRID = np.radians(np.arange(-540, 541, 20))


class Phase(NamedTuple):
    """The spectrum is to be multiplied by exp(-i (zero + first × position)), in radians."""

    zero: float
    first: float

    def at(self, positions: Array) -> Array:
        return self.zero + self.first * positions

    def turn(self, positions: Array) -> Array:
        return np.exp(-1j * self.at(positions))


class PhaseCriterion:
    """How far from pure absorption a spectrum is at each phase. `positions` run from 0 to 1."""

    def __init__(self, spectrum: Array, positions: Array) -> None:
        slopes, places = _significant_slopes(spectrum, positions)
        self.has_signal = len(slopes) > 0
        self._slopes, self._places = slopes, places
        self._worst = np.log1p(np.abs(slopes) ** 2)
        self._tops, self._top_places = _peak_tops(spectrum, positions)
        self.pivot = float(np.average(places, weights=self._worst)) if self.has_signal else 0.5

    def best(self) -> Phase:
        """Search all phases; a first order is preferred small, and peaks are preferred of one sign."""
        if not self.has_signal:
            return Phase(0.0, 0.0)
        angles = np.radians(np.arange(0, 180, 6))
        costs = np.array([self._costs(angles, first) for first in _FIRST_ORDER_GRID])
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        return self._refine(angles[column], _FIRST_ORDER_GRID[row], np.radians(20))

    def best_zero_order(self) -> Phase:
        """Return the best constant phase within a quarter turn of zero."""
        if not self.has_signal:
            return Phase(0.0, 0.0)
        angles = np.radians(np.arange(-90, 90, 6))
        return self._refine(angles[self._costs(angles, 0.0).argmin()], 0.0, 0.0)

    def balance(self, phase: Phase) -> float:
        """Return 1 if all peaks point up, -1 if all point down."""
        heights = (self._tops * phase.turn(self._top_places)).real
        return float(heights.sum() / max(np.abs(heights).sum(), 1e-300))

    def distance(self, one: Phase, other: Phase) -> float:
        """Return the mean angle between two phases where the signal is, a half turn counting as none."""
        if not self.has_signal:
            return 0.0
        angles = (one.at(self._places) - other.at(self._places) + np.pi / 2) % np.pi - np.pi / 2
        return float(np.average(np.abs(angles), weights=self._worst))

    def _costs(self, angles: Array, first: float) -> Array:
        """Return the cost of each of several angles at the pivot."""
        turns = np.exp(-1j * angles)[:, None]
        real = (turns * (self._slopes * np.exp(-1j * first * (self._places - self.pivot)))).real
        heights = (turns * (self._tops * np.exp(-1j * first * (self._top_places - self.pivot)))).real
        mixed = 1 - np.abs(heights.sum(axis=1)) / np.maximum(np.abs(heights).sum(axis=1), 1e-300)
        spread = np.log1p(real**2).sum(axis=1) / self._worst.sum()
        return spread + 0.05 * mixed + 0.004 * abs(first) / np.pi

    def _refine(self, angle: float, first: float, first_step: float) -> Phase:
        offsets, step = np.linspace(-1, 1, 5), np.radians(6)
        for _ in range(9):
            angles, firsts = angle + step * offsets, np.unique(first + first_step * offsets)
            costs = np.array([self._costs(angles, trial) for trial in firsts])
            row, column = np.unravel_index(costs.argmin(), costs.shape)
            angle, first, step, first_step = angles[column], firsts[row], 0.6 * step, 0.6 * first_step
        return Phase(float(angle - first * self.pivot), float(first))


def leading_profile(rows: Array) -> Array:
    """Return the real weights, of length one and either sign, that gather most of the rows' peaks."""
    lag = max(1, rows.shape[1] // 512)
    slopes = (rows[:, lag:] - rows[:, :-lag]).astype(complex)
    return np.linalg.eigh((slopes @ slopes.conj().T).real)[1][:, -1]


def _significant_slopes(spectrum: Array, positions: Array) -> tuple[Array, Array]:
    """Return the steps between neighbouring bins of each width, in units of their typical size."""
    slopes, places = [np.zeros(0, complex)], [np.zeros(0)]
    total = np.concatenate([[0], np.cumsum(spectrum)])
    width = 2
    while width <= max(2, len(spectrum) // 64):
        centres = np.arange(width, len(spectrum) - width, max(1, width // 2))
        # Digital filters distort the outermost points.
        centres = centres[np.abs(positions[centres] - 0.5) < 0.46]
        steps = total[centres + width] - 2 * total[centres] + total[centres - width]
        if np.any(steps):
            steps = steps / max(np.quantile(np.abs(steps), 0.4), 1e-4 * np.abs(steps).max())
            strong = np.abs(steps) > 4
            slopes.append(steps[strong] / 2)
            places.append(positions[centres[strong]])
        width *= 2
    every = sum(map(len, slopes)) // _KEPT + 1
    return np.concatenate(slopes)[::every], np.concatenate(places)[::every]


def _peak_tops(spectrum: Array, positions: Array) -> tuple[Array, Array]:
    """Return the tallest point of each stretch that holds a peak, with tall peaks toned down."""
    length = max(1, len(spectrum) // 128)
    stretches = spectrum[: len(spectrum) // length * length].reshape(-1, length)
    stretches = stretches - np.median(spectrum.real) - 1j * np.median(spectrum.imag)
    tallest = np.abs(stretches).argmax(axis=1)
    tops = stretches[np.arange(len(stretches)), tallest]
    places = positions[np.arange(len(stretches)) * length + tallest]
    sizes = np.abs(tops)
    padded = np.pad(sizes, 1)
    peak = (sizes >= padded[:-2]) & (sizes >= padded[2:]) & (sizes > min(2 * np.median(sizes), sizes.max() / 2))
    peak &= np.abs(places - 0.5) < 0.46
    return tops[peak] / np.sqrt(sizes[peak]), places[peak]
