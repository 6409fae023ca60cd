"""Solid-state spectra of quadrupolar nuclei, in series that change sign."""

from typing import Literal

import numpy as np
import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.simulate.mixing import Simulation, mix

_LARMOR = 100e6  # Hz
_OFFSETS = (511.5 - np.arange(1024)) * 10_000 / 1024  # Hz
_STEPS = 20
_RECOVERED = 0.985


def quadrupolar_mixture(
    n_components: int,
    design: Literal["inversion-recovery", "nutation"] = "inversion-recovery",
    *,
    noise: float = 3e-4,
    random_state: int = 0,
) -> Simulation:
    """Simulate 20 magic-angle spinning spectra of random spin-3/2 sites, 10 kHz wide at 100 MHz.

    The design is that of McCarty, Ronghe, Woo and Alam (Preprints 2020, 2020020113).
    The sites have couplings up to 4 MHz, any asymmetry, and a Gaussian broadening of 8 to
    1024 Hz. What falls outside the window is folded in.

    Parameters
    ----------
    n_components
        The number of sites.
    design
        ``inversion-recovery`` has equal steps in ``tau`` and T1 from 0.5 to 2 s. ``nutation`` has amplitudes
        cos 2πfp, with f from 0.5 to 0.75 and p from 0 to 1. It starts from the maximum, unlike the law of a
        ``pulse`` dimension, and so runs along a free dimension, ``power``.
    noise
        Its standard deviation, where the points of a site of amplitude one add up to one.
    random_state
        The seed of the sites and the noise.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> dict(quadrupolar_mixture(4, "nutation").cube.sizes)
    {'power': 20, 'f2': 1024}
    """
    if design not in ("inversion-recovery", "nutation"):
        raise DataError(f"There is no design {design!r}. Choose inversion-recovery or nutation.")
    if n_components < 1 or not 0 <= noise < np.inf:
        raise DataError(
            f"Cannot simulate {n_components} sites with noise {noise}. Give a site or more, and noise ≥ 0."
        )
    generator = np.random.default_rng(random_state)
    amplitudes = generator.uniform(0.2 if design == "inversion-recovery" else 0, 1, n_components)
    axis = xr.Variable("f2", _OFFSETS / _LARMOR * 1e6, {"units": "ppm", "frequency": _LARMOR / 1e6})
    spectra = xr.DataArray(
        [amplitude * _random_site(generator) for amplitude in amplitudes],
        {"component": np.arange(1, n_components + 1), "f2": axis},
        ("component", "f2"),
    )
    series = _series(design, n_components, generator)
    tallest = float(np.abs(mix(spectra, **series, signal_to_noise=np.inf).cube).max())
    ratio = tallest / noise if noise else np.inf
    return mix(spectra, **series, signal_to_noise=ratio, random_state=int(generator.integers(2**31)))


def line_shape(
    offsets: Array,
    *,
    shift: float,
    coupling: float,
    asymmetry: float,
    broadening: float,
    larmor: float,
    spin: float,
) -> Array:
    """Return the powder pattern of the central transition under fast spinning; its points add up to one.

    Second-order perturbation theory (Kundla, Samoson and Lippmaa, Chem. Phys. Lett. 1981, 83, 229). The evenly
    spaced `offsets`, the isotropic `shift`, the `coupling` constant, the full width of the Gaussian
    `broadening` and the `larmor` frequency are all in Hz.
    """
    polar = ((np.arange(600) + 0.5) / 600)[:, None] ** 2  # cos²β, for equal areas of the sphere
    skew = asymmetry * np.cos(np.pi * (np.arange(100) + 0.5) / 100)  # η cos 2α
    orientation = (
        (21 / 16 - 7 / 8 * skew + 7 / 48 * skew**2) * polar**2
        + (-9 / 8 + asymmetry**2 / 12 + skew - 7 / 24 * skew**2) * polar
        + (5 / 16 - skew / 8 + 7 / 48 * skew**2)
    )
    splitting = 3 * coupling / (2 * spin * (2 * spin - 1))
    frequencies = shift - splitting**2 / (6 * larmor) * (spin * (spin + 1) - 3 / 4) * orientation.ravel()
    # Sharing each crystallite between its two nearest points keeps the centre of gravity exact.
    size, step = len(offsets), offsets[1] - offsets[0]
    point, fraction = np.divmod((frequencies - offsets[0]) / step, 1)
    powder = sum(
        np.bincount((point.astype(int) + side) % size, weights, size)
        for side, weights in enumerate([1 - fraction, fraction])
    )
    distance = np.minimum(np.arange(size), size - np.arange(size)) * step
    gaussian = 0.5 ** ((2 * distance / broadening) ** 2)
    shape = np.maximum(np.fft.irfft(np.fft.rfft(powder) * np.fft.rfft(gaussian), size), 0)
    return shape / shape.sum()


def _random_site(generator: np.random.Generator) -> Array:
    return line_shape(
        _OFFSETS,
        shift=generator.choice(np.linspace(-3750, 3750, 10)),
        coupling=generator.choice(np.linspace(0, 4e6, 40)),
        asymmetry=generator.choice(np.linspace(0, 1, 10)),
        broadening=2.0 ** generator.integers(3, 11),
        larmor=_LARMOR,
        spin=1.5,
    )


def _series(design: str, count: int, generator: np.random.Generator) -> dict:
    """Return the arguments of `mix` for a design."""
    if design == "inversion-recovery":
        t1 = generator.uniform(0.5, 2, count)
        return {"t1": t1, "tau": np.linspace(0, t1.max() * np.log(2 / (1 - _RECOVERED)), _STEPS)}
    power = np.linspace(0, 1, _STEPS)
    profiles = np.cos(2 * np.pi * np.outer(power, [0.5, *generator.uniform(0.5, 0.75, count - 1)]))
    return {"concentrations": xr.DataArray(profiles, {"power": power}, ("power", "component"))}
