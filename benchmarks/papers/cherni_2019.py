"""Four terpenes in five mixtures: Cherni et al., Faraday Discuss. 2019, 218, 459.

The concentrations are the paper's. The spectra are simulated from typical shifts of the four terpenes in
CDCl3. Run with ``python -m benchmarks.papers.cherni_2019``.
"""

import numpy as np
import xarray as xr

from benchmarks.papers.common import compare
from multiway import metrics, models, processing
from multiway.simulate import Simulation, mix

SEEDS = range(3)
COLUMNS = ["SIR (dB)", "SDR (dB)", "Worst concentration (%)", "Amari index", "Mean error"]
MILLIMOLAR = np.array([
    [23.3, 26, 8.78, 10.87], [17.1, 11.93, 15.5, 15], [9.05, 14.23, 18.89, 4.67],
    [20.99, 6.86, 13.54, 11.96], [4.88, 9.01, 10.81, 13.15],
])  # fmt: skip

# For each site: the 1H shift, the number of protons, the 13C shift, and the number of resolved couplings.
TERPENES = {
    "limonene": [
        (5.40, 1, 120.7, 2), (4.71, 2, 108.4, 0), (2.09, 1, 41.1, 4), (2.06, 1, 30.8, 3), (1.91, 1, 30.8, 3),
        (2.04, 1, 30.6, 3), (1.96, 1, 30.6, 3), (1.80, 1, 27.9, 4), (1.47, 1, 27.9, 4), (1.73, 3, 20.8, 0),
        (1.65, 3, 23.5, 0),
    ],
    "nerol": [
        (5.44, 1, 124.5, 2), (5.10, 1, 123.9, 2), (4.09, 2, 59.0, 1), (2.10, 2, 32.0, 2), (2.07, 2, 26.6, 3),
        (1.75, 3, 23.4, 0), (1.69, 3, 25.7, 0), (1.60, 3, 17.6, 0),
    ],
    "terpinolene": [
        (5.37, 1, 120.8, 2), (2.73, 2, 29.5, 1), (2.32, 2, 26.6, 2), (2.00, 2, 31.5, 2), (1.70, 3, 20.2, 0),
        (1.67, 3, 23.4, 0), (1.66, 3, 19.7, 0),
    ],
    "caryophyllene": [
        (5.30, 1, 124.3, 2), (4.94, 1, 111.6, 0), (4.82, 1, 111.6, 0), (2.33, 1, 48.5, 3), (2.35, 1, 28.4, 3),
        (2.00, 1, 28.4, 3), (2.20, 1, 34.8, 3), (2.01, 1, 34.8, 3), (2.08, 1, 39.9, 3), (1.91, 1, 39.9, 3),
        (1.69, 1, 53.5, 3), (1.64, 2, 40.3, 2), (1.50, 2, 29.4, 4), (1.61, 3, 16.3, 0), (1.00, 3, 30.1, 0),
        (0.97, 3, 22.6, 0),
    ],
}  # fmt: skip


def pure_terpenes(seed: int, *, hsqc: bool = False, moves: np.ndarray | None = None) -> xr.DataArray:
    """Simulate 600 MHz spectra with seeded couplings; `moves` shifts each compound's sites, in ppm."""
    generator = np.random.default_rng(seed)
    axes = {"f1": np.linspace(135, 10, 128)} if hsqc else {}
    axes["f2"] = np.linspace(6, 0.5, 512 if hsqc else 16384)
    spectra = np.zeros((len(TERPENES), *map(len, axes.values())))
    for k, sites in enumerate(TERPENES.values()):
        for site, (shift, protons, carbon, n_couplings) in enumerate(sites):
            lines = np.array(
                [shift + generator.uniform(-0.005, 0.005) + (0 if moves is None else moves[k, site])]
            )
            for coupling in generator.uniform(2, 12, n_couplings) / 600:
                lines = np.r_[lines - coupling / 2, lines + coupling / 2]
            distances = axes["f2"] - lines[:, None]
            if hsqc:
                along_f1 = np.exp(-(((axes["f1"] - carbon) / 1.2) ** 2))
                spectra[k] += protons * np.outer(along_f1, np.exp(-((distances / 0.015) ** 2)).mean(axis=0))
            else:
                spectra[k] += protons * np.mean(1 / (1 + (distances / 0.002) ** 2), axis=0)
    return xr.DataArray(spectra, axes, ("component", *axes))


def linear(seed: int, *, hsqc: bool = False) -> Simulation:
    spectra = pure_terpenes(seed, hsqc=hsqc)
    return mix(spectra, concentrations=MILLIMOLAR, signal_to_noise=2000 if hsqc else 5000, random_state=seed)


def moving(seed: int) -> Simulation:
    """Stand in for the measured mixtures: each sample moves as a whole, and each site a little on its own."""
    still = linear(seed)
    generator = np.random.default_rng([seed, 1])
    moves = generator.normal(0, 0.003, (5, 1, 1)) + generator.normal(0, 0.0007, (5, 4, 16))
    unmoved = pure_terpenes(seed).values
    changes = [
        amounts @ (pure_terpenes(seed, moves=move).values - unmoved)
        for amounts, move in zip(MILLIMOLAR, moves - moves.mean(axis=0), strict=True)
    ]
    return Simulation(still.cube + np.array(changes), still.truth)


def methods(penalty: float) -> dict:
    return {
        "pals": models.PALS(),
        "stals": models.STALS(penalty=penalty),
        "palm": models.PALM(penalty=penalty),
        "bc-vmfb": models.BCVMFB(penalty=penalty),
        "palm, wavelets": models.PALM(penalty=penalty, wavelet="sym8", max_iter=500),
        "bc-vmfb, wavelets": models.BCVMFB(penalty=penalty, wavelet="sym8", max_iter=500),
        "auto": "auto",
    }


def score(truth: xr.Dataset, result: xr.Dataset) -> list[float]:
    spectra, mixing = (truth.spectra, result.spectra), (truth.mixture_profile, result.mixture_profile)
    return [
        metrics.sir(*spectra).mean(),
        metrics.sdr(*spectra).mean(),
        100 * np.abs(metrics.concentration_error(*mixing)).max(),
        metrics.amari_index(*mixing),
        1 - metrics.correlation(*spectra).mean(),
    ]


def main() -> None:
    proton = [linear(seed) for seed in SEEDS]
    compare("1H, λ = 10σ", proton, methods(10), score, COLUMNS)
    penalties = {f"stals, λ = {penalty}σ": models.STALS(penalty=penalty) for penalty in (0.01, 0.1, 1, 10, 100)}
    compare("1H, the threshold of stals", proton, penalties, score, COLUMNS)
    compare("HSQC, λ = 10σ", [linear(seed, hsqc=True) for seed in SEEDS], methods(10), score, COLUMNS)
    moved = [moving(seed) for seed in SEEDS]
    few = {"stals": models.STALS(penalty=10), "bc-vmfb": models.BCVMFB(penalty=1), "auto": "auto"}
    compare("1H with peaks that move", moved, few, score, COLUMNS)
    aligned = [Simulation(processing.align(one.cube), one.truth) for one in moved]
    compare("The same, aligned first", aligned, few, score, COLUMNS)


if __name__ == "__main__":
    main()
