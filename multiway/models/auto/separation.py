"""The rigid model: one spectrum for each compound, scaled by its profiles."""

from functools import cached_property

import numpy as np

from multiway.errors import DataError
from multiway.models.auto import cone, uncertainty
from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import FreeMode, LawMode
from multiway.models.auto.patches import find_patches
from multiway.models.auto.profiles import ProfileModel
from multiway.models.auto.reduction import reduce
from multiway.models.auto.search import Search
from multiway.models.auto.spectra import Recovery
from multiway.models.law_fit import closest_curves
from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array, khatri_rao, unit


class NoPeaksError(DataError):
    """There is nothing to unmix."""


class Separation:
    """Counts and fits the compounds of a problem, from the spectra marked in `used`."""

    def __init__(self, problem: Problem, used: Array, least: int = 1) -> None:
        self.problem = problem
        self.reduced = reduce(problem, used, least)
        problem.progress(0.3)
        self.patches, blended = find_patches(self.reduced, problem.spectral_shape, problem.noise)
        if not self.patches.values.size:
            raise NoPeaksError("No peak stands above the noise. Check the data, or acquire more scans.")
        self.search = Search(blended, self.reduced.basis, ProfileModel.of(problem.series, self.reduced))
        # Patches that are pure, yet follow no curve of the law, show an imperfect instrument. Held to the
        # law, the fit would explain each bent decay as two compounds.
        impurity = blended.misfit(
            blended.energy - (blended.values[:, -1] ** 2).sum(0), len(blended.values) - 1, 0.2
        )
        if any(one.law for one in problem.series) and self.search.misfit > max(1.7 * impurity, 1e-4):
            relaxed = ProfileModel.of(problem.series, self.reduced, slack=self.search.misfit)
            self.search = Search(blended, self.reduced.basis, relaxed, self.search.misfit)
        self.model = self.search.model
        problem.progress(0.45)

    def polish(self, count: int) -> tuple[Likelihood, State]:
        """Return the search's best profiles, refined on the patches without their neighbours."""
        stage = self.search.stage(count)
        likelihood = Likelihood(self.patches, self.reduced.basis, self.model, stage.likelihood.misfit)
        state = likelihood.refine(likelihood.settle(stage.state.parameters), tolerance=0.1)
        if not self._leaves_points_outside(state):
            return likelihood, state
        basis = self.reduced.basis
        enclosing = basis @ cone.smallest_cone(basis.T @ state.mixing, self._strong_points)
        start = likelihood.settle(self.model.closest(enclosing))
        options = (likelihood.refine(start, tolerance=0.1), start)
        return likelihood, next((one for one in options if not self._leaves_points_outside(one)), state)

    def factors(self, count: int, signed: bool | None = None) -> Factors:
        """Fit `count` compounds."""
        likelihood, state = self.polish(count)
        self.problem.progress(0.75)
        covariance = uncertainty.parameter_covariance(likelihood, state)
        profiles, parameters, stderr = [], {}, {}
        scales, start = np.linalg.norm(self.model.combine(self.model.profiles(state.parameters)), axis=0), 0
        for axis, (mode, rows) in enumerate(self.model.split(state.parameters)):
            name, run = self.problem.series[axis].name, slice(start, start := start + mode.size)
            profile = np.where(self.model.present(axis)[:, None], mode.profiles(rows), np.nan)
            stderr[name] = uncertainty.mode_errors(mode, rows, covariance[:, run, run])
            if isinstance(mode, LawMode):
                parameters[name] = rows
                if mode.size > mode.constants:
                    fitted = closest_curves(mode.law, profile)
                    parameters[name] = fitted.parameters
                    # A departure from the law is not noise, so it does not average out over the steps.
                    stderr[name] = np.hypot(stderr[name], fitted.rate_errors * np.sqrt(len(profile)))
                curves = mode.law.curves(*parameters[name])
                present = np.isfinite(profile)
                scales /= np.nansum(curves * profile, axis=0) / (curves**2 * present).sum(axis=0)
                profile = curves
            profiles.append(profile)
        spectra, errors = self._spectra(likelihood, state, covariance, signed)
        spectra /= scales[:, None].astype(spectra.dtype)
        errors /= np.abs(scales[:, None]).astype(errors.dtype)
        return Factors(
            khatri_rao(profiles),
            spectra,
            tuple(profiles),
            parameters,
            stderr | {"spectra": errors},
            converged=state.converged,
            own_peaks=uncertainty.own_peak_counts(state) > 1,
        )

    def lawful_span(self, count: int) -> Array | None:
        """Return the strict laws' profiles and their slopes; None unless every series has a law."""
        if not all(isinstance(mode, LawMode) for mode in self.model.modes):
            return None
        strict = ProfileModel.of(self.problem.series, self.reduced)
        parameters = strict.closest(self.search.stage(count).state.mixing)
        return np.hstack([strict.mixing(parameters), *strict.tangents(parameters).transpose(1, 0, 2)])

    def _spectra(
        self, likelihood: Likelihood, state: State, covariance: Array, signed: bool | None
    ) -> tuple[Array, Array]:
        problem, mixing = self.problem, self.reduced.basis.T @ state.mixing
        if state.count > self.reduced.used.sum() and self.reduced.used.all():
            from multiway.models.auto.underdetermined import recover

            return recover(problem, state.mixing, signed)
        signed = self._is_signed(state) if signed is None else signed
        leaks = uncertainty.crosstalk(likelihood, state, covariance)
        recovery = Recovery(mixing, problem.noise, likelihood.misfit, signed, leaks)
        return recovery.solve(self.reduced.coordinates, problem.spectral_shape)

    @cached_property
    def _strong_points(self) -> Array:
        """A sample of the points that stand well above the noise, in its units."""
        coordinates = self.reduced.coordinates
        sample = coordinates[:, :: 1 + coordinates.shape[1] // 200_000].astype(float) / self.problem.noise
        strong = np.flatnonzero((sample**2).sum(axis=0) > len(sample) + 8 * np.sqrt(len(sample)) + 25)
        return sample[:, strong[:: 1 + len(strong) // 4000]]

    def _is_signed(self, state: State) -> bool:
        """Tell whether some compound has real negative peaks, by the points that lie closest to its profile."""
        along = state.mixing.T @ self.reduced.basis @ self._strong_points
        own = along * (np.abs(along) == np.abs(along).max(axis=0))
        negative, total = (np.minimum(own, 0) ** 2).sum(axis=1), (own**2).sum(axis=1)
        return bool((negative > 0.01 * total + 1e-4 * total.sum()).any())

    def _leaves_points_outside(self, state: State) -> bool:
        """Tell whether free profiles need negative spectra to explain data that have no negative peak."""
        free = len(self.model.modes) == 1 and isinstance(self.model.modes[0], FreeMode)
        if not free or not 1 < state.count <= min(len(self.reduced.gram), self._strong_points.shape[1] // 10):
            return False
        mixing = unit(self.reduced.basis.T @ state.mixing, 0)
        if np.linalg.cond(mixing) > 1e3 or self._is_signed(state):
            return False
        return bool(cone.negative_share(mixing, self._strong_points).max() > 2e-3)
