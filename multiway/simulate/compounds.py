"""Spin systems: of real compounds, with typical shifts and couplings in D2O, and of random ones."""

from typing import NamedTuple

import numpy as np


class Site(NamedTuple):
    """Equivalent protons, and the carbon that bears them."""

    shift: float
    protons: int
    carbon: float
    methylene: bool = False


class Compound(NamedTuple):
    """Sites, and the coupling in Hz between each pair of them that has one."""

    sites: tuple[Site, ...]
    couplings: dict[tuple[int, int], float]


# fmt: off
COMPOUNDS = {
    "acetate": Compound((Site(1.91, 3, 26.1),), {}),
    "alanine": Compound((Site(1.47, 3, 19.0), Site(3.77, 1, 53.3)), {(0, 1): 7.2}),
    "aspirin": Compound(
        (Site(7.15, 1, 125.3), Site(7.53, 1, 134.0), Site(7.38, 1, 129.3), Site(7.68, 1, 132.6),
         Site(2.33, 3, 23.4)),
        {(0, 1): 8.1, (1, 2): 7.5, (2, 3): 7.7, (0, 2): 1.1, (1, 3): 1.7},
    ),
    "caffeine": Compound(
        (Site(3.28, 3, 30.5), Site(3.45, 3, 32.3), Site(3.92, 3, 36.0), Site(7.88, 1, 146.0)), {}
    ),
    "ethanol": Compound((Site(1.17, 3, 19.6), Site(3.65, 2, 60.2, True)), {(0, 1): 7.1}),
    "lactate": Compound((Site(1.32, 3, 22.9), Site(4.10, 1, 71.3)), {(0, 1): 6.9}),
    "nicotinamide": Compound(
        (Site(8.93, 1, 150.4), Site(8.24, 1, 139.3), Site(7.59, 1, 127.0), Site(8.70, 1, 154.6)),
        {(0, 1): 2.2, (1, 2): 8.0, (2, 3): 5.0, (1, 3): 1.6},
    ),
    "phenylalanine": Compound(
        (Site(3.11, 1, 39.1, True), Site(3.27, 1, 39.1, True), Site(3.98, 1, 58.8),
         Site(7.32, 2, 132.1), Site(7.42, 2, 131.8), Site(7.37, 1, 130.4)),
        {(0, 1): 14.5, (0, 2): 7.9, (1, 2): 5.2, (3, 4): 7.5, (4, 5): 7.4},
    ),
    "propanol": Compound(
        (Site(0.88, 3, 12.3), Site(1.54, 2, 27.3, True), Site(3.55, 2, 66.4, True)),
        {(0, 1): 7.4, (1, 2): 6.7},
    ),
    "salicylate": Compound(
        (Site(6.95, 1, 119.0), Site(7.45, 1, 136.7), Site(6.97, 1, 122.1), Site(7.82, 1, 133.2)),
        {(0, 1): 8.3, (1, 2): 7.3, (2, 3): 7.8, (0, 2): 1.1, (1, 3): 1.8},
    ),
    "sucrose": Compound(
        (Site(5.40, 1, 94.9), Site(3.55, 1, 73.8), Site(3.75, 1, 75.3), Site(3.46, 1, 72.0),
         Site(3.84, 1, 75.1), Site(3.80, 2, 62.9, True), Site(3.67, 2, 64.1, True), Site(4.21, 1, 79.2),
         Site(4.04, 1, 76.7), Site(3.88, 1, 84.1), Site(3.82, 2, 65.1, True)),
        {(0, 1): 3.9, (1, 2): 10.0, (2, 3): 9.2, (3, 4): 9.9, (4, 5): 3.2, (7, 8): 8.8, (8, 9): 8.4,
         (9, 10): 5.0},
    ),
    "threonine": Compound(
        (Site(1.32, 3, 22.3), Site(4.24, 1, 68.7), Site(3.58, 1, 63.2)), {(0, 1): 6.6, (1, 2): 4.9}
    ),
    "valine": Compound(
        (Site(0.98, 3, 19.4), Site(1.03, 3, 20.8), Site(2.26, 1, 31.9), Site(3.60, 1, 63.2)),
        {(0, 2): 7.0, (1, 2): 7.0, (2, 3): 4.3},
    ),
}
# fmt: on


def random_compound(generator: np.random.Generator) -> Compound:
    """Make up a chain of four to eight sites, mostly aliphatic, so that compounds overlap as real ones do."""
    sites = []
    for _ in range(generator.integers(4, 9)):
        aromatic = generator.random() < 0.2
        shift = generator.uniform(6.5, 8.5) if aromatic else generator.uniform(0.8, 4.5)
        protons = 1 if aromatic else int(generator.integers(1, 4))
        sites.append(Site(shift, protons, 17 * shift + generator.uniform(-5, 10), protons == 2))
    couplings = {
        (k, k + 1): generator.uniform(3, 10) for k in range(len(sites) - 1) if generator.random() < 0.7
    }
    return Compound(tuple(sites), couplings)


def multiplet(compound: Compound, site: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets in Hz of a site's first-order lines, and their weights, which add up to one."""
    offsets = np.zeros(1)
    for pair, coupling in compound.couplings.items():
        if site in pair:
            for _ in range(compound.sites[sum(pair) - site].protons):
                offsets = np.concatenate([offsets - coupling / 2, offsets + coupling / 2])
    offsets, counts = np.unique(offsets.round(6), return_counts=True)
    return offsets, counts / counts.sum()
