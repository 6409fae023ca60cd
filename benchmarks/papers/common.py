"""Running methods on simulated data, and printing their scores."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

import multiway as mw
from multiway.models.protocol import Method
from multiway.simulate import Simulation

Score = Callable[[xr.Dataset, xr.Dataset], Sequence[float]]
"""Figures from the truth and a result."""


def attempt(cube: xr.DataArray, n_components: int | None, method: str | Method) -> xr.Dataset | None:
    """Unmix with no warnings shown; None if the method refuses the data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mw.MultiwayWarning)
        try:
            return mw.unmix(cube, n_components, method=method)
        except mw.DataError:
            return None


def mean_scores(simulations: Iterable[Simulation], method: str | Method, score: Score) -> list[float]:
    """Average a method's figures over the simulations, given the true count; empty if it refuses any."""
    rows = []
    for simulation in simulations:
        result = attempt(simulation.cube, simulation.truth.sizes["component"], method)
        if result is None:
            return []
        rows.append(score(simulation.truth, result))
    return np.mean(rows, axis=0).tolist()


def compare(
    title: str,
    simulations: Sequence[Simulation],
    methods: Mapping[str, str | Method],
    score: Score,
    columns: Sequence[str],
) -> None:
    """Print each method's mean figures, and the method with the lowest value in the last column."""
    scores = {label: mean_scores(simulations, method, score) for label, method in methods.items()}
    table(title, ["Method", *columns], [[label, *(row or ["refused"])] for label, row in scores.items()])
    best = min((label for label in scores if scores[label]), key=lambda label: scores[label][-1])
    print(f"\nLowest {columns[-1].lower()}: {best}", flush=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three significant figures."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = [f"{cell:#.3g}".rstrip(".") if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
