"""The array type, and small operations that many kernels share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def unit(array: Array, axis: int) -> Array:
    """Scale to length one along `axis`; zero vectors stay zero."""
    length = np.linalg.norm(array, axis=axis, keepdims=True)
    return array / np.where(length > 0, length, 1)


def khatri_rao(profiles: Iterable[Array]) -> Array:
    """Multiply profiles, each length × component, into one row for each spectrum of the unfolded cube."""
    first, *others = profiles
    for profile in others:
        first = (first[:, None] * profile[None]).reshape(-1, profile.shape[1])
    return first


def split_profiles(mixing: Array, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Return a profile for each series, whose product is close to each column of `mixing`."""
    if len(shape) == 1:
        return (mixing,)
    tensor = np.nan_to_num(mixing).T.reshape(-1, *shape)
    profiles = []
    for mode, length in enumerate(shape):
        unfolded = np.moveaxis(tensor, mode + 1, 1).reshape(len(tensor), length, -1)
        # The leading eigenvector by repeated squaring, which for many small matrices beats an SVD.
        unfolded = unit(unfolded.reshape(len(tensor), -1), 1).reshape(unfolded.shape)
        narrow = unfolded if length <= unfolded.shape[2] else unfolded.swapaxes(1, 2)
        power = narrow @ narrow.swapaxes(1, 2)
        for _ in range(8):
            power = power @ power
            power /= np.maximum(np.einsum("cii->c", power), 1e-300)[:, None, None]
        leading = power[np.arange(len(power)), np.einsum("cii->ci", power).argmax(axis=1)]
        profiles.append(
            unit(leading if narrow is unfolded else np.einsum("cij,cj->ci", unfolded, leading), 1).T
        )
    profiles[0] = profiles[0] * np.nansum(khatri_rao(profiles) * mixing, axis=0)
    return tuple(profiles)
