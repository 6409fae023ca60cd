"""Measures of spectra on their own, with no truth to compare."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from multiway.errors import DataError
from multiway.metrics.matching import real_values
from multiway.numerics.arrays import Array


def snr(signal: ArrayLike, noise: ArrayLike) -> float:
    """Return 20 log₁₀ of the signal's standard deviation over the noise's.

    `noise` is a sample of the noise, or one number: its standard deviation.

    Examples
    --------
    >>> round(snr([10, -10], 0.1), 9)
    40.0
    """
    return _over_noise(float(np.nanstd(real_values(signal))), noise)


def psnr(signal: ArrayLike, noise: ArrayLike) -> float:
    """Return 20 log₁₀ of the tallest peak, of either sign, over the noise, which is given as for `snr`.

    Examples
    --------
    >>> round(psnr([0, 1000, 3], [1, -1]), 9)
    60.0
    """
    return _over_noise(np.nanmax(np.abs(real_values(signal))), noise)


def negentropy(spectra: ArrayLike, *, standardise: bool = False) -> Array:
    """Return C₃²/12 + C₄²/48 from the cumulants of each spectrum: zero for Gaussian noise.

    Kopriva, Jerić and Smrečki (Anal. Chim. Acta 2009, 653, 143) rank components by it as they stand, so that
    weak ones rank low. With `standardise`, each has variance one, and only its shape counts.

    Examples
    --------
    >>> negentropy([[1, -1, 1, -1]]).round(4).tolist()
    [0.0833]
    """
    rows = np.atleast_2d(real_values(spectra))
    rows = rows.reshape(len(rows), -1)
    centred = rows - np.nanmean(rows, axis=1, keepdims=True)
    if standardise:
        spread = np.nanstd(centred, axis=1, keepdims=True)
        centred /= np.where(spread > 0, spread, 1)
    squares = centred * centred
    second, third, fourth = (np.nanmean(power, axis=1) for power in (squares, squares * centred, squares**2))
    return third**2 / 12 + (fourth - 3 * second**2) ** 2 / 48


def normalise(spectra: ArrayLike, *, by: Literal["none", "peak", "area"] = "peak") -> Array:
    """Scale each spectrum so that its tallest peak, or the sum of its absolute values, is one.

    Examples
    --------
    >>> normalise([[1, -3], [2, 2]], by="area").tolist()
    [[0.25, -0.75], [0.5, 0.5]]
    """
    if by not in ("none", "peak", "area"):
        raise DataError(f"Spectra cannot be normalised by {by!r}. Choose none, peak or area.")
    values = real_values(spectra)
    if by == "none":
        return values
    spectral = tuple(range(min(1, values.ndim - 1), values.ndim))
    size = (np.nanmax if by == "peak" else np.nansum)(np.abs(values), axis=spectral, keepdims=True)
    return values / np.where(size > 0, size, 1)


def _over_noise(level: float, noise: ArrayLike) -> float:
    sample = real_values(noise)
    deviation = np.abs(sample).max() if sample.size == 1 else np.nanstd(sample)
    with np.errstate(divide="ignore"):
        return float(20 * np.log10(level / deviation))
