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
        profiles.append(np.linalg.svd(unfolded, full_matrices=False)[0][:, :, 0].T)
    profiles[0] = profiles[0] * np.nansum(khatri_rao(profiles) * mixing, axis=0)
    return tuple(profiles)
