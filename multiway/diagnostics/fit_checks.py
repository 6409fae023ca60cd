"""Warnings on how well the model fits."""

from collections.abc import Iterator

import numpy as np

from multiway.diagnostics.assessment import Assessment
from multiway.diagnostics.naming import Names, listed
from multiway.models.auto.method import shows_movement


def no_convergence(assessment: Assessment) -> Iterator[str]:
    """The method stopped at its limit of iterations."""
    if not assessment.factors.converged:
        yield (
            "The fit did not converge, so the result may still be far from its best. Raise max_iter if the "
            "method has it, ask for fewer compounds, or compare with another method."
        )


def bad_spectra(assessment: Assessment, names: Names) -> Iterator[str]:
    """A few spectra fit far worse than the others, for their size."""
    left_out, squares = assessment.factors.left_out, assessment.residuals.by_spectrum
    if left_out is not None:
        yield (
            "Left out of the fit, as out of line with the rest of the series: "
            f"{names.spectra(np.flatnonzero(left_out))}. Check the gain, the phase and the list of steps."
        )
        return
    if np.isfinite(squares).sum() < (assessment.statuses == "ok").sum() + 3:
        return
    mixing = np.nan_to_num(assessment.factors.mixing)
    sizes = np.einsum("ik,kl,il->i", mixing, assessment.overlaps, mixing) / assessment.problem.noise**2
    typical = np.nanmedian(squares)
    excess = (squares - typical) * assessment.residuals.counts
    # A misfit in proportion to the signal is the model's fault, and no one spectrum's.
    expected = np.nanmedian(np.maximum(squares - 1, 0) / np.maximum(sizes, 1e-300)) * sizes
    bad = (squares > 4 * typical) & (squares > 6 * expected) & (excess > 1e-4 * sizes.mean())
    if 0 < bad.sum() <= max(1, len(squares) // 5):
        yield (
            f"Fitted far worse than the other spectra: {names.spectra(np.flatnonzero(bad))}. Check the "
            "phase, the baseline and the sample, and leave it out (--drop) if it is faulty."
        )


def moving_peaks(assessment: Assessment) -> Iterator[str]:
    """Peaks move between samples, and the model holds them still."""
    problem, extras = assessment.problem, assessment.factors.extras
    if "f2_shift" in extras:
        if not any("move" in line for line in assessment.factors.warnings):
            yield (
                f"Peaks move between samples, by up to {np.nanmax(np.abs(extras['f2_shift'].values)):.2g} "
                "ppm in f2. The fit follows them (see f2_shift); check the spectra where compounds overlap."
            )
        return
    if shows_movement(problem):
        yield (
            "Peaks move between samples, and this fit holds them still, so its components may be mixed. "
            "Use auto, which follows them, or align the spectra first (--align)."
        )


def structured_residual(assessment: Assessment, names: Names) -> Iterator[str]:
    """More is left than noise."""
    residuals = assessment.residuals
    if residuals.misfit < 0.01 or np.nanmax(residuals.by_point) < 4 + 25 / len(residuals.counts):
        return
    remaining = np.nan_to_num(residuals.by_point).reshape(assessment.problem.spectral_shape)
    places: list[int] = []
    highest = remaining.max()
    while len(places) < 3 and remaining.max() > 0.1 * highest:
        places.append(int(remaining.argmax()))
        centre = np.unravel_index(places[-1], remaining.shape)
        reaches = [1 + length // 50 for length in remaining.shape]
        remaining[
            tuple(slice(max(k - reach, 0), k + reach) for k, reach in zip(centre, reaches, strict=True))
        ] = 0
    yield (
        f"Structure is left in the residual ({residuals.misfit:.1%} of the signal), most near "
        f"{listed(map(names.position, places))}. If that is the solvent, exclude it. Otherwise try one "
        "more compound, a baseline correction, or reference deconvolution for changes of phase and line shape."
    )
