"""Simulated mixtures of Lorentzian peaks whose places in every sample are known."""

import numpy as np
import xarray as xr

AMOUNTS = np.array([[9, 2, 4], [3, 8, 5], [5, 4, 9], [8, 7, 2], [2, 5, 6.0]])
# Each compound's doublets, in line widths. The last ones overlap.
PLACES = np.array([[40, 130, 220, 330], [70, 160, 250, 331.2], [100, 190, 280, 332.6]])
# In 2D, each compound's singlets (f1, f2). The last ones overlap.
CROSS_PEAKS = np.array(
    [
        [[6, 10], [24, 70], [40, 30], [30, 45]],
        [[14, 55], [34, 12], [42, 66], [30.6, 45.7]],
        [[8, 34], [18, 18], [16, 76], [29.7, 46.3]],
    ]
)


def line(length, centre, width):
    return 1 / (1 + (2 * (np.arange(length) / width - centre)) ** 2)


def spectra_1d(width, moves=0):
    length = int(400 * width)
    return np.array(
        [
            sum(line(length, place, width) + line(length, place + 3 + k, width) for place in places)
            for k, places in enumerate(PLACES + moves)
        ]
    )


def spectra_2d(width, moves=0):
    def peak(first, second):
        return np.outer(line(int(48 * width), first, width), line(int(84 * width), second, width)) ** 2

    return np.array([sum(peak(*place) for place in places) for places in CROSS_PEAKS + moves])


def cube_of(values, noise=3e-4):
    values = values + np.random.default_rng(0).normal(0, noise * np.abs(values).max(), values.shape)
    dims = ["f1", "f2"][3 - values.ndim :]
    coords = {dim: np.linspace(10, 0, n) for dim, n in zip(dims, values.shape[1:], strict=True)}
    return xr.DataArray(values, coords, ["mixture", *dims])


def moving_cube(spectra, width, spread, amounts=AMOUNTS, whole=0):
    """Return the cube and its moves in line widths, sample × compound × peak (× axis)."""
    shape = (PLACES if spectra is spectra_1d else CROSS_PEAKS).shape
    moves = np.random.default_rng(1).normal(0, spread, (len(amounts), *shape))
    moves = (moves.T + whole).T
    moves -= moves.mean(axis=0)
    rows = [np.tensordot(row, spectra(width, move), 1) for row, move in zip(amounts, moves, strict=True)]
    return cube_of(np.array(rows)), moves


def cosines(first, second):
    first, second = (np.reshape(one, (len(one), -1)) for one in (first, second))
    return first @ second.T / np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
