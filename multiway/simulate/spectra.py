"""Noise-free 1H, HSQC and COSY spectra of pure compounds."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.simulate.compounds import COMPOUNDS, Compound, multiplet, random_compound

# Each nucleus's range in ppm and its frequency in MHz, on a 500 MHz spectrometer.
_AXES = {"1H": ((9.5, 0.0), 500.13), "13C": ((165.0, 0.0), 125.76)}
_KINDS = {
    "proton": {"f2": ("1H", 8192)},
    "hsqc": {"f1": ("13C", 256), "f2": ("1H", 512)},
    "edited-hsqc": {"f1": ("13C", 256), "f2": ("1H", 512)},
    "cosy": {"f1": ("1H", 384), "f2": ("1H", 384)},
}
_LINE_WIDTH = 1.5  # Hz
_POINTS_PER_LINE = 2.5  # on a coarse axis, the resolution sets the width


def pure_spectra(
    compounds: int | Sequence[str],
    kind: str = "proton",
    *,
    shape: int | tuple[int, ...] | None = None,
    random_state: int = 0,
) -> xr.DataArray:
    """Simulate the spectra of pure compounds at 500 MHz, with first-order multiplets.

    Parameters
    ----------
    compounds
        A number of random compounds, or names from: acetate, alanine, aspirin, caffeine, ethanol, lactate,
        nicotinamide, phenylalanine, propanol, salicylate, sucrose, threonine, valine.
    kind
        ``proton``, ``hsqc``, ``edited-hsqc`` (CH2 negative) or ``cosy``.
    shape
        The number of points along (f1 and) f2.
    random_state
        The seed of the random compounds. One seed gives the same compounds for every `kind`.

    Returns
    -------
    xarray.DataArray
        Component × (f1) × f2, with the names in the coordinate ``compound``. Areas count protons.

    Examples
    --------
    >>> pure_spectra(["ethanol", "valine"], "hsqc", shape=(64, 128)).shape
    (2, 64, 128)
    """
    if kind not in _KINDS:
        raise DataError(f"Cannot simulate {kind!r} spectra. Choose one of: {', '.join(_KINDS)}.")
    sizes = [size for _, size in _KINDS[kind].values()] if shape is None else np.atleast_1d(shape).tolist()
    if len(sizes) != len(_KINDS[kind]) or min(sizes) < 2:
        raise DataError(f"The shape must give 2 points or more for each of: {', '.join(_KINDS[kind])}.")
    axes = {
        dim: _axis(dim, nucleus, size)
        for (dim, (nucleus, _)), size in zip(_KINDS[kind].items(), sizes, strict=True)
    }
    chosen = _choose(compounds, random_state)
    values = np.array([_spectrum(compound, kind, axes) for compound in chosen.values()])
    labels = {"component": np.arange(1, len(chosen) + 1), "compound": ("component", list(chosen))}
    return xr.DataArray(values, axes | labels, ("component", *axes), "spectra", {"simulated": 1})


def _choose(compounds: int | Sequence[str], random_state: int) -> dict[str, Compound]:
    if isinstance(compounds, int | np.integer):
        generator = np.random.default_rng(random_state)
        chosen = {f"random {k + 1}": random_compound(generator) for k in range(compounds)}
    else:
        names = [compounds] if isinstance(compounds, str) else compounds
        if unknown := [name for name in names if name not in COMPOUNDS]:
            raise DataError(f"There is no compound {unknown[0]!r}. Choose from: {', '.join(COMPOUNDS)}.")
        chosen = {name: COMPOUNDS[name] for name in names}
    if not chosen:
        raise DataError("There is no compound to simulate. Ask for one or more.")
    return chosen


def _axis(dim: str, nucleus: str, size: int) -> xr.Variable:
    limits, frequency = _AXES[nucleus]
    attributes = {"units": "ppm", "nucleus": nucleus, "frequency": frequency}
    return xr.Variable(dim, np.linspace(*limits, size), attributes)


def _spectrum(compound: Compound, kind: str, axes: dict[str, xr.Variable]) -> Array:
    protons = np.array([site.protons for site in compound.sites], dtype=float)
    direct = _multiplets(compound, axes["f2"], gaussian=kind != "proton")
    if kind == "proton":
        return protons @ direct
    if kind == "cosy":
        weights = np.diag(protons)
        for (first, second), coupling in compound.couplings.items():
            transfer = 0.5 * np.sin(np.pi * min(coupling, 12) / 24)
            weights[first, second] = weights[second, first] = transfer * np.sqrt(
                protons[first] * protons[second]
            )
        return _multiplets(compound, axes["f1"], gaussian=True).T @ weights @ direct
    if kind == "edited-hsqc":
        protons *= [-1 if site.methylene else 1 for site in compound.sites]
    carbons = _lines(np.array([site.carbon for site in compound.sites]), axes["f1"], gaussian=True)
    return (carbons.T * protons) @ direct


def _multiplets(compound: Compound, axis: xr.Variable, *, gaussian: bool) -> Array:
    """Return site × point, each of unit area."""
    rows = []
    for index, site in enumerate(compound.sites):
        offsets, weights = multiplet(compound, index)
        rows.append(weights @ _lines(site.shift + offsets / axis.attrs["frequency"], axis, gaussian=gaussian))
    return np.array(rows)


def _lines(positions: Array, axis: xr.Variable, *, gaussian: bool) -> Array:
    """Return line × point, each of unit area. The windows of 2D spectra make lines nearly Gaussian."""
    ppm = axis.values
    half_width = max(_LINE_WIDTH / axis.attrs["frequency"], _POINTS_PER_LINE * abs(ppm[1] - ppm[0])) / 2
    squared = ((ppm - positions[:, None]) / half_width) ** 2
    if gaussian:
        return np.exp2(-np.minimum(squared, 60)) * np.sqrt(np.log(2) / np.pi) / half_width
    return 1 / (1 + squared) / (np.pi * half_width)
