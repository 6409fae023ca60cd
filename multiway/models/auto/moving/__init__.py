"""Series in which each compound's peaks move, differently in each sample and each part of the spectrum."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from multiway.errors import DataError
from multiway.models.auto.moving.assembly import assemble
from multiway.models.auto.moving.joint import JointFit
from multiway.models.auto.moving.profiles import completed, pure_profiles
from multiway.models.protocol import Extra, Factors, Problem
from multiway.numerics.arrays import Array
from multiway.numerics.noise import estimate_noise
from multiway.numerics.survey import Survey, survey

Start = Callable[[Problem, int | None], Array]

_TESTED, _FITTED = 30, 300
"""How many segments the quick test looks at, and how many the fit lets move."""


def peaks_move(problem: Problem) -> bool:
    """Tell whether peaks stand at different places in different samples.

    Two compounds' overlapping peaks can pass for one that moves. So one clear case must be beyond doubt, or
    there must be several.
    """
    if "peaks move" not in problem.memory:
        found = survey(_stack(problem), problem.noise, _TESTED)
        problem.memory["peaks move"] = _shows_movement(found)
    return problem.memory["peaks move"]


def _shows_movement(found: Survey) -> bool:
    if (np.ptp(found.offsets, axis=0) > found.widths).any():
        return True
    moved = still = 0
    for _, match in found.sites:
        spread = np.sqrt(match.profile**2 @ (match.shifts / found.widths) ** 2).max()
        gain = match.rigid_misfit - match.misfit
        moved += gain > 4 * match.misfit and gain * match.energy > 50 and spread > 0.015
        still += match.rigid_misfit < 3e-4 and match.error < 0.03
    return bool(moved >= 3 or (moved == 2 and still < 6) or (moved == 1 and len(found.sites) < 3))


def fit_moving(problem: Problem, n_components: int | None, start: Start) -> Factors:
    """Fit spectra, profiles and shifts together; with `n_components` None, choose the count too."""
    found = survey(_stack(problem), problem.noise, _FITTED)
    if not found.sites:
        raise DataError("No peak stands above the noise, so no shift can be fitted. Set moving_peaks to no.")
    fit = JointFit(found, _first_profiles(problem, found, n_components, start), problem.generator())
    for n_iter in range(1, 6):
        if fit.refine_profiles() < 2e-3:
            break
    stack = found.stack
    signed = bool((stack[stack < -5 * problem.noise] ** 2).sum() > 0.003 * np.vdot(stack, stack))
    whole = assemble(fit, signed)
    spectra, errors, model, shifts = whole.spectra, whole.errors, whole.model, whole.shifts
    count = len(spectra)
    return Factors(
        fit.mixing,
        spectra.reshape(count, -1),
        (fit.mixing,),
        stderr={problem.series[0].name: fit.errors, "spectra": errors.reshape(count, -1)},
        model=model.reshape(problem.matrix.shape),
        n_iter=n_iter,
        extras=_in_ppm(problem, fit, shifts),
    )


def _stack(problem: Problem) -> Array:
    matrix = problem.matrix
    return (np.nan_to_num(matrix) if np.isnan(matrix[0]).any() else matrix).reshape(-1, *problem.spectral_shape)


def _first_profiles(problem: Problem, found: Survey, count: int | None, start: Start) -> Array:
    return completed(found, pure_profiles([match for _, match in found.finest()], count), count)


def _in_ppm(problem: Problem, fit: JointFit, shifts: Array) -> dict[str, Extra]:
    """Return the shifts and the segments' centres, with the segments in the order of falling f2."""
    centres = np.array([segment.centre(fit.survey.stack) for segment, _ in fit.fitted])
    order = np.argsort(centres[:, -1], kind="stable")
    extras = {}
    for axis, (name, ppm) in enumerate(zip(("f1", "f2")[-len(problem.axes) :], problem.axes, strict=True)):
        step = np.median(np.diff(ppm)) if len(ppm) > 1 else 0
        dims = (problem.series[0].name, "component", "segment")
        extras[f"{name}_shift"] = Extra(
            dims, step * shifts[:, :, order, axis], f"shift along {name} from the mean position", "ppm"
        )
        places = np.interp(centres[order, axis], np.arange(len(ppm)), ppm)
        extras[f"segment_{name}"] = Extra(("segment",), places, f"centre of the segment along {name}", "ppm")
    return extras
