"""A compound's profile over all the series: the product of one mode for each."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from multiway.models.auto.modes import FreeMode, LawMode
from multiway.models.auto.reduction import Reduced
from multiway.models.protocol import Series
from multiway.numerics.arrays import Array, khatri_rao, split_profiles, unit


@dataclass(frozen=True, eq=False)
class ProfileModel:
    """Turns parameters (parameter × compound) into profiles. Each mode has a run of the rows."""

    modes: tuple[FreeMode | LawMode, ...]
    used: Array
    """Which spectra count, in the shape of the series."""
    _priors: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, series: tuple[Series, ...], reduced: Reduced, slack: float = 0.0) -> "ProfileModel":
        """Build the model in which profiles may depart from their laws by about the fraction `slack`."""
        shape = tuple(one.size for one in series)
        strengths, axes = np.linalg.eigh(reduced.gram)
        tensor = (reduced.basis @ axes * np.sqrt(np.abs(strengths))).reshape(*shape, -1)
        modes: list[FreeMode | LawMode] = []
        for axis, one in enumerate(series):
            unfolded = np.moveaxis(tensor, axis, 0).reshape(one.size, -1)
            size = min(len(strengths), unfolded.any(axis=1).sum())
            basis = np.linalg.svd(unfolded, full_matrices=False)[0][:, :size]
            modes.append(
                LawMode(one.law, slack * basis[:, : 10 if slack else 0]) if one.law else FreeMode(basis)
            )
        return cls(tuple(modes), reduced.used.reshape(shape))

    def split(self, parameters: Array) -> list[tuple[FreeMode | LawMode, Array]]:
        """Pair each mode with its rows."""
        ends = np.cumsum([mode.size for mode in self.modes])
        return [(mode, parameters[end - mode.size : end]) for mode, end in zip(self.modes, ends, strict=True)]

    def present(self, axis: int) -> Array:
        """Return which steps of a series hold a spectrum that counts."""
        return np.moveaxis(self.used, axis, 0).reshape(self.used.shape[axis], -1).max(axis=1)

    def profiles(self, parameters: Array) -> list[Array]:
        """Return length × compound for each series."""
        return [mode.profiles(rows) for mode, rows in self.split(parameters)]

    def combine(self, profiles: list[Array]) -> Array:
        """Return spectrum × compound, zero for the spectra that are left out."""
        return khatri_rao(profiles) * self.used.reshape(-1, 1)

    def mixing(self, parameters: Array) -> Array:
        """Return spectrum × compound with columns of unit length."""
        return unit(self.combine(self.profiles(parameters)), 0)

    def tangents(self, parameters: Array) -> Array:
        """Return how each column of `mixing` turns with its parameters: spectrum × parameter × compound."""
        profiles = self.profiles(parameters)
        slopes = [
            self.combine([*profiles[:axis], slope, *profiles[axis + 1 :]])
            for axis, (mode, rows) in enumerate(self.split(parameters))
            for slope in mode.slopes(rows)
        ]
        unscaled = self.combine(profiles)
        tangents = np.stack(slopes, axis=1) / np.maximum(np.linalg.norm(unscaled, axis=0), 1e-150)
        mixing = unit(unscaled, 0)[:, None]
        return tangents - mixing * (mixing * tangents).sum(axis=0)

    def closest(self, vectors: Array) -> Array:
        """Return the parameters whose profiles come closest to each column of `vectors`."""
        parts = split_profiles(vectors, self.used.shape)
        rows = [
            mode.closest(np.where(self.present(axis)[:, None], part, np.nan))
            for axis, (mode, part) in enumerate(zip(self.modes, parts, strict=True))
        ]
        return self.constrain(np.vstack(rows))

    def constrain(self, parameters: Array) -> Array:
        return np.vstack([mode.constrain(rows) for mode, rows in self.split(parameters)])

    def length_directions(self, parameters: Array) -> Iterator[Array]:
        """Yield the changes of the flattened parameters that only scale a free profile."""
        owner = np.repeat(np.arange(len(self.modes)), [mode.size for mode in self.modes])
        for axis, mode in enumerate(self.modes):
            for compound in np.eye(parameters.shape[1]) if isinstance(mode, FreeMode) else ():
                yield (parameters * np.outer(owner == axis, compound)).ravel()

    def prior(self, count: int) -> Array:
        """Return the precision of the flattened parameters of `count` compounds."""
        from scipy.linalg import block_diag

        if count not in self._priors:
            self._priors[count] = block_diag(*(mode.prior(count) for mode in self.modes))
        return self._priors[count]
