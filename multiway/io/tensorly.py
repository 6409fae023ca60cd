"""Hand a result to TensorLy."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from multiway.cube.schema import SPECTRAL, series_dims, spectral_dims
from multiway.errors import DataError

if TYPE_CHECKING:
    from tensorly.cp_tensor import CPTensor


def to_tensorly(result: xr.Dataset) -> "CPTensor":
    """Return the model in a result of `multiway.unmix` as a TensorLy ``CPTensor``.

    Parameters
    ----------
    result
        A result with ``spectra`` and a profile for each series dimension.

    Returns
    -------
    tensorly.cp_tensor.CPTensor
        Weights of 1, and a factor for each series dimension followed by one for the spectra. Free dimensions
        come first, in alphabetical order, then ``pulse``, ``tau`` and ``gradient``. A 2D spectrum is not an
        outer product, so ``f1`` and ``f2`` share the last mode, with ``f2`` varying fastest. Missing points
        are zeros.

    Examples
    --------
    >>> import multiway as mw
    >>> truth = mw.simulate.example("t1-dosy").truth
    >>> mw.to_tensorly(truth).shape == tuple(truth.sizes[dim] for dim in ("tau", "gradient", "f2"))
    True
    """
    import tensorly
    from tensorly.cp_tensor import CPTensor

    if not isinstance(result, xr.Dataset) or "spectra" not in result or "algorithm" in result.dims:
        raise DataError("Only a result of multiway.unmix has the factors of a CP tensor. Give one.")
    if "component" not in result.dims:
        result = result.expand_dims("component")
    profiled = [dim for dim in map(str, result.dims) if f"{dim}_profile" in result and dim not in SPECTRAL]
    dims = series_dims(xr.DataArray(np.empty([0] * len(profiled)), dims=profiled))
    factors = [result[f"{dim}_profile"].transpose(dim, "component").values for dim in dims]
    spectra = result["spectra"].transpose(*spectral_dims(result), "component").values
    factors.append(spectra.reshape(-1, result.sizes["component"]))
    weights = tensorly.tensor(np.ones(result.sizes["component"], spectra.real.dtype))
    return CPTensor((weights, [tensorly.tensor(np.nan_to_num(factor)) for factor in factors]))
