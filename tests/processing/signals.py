"""Simulated FIDs whose spectra are known in closed form."""

import numpy as np
import xarray as xr

from multiway.processing.raw import Acquisition, spectrum_from_fid

WIDTH, FREQUENCY, LEFT_EDGE, POINTS = 4000.0, 400.0, 9.5, 4096
SHIFTS = np.array([8.0, 6.1, 3.7, 2.2, 0.6])
SECONDS = np.arange(POINTS) / WIDTH
B = np.linspace(1e8, 4e9, 12)
DIFFUSION = np.array([3e-10, 7e-10, 5e-10, 7e-10, 2e-10])


def lines(seconds=SECONDS, shifts=SHIFTS, line_width=4.0):
    """One row for each line."""
    hertz = (np.asarray(shifts) - LEFT_EDGE) * FREQUENCY + WIDTH / 2
    return np.exp((2j * np.pi * hertz[:, None] - np.pi * line_width) * seconds)


def noisy(values, level, seed=0):
    generator = np.random.default_rng(seed)
    return values + level * (generator.normal(size=values.shape) + 1j * generator.normal(size=values.shape))


def acquisition(**settings):
    return Acquisition(spectral_width=WIDTH, frequency=FREQUENCY, left_edge=LEFT_EDGE, **settings)


def diffusion_fid(distortion=1.0, noise=0.002):
    values = noisy(np.exp(-np.outer(B, DIFFUSION)) @ lines() * distortion, noise)
    return xr.DataArray(values, {"b": ("gradient", B)}, ["gradient", "f2"])


def spectra(fid, **settings):
    """Transform with no phase or baseline correction."""
    return spectrum_from_fid(fid, acquisition(phase=(0, 0), trust_phase=True, **settings), baseline=False)


def turned(cube, zero, first=0.0):
    degrees = np.reshape(zero, (-1, 1)) + first * np.arange(cube.sizes["f2"]) / cube.sizes["f2"]
    return cube.copy(data=cube.values * np.exp(1j * np.radians(degrees)))


def difference(found, expected):
    return float(np.abs(found.values - expected.values).max() / np.abs(expected.values).max())
