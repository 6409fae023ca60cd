"""Simulated mixtures and their scoring, for the tests of `auto` and its diagnostics."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import multiway as mw

D = np.array([3e-10, 4.5e-10, 7e-10])
AMOUNTS = np.array(
    [[1, 0.3, 0.6], [0.4, 1, 0.2], [0.2, 0.5, 1], [0.8, 0.8, 0.3], [0.5, 0.2, 0.9], [0.9, 0.6, 0.7]]
)


def spectra(count=3, kind="proton", seed=1):
    return mw.simulate.pure_spectra(
        count, kind, shape=2048 if kind == "proton" else (64, 128), random_state=seed
    )


def dosy(d=D, seed=1, **options):
    return mw.simulate.mix(spectra(len(d), seed=seed), diffusion_coefficient=d, random_state=seed, **options)


def samples(kind="proton", seed=1, amounts=AMOUNTS, **options):
    pure = spectra(amounts.shape[1], kind, seed)
    return mw.simulate.mix(pure, concentrations=amounts, random_state=seed, **options)


def match(truth, result):
    """Return the worst cosine with the true spectra, and the result in the truth's order."""
    true, found = (
        np.nan_to_num(x["spectra"].values).reshape(x.sizes["component"], -1) for x in (truth, result)
    )
    lengths = np.outer(np.linalg.norm(true, axis=1), np.linalg.norm(found, axis=1) + 1e-300)
    cosines = true @ found.T / lengths
    rows, columns = linear_sum_assignment(-cosines)
    assert len(rows) == len(true), f"only {len(found)} components"
    return cosines[rows, columns].min(), result.isel(component=columns)
