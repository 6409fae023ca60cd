"""The Stejskal-Tanner b-value of each kind of diffusion sequence, with shaped gradient pulses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiway.errors import DataError

SEQUENCES = ("monopolar", "bipolar", "oneshot", "double-ste", "bipolar-double-ste")


@dataclass(frozen=True)
class Shape:
    """What a b-value needs to know of the shape of a gradient pulse."""

    area: float = 1.0
    """The area, as a fraction of that of a rectangle of the same length and height."""
    loss: float = 1 / 3
    """The diffusion time that a pair of such pulses loses while q builds up and decays, in pulse lengths."""

    @classmethod
    def from_samples(cls, amplitudes: ArrayLike) -> "Shape":
        """Describe a pulse that steps through `amplitudes`, given as fractions of the full height."""
        samples = np.asarray(amplitudes, dtype=float)
        built = np.concatenate([[0], np.cumsum(samples)]) / samples.sum()
        start, end = built[:-1], built[1:]
        mean, mean_square = np.mean(start + end) / 2, np.mean(start**2 + start * end + end**2) / 3
        return cls(float(samples.mean()), float(2 * (mean - mean_square)))


RECTANGLE = Shape()
HALF_SINE = Shape(2 / np.pi, 1 / 4)
SMOOTHED_SQUARE = Shape(0.9, 0.301)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The timing of a diffusion sequence, in seconds. None marks what is not known.

    b = (γ g δ)² Δ', where g is the mean amplitude of a pulse, so that it includes the area of the shape.
    With k the `Shape.loss`, τ the `gap` and α the `imbalance`, the effective diffusion time Δ' is

    - monopolar: Δ - kδ
    - Oneshot: Δ + (α² - 1)(δ/2 + τ)/2 - (1 + α²) kδ/4, and bipolar is the same with α = 0
    - a double stimulated echo: the sum over its two halves, each with Δ/2.

    The general forms are in Sinnaeve, Concepts Magn. Reson. A 2012, 40A, 39.

    Examples
    --------
    >>> round(Timing(sequence="bipolar", delta=0.003, big_delta=0.06, gap=0.0002).diffusion_time(), 6)
    0.0589
    """

    sequence: str | None = None
    delta: float | None = None
    """The whole encoding time δ: both lobes of a bipolar pair."""
    big_delta: float | None = None
    """Δ, from onset to onset; for a double stimulated echo, the sum over both halves."""
    gap: float = 0.0
    """The time between the lobes of a bipolar pair."""
    imbalance: float = 0.0
    """Oneshot's lobes stand in the ratio 1 + α to 1 - α."""
    shape: Shape = RECTANGLE

    def diffusion_time(self) -> float:
        """Return Δ'."""
        if self.sequence is None or not self.delta or not self.big_delta:
            known = {"--delta": self.delta, "--big-delta": self.big_delta, "--sequence": self.sequence}
            missing = " and ".join(flag for flag, value in known.items() if not value)
            raise DataError(f"The b-values need the timing of the diffusion sequence. Give {missing}, or --b.")
        halves = 2 if self.sequence.endswith("double-ste") else 1
        if self.big_delta < halves * self.delta:
            raise DataError(
                f"The gradient pulses (δ = {self.delta:g} s) do not fit in the diffusion time "
                f"(Δ = {self.big_delta:g} s). Give --delta and --big-delta with their units, as 2ms and 100ms."
            )
        lost = self.shape.loss * self.delta
        if self.sequence not in ("monopolar", "double-ste"):
            squared = self.imbalance**2 if self.sequence == "oneshot" else 0.0
            lost = (1 - squared) * (self.delta / 2 + self.gap) / 2 + (1 + squared) * lost / 4
        return self.big_delta - halves * lost

    def b_values(self, gradients: ArrayLike, gamma: float) -> NDArray[np.float64]:
        """Return b in s/m², for mean gradient amplitudes in T/m and γ in rad/(s T)."""
        time = self.diffusion_time()
        return (gamma * np.asarray(gradients, dtype=float) * (self.delta or 0.0)) ** 2 * time
