"""How far to trust fitted curves: their errors, and what is wrong with them."""

from dataclasses import dataclass

import numpy as np

from multiway.numerics.arrays import Array
from multiway.numerics.curves import Curve, Model, Solution, evaluate, invert, refine

ADVICE = {
    "no signal": "There is no signal above the noise {where}. Check the ppm axis and the region.",
    "too few steps": "Too few spectra have values {where}. Fit fewer exponentials, or record more steps.",
    "too little attenuation": (
        "The signal changes too little over the series {where}, so its constant is poorly known. "
        "Record to stronger gradients or longer delays."
    ),
    "too fast": (
        "The signal has run its course by the second step {where}, so its constant is only a limit. "
        "Record more weak gradients or short delays."
    ),
    "not resolved": (
        "The data do not determine the constants {where}: an error exceeds half the value. "
        "Fit fewer exponentials or a wider region, or record more scans."
    ),
    "curved decay": (
        "The decay is curved {where}, so the constant is an average: {causes}. Try more exponentials, or unmix."
    ),
    "poor fit": "The law does not describe the data {where}. Check the phase, baseline and kind of experiment.",
}
CAUSES = {
    True: "compounds overlap, sizes are spread, the gradients are not uniform, or the sample convects",
    False: "signals overlap, or the spins do not relax independently",
}
"""Of a curved decay, by whether the experiment measures diffusion."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Standard errors, shaped as the solution's parameters and amplitudes, and a status for each series."""

    parameter_errors: Array
    amplitude_errors: Array
    statuses: Array
    undefined: Array
    """Where the constants mean nothing."""
    energies: Array
    """Each series' sum of squares."""
    targets: Array


def judge(model: Model, solution: Solution, targets: Array, noise: Array) -> Verdict:
    """Assess fits to `targets`, step × sample × series."""
    present = ~np.isnan(targets)
    unknowns = len(solution.parameters) + model.terms * present.any(axis=0).sum(axis=0)
    freedom = present.sum(axis=(0, 1), dtype=np.int32) - unknowns
    known = targets if present.all() else np.nan_to_num(targets)
    energy = np.einsum("smp,smp->p", known, known, dtype=float)
    scatter = solution.squares / np.maximum(freedom, 1)
    misfit = scatter > noise**2 * (1 + 4 * np.sqrt(2 / np.maximum(freedom, 1)))
    variance = np.maximum(scatter, noise**2)
    if misfit.any():
        variance[misfit] *= _redundancy(model, solution.residuals.compress(misfit, -1))

    covariance = invert(solution.hessian)
    errors = np.sqrt(np.abs(np.einsum("qqp->qp", covariance)) * variance)
    carried = np.einsum("qkmp,qrp,rkmp->kmp", solution.sensitivities, covariance, solution.sensitivities)
    amplitude_errors = np.sqrt(np.abs(solution.variances + carried) * variance)

    rates = [rate for rate, _ in model.split(solution.parameters)]
    relative = np.vstack([error for error, _ in model.split(errors)]) / np.vstack(rates)
    pairs = list(zip(model.laws, rates, strict=True))
    faults = {
        "too few steps": freedom < 0,
        "no signal": energy - solution.squares < noise**2 * (unknowns + 4 * np.sqrt(2 * unknowns) + 8),
        "poor fit": misfit & (solution.squares > 0.1 * energy),
        "not resolved": (relative.max(axis=0) > 0.5) & (model.terms > 1),
        "too little attenuation": np.any([_too_slow(law, rate) for law, rate in pairs], axis=0),
        "too fast": np.any([rate.max(axis=0) > law.rate_range()[1] for law, rate in pairs], axis=0),
        "curved decay": _curved(model, solution, targets, energy, freedom, misfit),
    }
    faults["no signal"] &= ~misfit
    faults["not resolved"] |= (
        (relative.max(axis=0) > 0.5) & ~faults["too little attenuation"] & ~faults["too fast"]
    )
    codes = np.select(list(map(np.asarray, faults.values())), list(range(1, len(faults) + 1)), 0)
    undefined = np.isin(codes, (1, 2)) | (faults["poor fit"] & (relative.max(axis=0) > 0.5))
    if model.terms == 1:
        undefined |= (amplitude_errors > np.abs(solution.amplitudes)).all(axis=(0, 1))
    return Verdict(errors, amplitude_errors, np.array(["ok", *faults])[codes], undefined, energy, targets)


