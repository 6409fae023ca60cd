"""Three protected amino acids in two mixtures, from the peak lists of Kopriva, Jerić and Smrečki.

Anal. Chim. Acta 2009, 653, 143, section 3.2. The paper gives no line widths, no couplings for the α protons
or the propargyl CH2, and one shift for each phenyl ring: those values here are typical ones.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.simulate.mixing import Simulation, mix


class _Signal(NamedTuple):
    """A first-order multiplet: its shift in ppm, its number of nuclei, and its couplings and width in Hz."""

    shift: float
    nuclei: float
    couplings: tuple[float, ...] = ()
    width: float = 2.0


_NAMES = ["Boc2-Tyr-NH2", "Boc-Phe-NH2", "Boc-Phe-NH-CH2-CCH"]
_MOLAR_MASSES = np.array([380.44, 264.32, 302.37])
_MILLIGRAMS = np.array([[20, 20, 7], [10, 25, 15]])

# fmt: off
_PHENYL = [(7.27, 2, (7.5, 7.5)), (7.25, 2, (7.5,)), (7.19, 1, (7.5, 7.5))]
_PROTONS: list[list[tuple]] = [
    [(1.31, 9), (1.48, 9), (2.74, 1, (10.4, 13.8)), (2.95, 1, (4.3, 13.8)), (4.08, 1, (10.4, 4.3, 8.9)),
     (6.81, 1, (8.9,), 3), (7.01, 1, (), 8), (7.38, 1, (), 8), (7.07, 2, (8.4,)), (7.28, 2, (8.4,))],
    [(1.30, 9), (2.74, 1, (10.3, 13.6)), (2.96, 1, (4.1, 13.6)), (4.10, 1, (10.3, 4.1, 8.7)),
     (6.78, 1, (8.7,), 3), (7.01, 1, (), 8), (7.36, 1, (), 8), *_PHENYL],
    [(1.29, 9), (2.72, 1, (10.3, 13.6)), (2.93, 1, (4.2, 13.6)), (3.12, 1, (2.4, 2.4)), (3.87, 2, (5.2, 2.4)),
     (4.14, 1, (10.3, 4.2, 9.1)), (6.90, 1, (9.1,), 3), (8.38, 1, (5.2, 5.2), 3), *_PHENYL],
]
# As in the attached proton test, carbons with an even number of protons are negative. Those with none are
# weak. The paper lists two Boc carbonyls for the second compound, which has one: each gets half.
_CARBONS: list[list[tuple]] = [
    [(27.2, 3), (28.1, 3), (36.8, -1), (55.5, 1), (77.9, -0.5), (82.9, -0.5), (120.8, 2), (130.1, 2),
     (135.9, -0.5), (149.1, -0.5), (151.3, -0.5), (155.2, -0.5), (173.5, -0.5)],
    [(28.1, 3), (37.5, -1), (55.5, 1), (77.9, -0.5), (126.1, 1), (127.9, 2), (129.1, 2), (138.3, -0.5),
     (149.1, -0.25), (151.3, -0.25), (173.6, -0.5)],
    [(28.0, -1), (28.1, 3), (37.5, -1), (55.5, 1), (73.0, 1), (77.9, -0.5), (81.0, -0.5), (126.1, 1),
     (127.9, 2), (129.2, 2), (138.0, -0.5), (155.2, -0.5), (171.4, -0.5)],
]
# fmt: on

# The signals, the step to which their shifts are rounded, the range in ppm, MHz, and the broadening in Hz.
_NUCLEI = {
    "1H": (_PROTONS, 0.01, (10.0, 0.0), 600.13, 0.3),
    "13C": (_CARBONS, 0.1, (190.0, 10.0), 150.90, 1.0),
}


def kopriva_mixtures(
    nucleus: Literal["1H", "13C"] = "1H",
    *,
    n_points: int = 32768,
    signal_to_noise: float = 5000.0,
    random_state: int = 0,
) -> Simulation:
    """Simulate the two mixtures of three similar compounds of Kopriva et al., Anal. Chim. Acta 2009, 653, 143.

    Each compound's FID is built from the published peak list, and transformed. Protons are at 600 MHz, and
    the carbon spectra have the signs of an attached proton test. The lists are rounded, which would make
    lines of different compounds coincide exactly, so each shift is drawn from within its rounding.

    Parameters
    ----------
    nucleus
        ``1H`` or ``13C``.
    n_points
        The number of complex points in each FID and spectrum.
    signal_to_noise
        The tallest point over the standard deviation of the noise in each of the real and imaginary parts.
    random_state
        The seed of the noise and of the shifts.

    Returns
    -------
    Simulation
        Its cube and its true spectra are complex: take ``.real`` for absorption, or ``abs`` for magnitudes.

    Examples
    --------
    >>> simulation = kopriva_mixtures("13C", n_points=4096)
    >>> simulation.cube.shape, simulation.truth.spectra.shape
    ((2, 4096), (3, 4096))
    """
    if nucleus not in _NUCLEI:
        raise DataError(f"There are no peak lists for {nucleus!r}. Choose 1H or 13C.")
    if n_points < 256:
        raise DataError(f"{n_points} points cannot hold these spectra. Give 256 or more.")
    compounds, rounding, (high, low), frequency, broadening = _NUCLEI[nucleus]
    times = np.arange(n_points) / ((high - low) * frequency)
    # A short FID needs a stronger window, or its cut-off end would put ripples beside every line.
    window = np.exp(-max(np.pi * broadening, 6 / times[-1] - 2 * np.pi) * times)
    window[0] /= 2
    generator = np.random.default_rng([random_state, 1])
    fids = np.zeros((len(compounds), n_points), complex)
    for fid, signals in zip(fids, compounds, strict=True):
        for signal in (_Signal(*values) for values in signals):
            shift = signal.shift + rounding * generator.uniform(-0.5, 0.5)
            fid += window * _fid(signal, (shift - low) * frequency, times)
    attributes = {"units": "ppm", "nucleus": nucleus, "frequency": frequency}
    coords = {
        "component": [1, 2, 3],
        "compound": ("component", _NAMES),
        "f2": ("f2", np.linspace(low, high, n_points, endpoint=False)[::-1], attributes),
    }
    spectra = xr.DataArray(np.fft.fft(fids)[:, ::-1], coords, ("component", "f2"))
    moles = _MILLIGRAMS / _MOLAR_MASSES
    real = mix(spectra.real, concentrations=moles, signal_to_noise=signal_to_noise, random_state=random_state)
    noise = generator.normal(0, real.truth.attrs["noise_level"], real.cube.shape)
    cube = real.cube.copy(data=real.cube.values + 1j * (moles @ spectra.values.imag + noise))
    return replace(real, cube=cube, truth=real.truth.assign(spectra=spectra * moles.max(axis=0)[:, None]))


def _fid(signal: _Signal, offset: float, times: Array) -> Array:
    modulation = np.prod([np.cos(np.pi * coupling * times) for coupling in signal.couplings], axis=0)
    return signal.nuclei * modulation * np.exp(np.pi * (2j * offset - signal.width) * times)
