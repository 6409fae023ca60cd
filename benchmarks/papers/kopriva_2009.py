"""Three compounds from two mixtures: Kopriva, Jerić and Smrečki, Anal. Chim. Acta 2009, 653, 143.

The data are simulated from the paper's peak lists. Run with ``python -m benchmarks.papers.kopriva_2009``.
"""

from dataclasses import replace

import xarray as xr

from benchmarks.papers.common import attempt, compare, table
from multiway import metrics, models
from multiway.simulate import Simulation, kopriva_mixtures

SEEDS = range(5)
COLUMNS = ["Compound 1", "Compound 2", "Compound 3", "Mean error"]


def magnitudes(simulation: Simulation) -> Simulation:
    truth = simulation.truth.assign(spectra=abs(simulation.truth.spectra))
    return Simulation(abs(simulation.cube).assign_attrs(magnitude=1), truth)


def absorption(simulation: Simulation) -> Simulation:
    return Simulation(simulation.cube.real, simulation.truth.assign(spectra=simulation.truth.spectra.real))


def correlations(truth: xr.Dataset, result: xr.Dataset) -> list[float]:
    """Return each compound's normalised correlation, and one less their mean."""
    each = metrics.correlation(truth.spectra, result.spectra)
    return [*each, 1 - each.mean()]


def count(simulation: Simulation, method: models.WaveletSCA | str) -> int:
    result = attempt(simulation.cube, None, method)
    return 0 if result is None else result.sizes["component"]


def main() -> None:
    for nucleus, wavelet in (("13C", "morlet"), ("1H", "mexican-hat")):
        simulations = [kopriva_mixtures(nucleus, random_state=seed) for seed in SEEDS]
        pooled = models.WaveletSCA(wavelet=wavelet)
        methods = {
            "sca-wavelet": pooled,
            "sca-wavelet, one scale": replace(pooled, scales="strongest"),
            "sca": "sca",
            "auto": "auto",
        }
        rows = [[label, *(count(one, method) for one in simulations)] for label, method in methods.items()]
        table(f"{nucleus}: compounds counted", ["Method", *(f"Seed {seed}" for seed in SEEDS)], rows)
        # The paper clusters the FIDs and recovers magnitudes, so the cube is complex and the truth is not.
        as_published = [Simulation(one.cube, magnitudes(one).truth) for one in simulations]
        rules = {rule: replace(pooled, scales=rule, mode="magnitude") for rule in ("peaks", "strongest")}
        compare(f"{nucleus}: magnitudes, clustered from the FIDs", as_published, rules, correlations, COLUMNS)
        methods = {"sca-wavelet, L1": replace(pooled, recovery="l1")} | methods
        for form in (magnitudes, absorption):
            compare(
                f"{nucleus}: {form.__name__}",
                [form(one) for one in simulations],
                methods,
                correlations,
                COLUMNS,
            )


if __name__ == "__main__":
    main()
