"""The arithmetic of concentrations and their errors. Profiles are sample × component."""

from dataclasses import dataclass

import numpy as np

from multiway.errors import DataError
from multiway.numerics.arrays import Array

_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Scale:
    """What is known of the samples. With no standard and nothing known, the answer is mole fractions."""

    standard: int | None
    amounts: Array
    """Of the standard, in each sample."""
    known: Array | None = None
    """Each component's concentration in `sample`; NaN where it is unknown."""
    sample: int = 0

    def check(self, areas: Array, profiles: Array, errors: Array) -> None:
        """Refuse to divide by a signal that is not there."""
        present = np.abs(profiles) > 3 * errors
        if self.standard is not None and not present[:, self.standard].any():
            raise DataError("The standard has no signal. Choose another component.")
        if self.known is not None:
            if (~np.isnan(self.known) & ~present[self.sample]).any():
                raise DataError(
                    "A compound of known concentration has no signal in that sample. Choose another."
                )
            if not np.isnan(areas).all() and np.isnan(areas * self.known).all():
                raise DataError(
                    "Give the protons of a compound of known concentration too, to compare the rest with."
                )
        elif self.standard is not None and not areas[self.standard] > 0:
            raise DataError(
                "The standard's protons are not given, or it has no signal in their range. Check them."
            )

    def convert(self, areas: Array, profiles: Array) -> Array:
        """Return concentrations, given each component's area for one proton (NaN where unknown)."""
        if self.standard is not None:
            profiles = profiles / profiles[:, [self.standard]] * self.amounts[:, None]
        if self.known is not None:
            factors = self.known / profiles[self.sample]
            responses = factors / areas
            response = np.nansum(responses) / np.count_nonzero(~np.isnan(responses))
            return profiles * np.where(np.isnan(factors), response * areas, factors)
        moles = profiles * areas
        return moles / (
            np.nansum(moles, axis=1, keepdims=True) if self.standard is None else areas[self.standard]
        )

    def with_errors(
        self, areas: Array, area_errors: Array, profiles: Array, errors: Array
    ) -> tuple[Array, Array]:
        """Return concentrations and first-order errors; NaN where the standard is lost in the noise."""
        if self.standard is not None:
            lost = np.abs(profiles[:, [self.standard]]) <= 3 * errors[:, [self.standard]]
            profiles = np.where(lost, np.nan, profiles)
        # A sample depends only on itself and on the known one, so all others can be nudged at once.
        is_known = (np.arange(len(profiles)) == self.sample)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self.convert(areas, profiles)
            nudged = []
            for step in _NUDGE * np.eye(len(areas)):
                nudged.append(self.convert(areas + step * np.nan_to_num(area_errors), profiles))
                nudged += [
                    self.convert(areas, profiles + step * np.nan_to_num(errors) * rows)
                    for rows in (is_known, ~is_known)
                ]
            return values, np.linalg.norm(np.array(nudged) - values, axis=0) / _NUDGE