def bad_steps(model: Model, parameters: Array, targets: Array, noise: Array) -> list[tuple[int, int]]:
    """Return the spectra (step, sample) that lie off the curves of most strong series."""
    targets = targets.astype(float)
    found: list[tuple[int, int]] = []
    unknowns = len(parameters) + model.terms * targets.shape[1]
    size = np.nanmax(np.abs(targets), axis=(0, 1))
    while len(found) < 3:
        freedom = (~np.isnan(targets)).sum(axis=(0, 1)) - unknowns - 1
        whole, _ = refine(model, parameters, targets)
        suspects = np.argsort(-np.abs(whole.residuals / size).sum(axis=2).ravel())[:12]
        trials = np.repeat(targets[:, :, None], len(suspects), axis=2)
        trials[(*np.unravel_index(suspects, targets.shape[:2]), np.arange(len(suspects)))] = np.nan
        without, _ = refine(model, np.tile(parameters, len(suspects)), trials.reshape(*targets.shape[:2], -1))
        rest = without.squares.reshape(len(suspects), -1)
        gain = whole.squares - rest
        least = np.maximum.reduce(
            [(6 * noise) ** 2, (0.02 * size) ** 2, _gain_by_bending(model, whole.parameters, targets)]
        )
        votes = ((gain > least) & (gain * freedom > 20 * rest) & (freedom > 1)).mean(axis=1)
        if votes.max() <= 0.5:
            break
        worst = suspects[np.argmax((votes > 0.5) * (gain / size**2).sum(axis=1))]
        found.append(divmod(int(worst), targets.shape[1]))
        targets[found[-1]] = np.nan
    return sorted(found)


def _redundancy(model: Model, residuals: Array) -> Array:
    """Return by how much a smooth misfit raises the variance: residuals that run together count as fewer."""
    squares = np.einsum("smp,smp->p", residuals, residuals)
    residuals = residuals.reshape(*(len(law.steps) for law in model.laws), *residuals.shape[1:])
    likeness = np.zeros(len(squares))
    for mode, law in enumerate(model.laws):
        ordered = np.moveaxis(residuals, mode, 0)[law.steps.argsort()].reshape(
            len(law.steps), -1, len(likeness)
        )
        products = np.einsum("smp,smp->p", ordered[1:], ordered[:-1])
        likeness = np.maximum(likeness, products / squares)
    likeness = np.minimum(likeness, 0.85)
    return (1 + likeness) / (1 - likeness)


def _too_slow(law: Curve, rates: Array) -> Array:
    """Flag less than 30 % of a decay, 60 % of a recovery (whose end is unknown too), or a quarter turn."""
    least = 0.25 if law.kind == "nutation" else 0.9 if law.kind.endswith("recovery") else 0.36
    return rates.min(axis=0) * np.ptp(law.steps) < least


def _curved(
    model: Model, solution: Solution, targets: Array, energy: Array, freedom: Array, misfit: Array
) -> Array:
    gain = np.zeros(len(misfit))
    if misfit.any():
        gain[misfit] = _gain_by_bending(model, solution.parameters[:, misfit], targets.compress(misfit, -1))
    return (gain * (freedom - 1) > 10 * (solution.squares - gain)) & (gain > 0.005**2 * energy)


def _gain_by_bending(model: Model, parameters: Array, targets: Array) -> Array:
    """Return how much of the residual a spread of rates would explain."""
    bent = evaluate(model, parameters, targets, bend=True)
    return np.einsum("qp,qrp,rp->p", bent.gradient, invert(bent.hessian), bent.gradient)
