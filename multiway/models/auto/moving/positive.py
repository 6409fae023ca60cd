"""A start for the shifts of overlapping compounds, from the fact that their spectra are not negative.

With free shapes, many wrong sets of shifts fit almost as well as the right one, and most need negative lobes.
"""

import numpy as np

from multiway.models.auto.moving.local import Piece
from multiway.numerics.arrays import Array

_ROUNDS = 120
_STIFFNESS = 0.04


def positive_shifts(piece: Piece, mixing: Array, shifts: Array) -> Array:
    """Alternate one round of non-negative shapes (ADMM) with one Gauss-Newton step in each sample's shifts."""
    fourier, count = piece.fourier, mixing.shape[1]
    band = fourier.fineness < 7
    values, frequencies = piece.values[band], piece.frequencies[:, band]
    shapes = np.zeros((count, len(band)), complex)
    positive = excess = np.zeros((count, *fourier.padded))
    for _ in range(_ROUNDS):
        design = mixing * np.exp(-1j * np.tensordot(frequencies, shifts, (0, 2)))
        adjoint = design.conj().mT
        right = adjoint @ values[..., None] + _STIFFNESS * fourier.forward(positive - excess).T[band, :, None]
        shapes[:, band] = np.linalg.solve(adjoint @ design + _STIFFNESS * np.eye(count), right)[..., 0].T
        wanted = fourier.cyclic(shapes) + excess
        positive, excess = np.maximum(wanted, 0), np.minimum(wanted, 0)
        parts = design * fourier.forward(positive).T[band, None]
        slopes = (parts[..., None] * (-1j * frequencies.T[:, None, None])).reshape(*values.shape, -1)
        slopes = slopes.transpose(1, 2, 0)
        curvature = (slopes.conj() @ slopes.mT).real
        curvature += (1e-3 * curvature.max() + 1) * np.eye(curvature.shape[1])
        pull = (slopes.conj() @ (values - parts.sum(axis=2)).T[..., None]).real
        step = np.linalg.solve(curvature, pull).reshape(shifts.shape)
        shifts = shifts + step.clip(-fourier.widths / 10, fourier.widths / 10)
        shifts -= shifts.mean(axis=0)
    return shifts
