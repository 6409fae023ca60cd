"""Write a cube or a result as a MATLAB file of version 5, with a variable for each of its own."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat

from multiway.cube.schema import STEPS
from multiway.errors import DataError
from multiway.io.netcdf.writer import storable
from multiway.version import FORMAT_VERSION

_MAX_VARIABLE_BYTES = 2**31 - 1024


def write(data: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Write the variables, and the structures ``dimensions``, ``attributes`` and ``variable_attributes``."""
    dataset = data.to_dataset(name=data.name or "intensity") if isinstance(data, xr.DataArray) else data
    variables = {_identifier(name): variable for name, variable in dataset.variables.items()}
    if any(variable.nbytes > _MAX_VARIABLE_BYTES for variable in variables.values()):
        raise DataError("A variable is over the 2 GiB that a .mat file can hold. Save as .nc: MATLAB reads it.")
    contents: dict[str, Any] = {name: _matrix(variable.values) for name, variable in variables.items()}
    contents["dimensions"] = {name: np.array(one.dims, object) for name, one in variables.items() if one.dims}
    contents["variable_attributes"] = {
        name: _structure(one.attrs) for name, one in variables.items() if one.attrs
    }
    contents["attributes"] = _structure(data.attrs | {"multiway_format": FORMAT_VERSION})
    if "intensity" in dataset:
        cube = dataset["intensity"]
        contents["multiway_axes"] = ",".join(_entry(cube, str(dim)) for dim in cube.dims if cube.sizes[dim] > 1)
    savemat(path, contents, appendmat=False, long_field_names=True, oned_as="column")


def _entry(cube: xr.DataArray, dim: str) -> str:
    """Describe a dimension as ``--axes`` would, so that the cube can be read again."""
    name = STEPS.get(dim, dim)
    if name not in cube.coords or cube[name].dtype.kind not in "iufUO":
        return _identifier(dim)
    # The factor 1 marks the values as meant; their own units come back with the variable's attributes.
    return f"{_identifier(dim)}={_identifier(name)}*1"


def _matrix(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "iu":
        return values.astype(float)  # MATLAB's integers spoil any arithmetic that they enter
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    return values if values.dtype.kind in "bfc" else values.astype(str).astype(object)


def _structure(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    pairs = storable(attributes).items()
    return {_identifier(key): one if isinstance(one, str) else np.asarray(one, float) for key, one in pairs}


def _identifier(name: object) -> str:
    word = re.sub(r"\W", "_", str(name), flags=re.ASCII)
    return (word if word[:1].isalpha() else f"x{word}")[:63]
