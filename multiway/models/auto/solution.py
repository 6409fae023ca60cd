"""From the chosen profiles to a method's whole answer: constants, spectra and their errors."""

import numpy as np

from multiway.models.auto import uncertainty
from multiway.models.auto.likelihood import Likelihood, State
from multiway.models.auto.modes import LawMode
from multiway.models.auto.search import LEAST_MISFIT
from multiway.models.auto.separation import Choice, Separation
from multiway.models.auto.spectra import Recovery
from multiway.models.law_fit import closest_curves
from multiway.models.protocol import Factors
from multiway.numerics.arrays import Array, khatri_rao


def solve(separation: Separation, choice: Choice, signed: bool | None) -> Factors:
    """Fit the chosen compounds at full resolution."""
    likelihood, state = separation.polish(choice)
    separation.problem.progress(0.75)
    covariance = uncertainty.parameter_covariance(likelihood, state)
    spectra, errors = _spectra(separation, likelihood, state, covariance, signed)
    if choice.drifts:
        # Patches feel drift more than areas do. What the correction changes counts as error too.
        steady = _from_areas(separation, state, _without_lobes(separation, likelihood, state, spectra))
        change = (steady - state.parameters).T
        covariance = covariance + change[:, :, None] * change[:, None] / 4
        state = likelihood.evaluate(steady, state.variances, state.noise)
        spectra, errors = _spectra(separation, likelihood, state, covariance, signed)
        spectra = _without_lobes(separation, likelihood, state, spectra)
    return _as_factors(separation, state, covariance, spectra, errors)


def _without_lobes(separation: Separation, likelihood: Likelihood, state: State, spectra: Array) -> Array:
    signs, least = separation.orientations(state.mixing)[:, None], min(2 * likelihood.misfit, 0.25)
    return signs * separation.blurred.without_lobes(state.mixing * signs.T, spectra * signs, least)


def _from_areas(separation: Separation, state: State, spectra: Array) -> Array:
    """Return the parameters that the blurred data give; a compound with hardly any area keeps its own."""
    steady = separation.model.closest(separation.blurred.profiles(spectra))
    near = np.abs((separation.model.mixing(steady) * state.mixing).sum(axis=0)) > 0.95
    return np.where(near, steady, state.parameters)


def _as_factors(
    separation: Separation, state: State, covariance: Array, spectra: Array, errors: Array
) -> Factors:
    """Replace each bent profile by its law's closest curve, and scale the spectra to match."""
    problem, model = separation.problem, separation.model
    profiles, parameters, stderr = [], {}, {}
    scales, start = np.linalg.norm(model.combine(model.profiles(state.parameters)), axis=0), 0
    for axis, (mode, rows) in enumerate(model.split(state.parameters)):
        name, run = problem.series[axis].name, slice(start, start := start + mode.size)
        profile = np.where(model.present(axis)[:, None], mode.profiles(rows), np.nan)
        stderr[name] = uncertainty.mode_errors(mode, rows, covariance[:, run, run])
        if isinstance(mode, LawMode):
            parameters[name] = rows
            if mode.size > mode.constants:
                fitted = closest_curves(mode.law, profile)
                parameters[name] = fitted.parameters
                # A departure from the law is not noise, so it does not average out over the steps.
                stderr[name] = np.hypot(stderr[name], fitted.rate_errors * np.sqrt(len(profile)))
            curves = mode.law.curves(*parameters[name])
            scales /= np.nansum(curves * profile, axis=0) / (curves**2 * np.isfinite(profile)).sum(axis=0)
            profile = curves
        profiles.append(profile)
    spectra /= scales[:, None].astype(spectra.dtype)
    errors /= np.abs(scales[:, None]).astype(errors.dtype)
    return Factors(
        khatri_rao(profiles),
        spectra,
        tuple(profiles),
        parameters,
        stderr | {"spectra": errors},
        scratch=True,
        converged=state.converged,
        own_peaks=uncertainty.own_peak_counts(state) > 1,
    )


def _spectra(
    separation: Separation, likelihood: Likelihood, state: State, covariance: Array, signed: bool | None
) -> tuple[Array, Array]:
    problem, reduced = separation.problem, separation.reduced
    if state.count > reduced.used.sum():
        from multiway.models.auto.underdetermined import recover

        return recover(problem, state.mixing, signed)
    signed = separation.is_signed(state.mixing) if signed is None else signed
    leaks = uncertainty.crosstalk(likelihood, state, covariance)
    signs = separation.orientations(state.mixing)
    misfit = likelihood.misfit - 0.9 * LEAST_MISFIT
    recovery = Recovery(reduced.basis.T @ state.mixing * signs, problem.noise, misfit, signed, leaks)
    spectra, errors = recovery.solve(reduced.coordinates, problem.spectral_shape)
    spectra[signs < 0] *= -1
    if separation.ridges is not None:
        for array in (spectra, errors):
            array.reshape(-1, len(separation.ridges))[:] *= separation.ridges
    return spectra, errors
