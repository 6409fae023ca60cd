"""Covariances of the time-domain signals at several lags, computed from the spectra."""

import numpy as np

from multiway.numerics.arrays import Array


def lagged_covariances(spectra: Array, shape: tuple[int, ...], n_lags: int) -> Array:
    """Return the symmetric covariances at lags 1 to `n_lags`, as lag × matrix × row × row.

    The signals are the inverse transforms of the rows of `spectra`, each folded to `shape`. By the
    Wiener-Khinchin theorem their circular covariance is the transform of the product of their spectra. Each
    lag gives its real and imaginary part along each time axis. Lags wrap round on a short axis.
    """
    size, lags = len(spectra), np.arange(1, n_lags + 1)
    covariances = np.empty((n_lags, len(shape), 2, size, size))
    for i, j in zip(*np.triu_indices(size), strict=True):
        product = (spectra[i] * spectra[j]).reshape(shape)
        for axis, length in enumerate(shape):
            along = product.mean(axis=tuple(other for other in range(len(shape)) if other != axis))
            values = np.fft.ifft(along)[lags % length]
            covariances[:, axis, :, i, j] = covariances[:, axis, :, j, i] = np.c_[values.real, values.imag]
    return covariances.reshape(n_lags, -1, size, size)
