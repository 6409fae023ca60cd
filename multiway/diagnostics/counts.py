"""Independent kinds of evidence on the number of compounds."""

from functools import partial

import numpy as np

from multiway.models.compression import moments
from multiway.models.protocol import Problem
from multiway.numerics.arrays import Array, khatri_rao
from multiway.numerics.blocks import map_blocks
from multiway.numerics.core_consistency import core_consistency


def residual_level(problem: Problem, mixing: Array) -> float:
    """Return what the best spectra for these profiles leave at the peaks, in units of the noise."""
    summary = moments(problem)
    spare = summary.present.sum() - mixing.shape[1]
    if spare < 1:
        return np.nan
    span = np.linalg.qr(mixing)[0]
    outside = np.trace(summary.strong_gram) - np.trace(span.T @ summary.strong_gram @ span)
    return float(np.sqrt(max(outside, 0) / (spare * max(summary.strong_points, 1))) / problem.noise)


def cross_validation_errors(problem: Problem, most: int) -> Array:
    """Return, for each rank up to `most`, the error of predicting a spectrum from the others.

    The subspace comes from half of the peak points and is tried on the other half, so nothing that is
    predicted was fitted (Owen and Perry, Ann. Appl. Stat. 2009, 3, 564). The unit is the noise.
    """
    present = moments(problem).present
    parts = list(map_blocks(partial(_half_grams, present, problem.noise), problem.matrix))
    grams, points = np.sum([part[0] for part in parts], axis=0), sum(part[1] for part in parts)
    errors = np.full(most, np.nan)
    bases = [np.linalg.eigh(gram)[1][:, ::-1] for gram in grams]
    for rank in range(1, min(most + 1, present.sum())):
        total = 0.0
        for basis, held_out in zip(bases, grams[::-1], strict=True):
            outside = np.eye(len(basis)) - basis[:, :rank] @ basis[:, :rank].T
            total += (np.diag(outside @ held_out @ outside) / np.maximum(np.diag(outside), 1e-9) ** 2).sum()
        errors[rank - 1] = np.sqrt(max(total, 0) / max(points * present.sum(), 1))
    return errors


def _half_grams(present: Array, noise: float, block: Array) -> tuple[Array, int]:
    block = block[present] / noise
    strong = block[:, np.einsum("ij,ij->j", block, block) > 2 * len(block) + 20].astype(float)
    # Neighbouring points can share their noise, so the halves alternate in runs.
    first = np.arange(strong.shape[1]) // 8 % 2 == 0
    return np.array([half @ half.T for half in (strong[:, first], strong[:, ~first])]), strong.shape[1]


def consistency(problem: Problem, profiles: list[Array]) -> float:
    """Return the core consistency of these profiles, with least-squares spectra."""
    strengths, axes = np.linalg.eigh(moments(problem).strong_gram)
    compressed = axes * np.sqrt(np.abs(strengths))
    spectra = np.linalg.pinv(khatri_rao(profiles)) @ compressed
    return core_consistency(
        compressed.reshape(*problem.series_shape, -1), [*profiles, spectra.T], problem.noise
    )
