"""`read` and `load`: detect the format, and do once what every format needs."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import xarray as xr

from multiway.cube.notes import notes
from multiway.errors import DataError, MultiwayWarning
from multiway.io.options import ReadOptions
from multiway.io.series import complete_series

Source = str | os.PathLike[str]

# Each module has `recognises(path)` and `read(path, options)`. They are asked in this order.
_FORMATS = (
    "netcdf",
    "bruker",
    "varian",
    "spinsolve",
    "jeol",
    "jcamp",
    "toolbox",
    "matlab",
    "numpy_files",
    "nmrpipe",
    "sparky",
    "tables",
)


def read(source: Source | Sequence[Source], **options: Any) -> xr.DataArray:
    """Read spectra as a cube."""
    settings = ReadOptions(**options)
    if isinstance(source, str | os.PathLike):
        cube = _read_one(source, settings)
    elif len(source) == 1:
        cube = _read_one(source[0], settings)
    else:
        from multiway.cube.stacking import stack

        cube = stack([_read_one(one, settings) for one in source])
    cube = complete_series(cube, settings)
    for assumption in notes(cube, "assumptions"):
        warnings.warn(assumption, MultiwayWarning, stacklevel=2)
    return cube


def load(path: Source) -> xr.DataArray | xr.Dataset:
    """Load a result or a cube that `multiway.save` wrote, as it was."""
    with _blaming(Path(path)):
        return import_module("multiway.io.netcdf").load(Path(path))


def _read_one(source: Source, options: ReadOptions) -> xr.DataArray:
    if isinstance(source, str) and source.startswith("example:"):
        return import_module("multiway.simulate").example(source.removeprefix("example:")).cube
    path = Path(source)
    with _blaming(path):
        if (module := _format_of(path)) is None:
            raise DataError(f"The format of {path} is not known. See the list of formats in the manual.")
        return module.read(path, options).rename("intensity").assign_attrs(source=str(path))


def _format_of(path: Path) -> ModuleType | None:
    for name in _FORMATS:
        try:
            module = import_module(f"multiway.io.{name}")
        except ModuleNotFoundError:
            continue
        if module.recognises(path):
            return module
    return None


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file provokes in a parser into one line that names the file."""
    try:
        if not path.exists():
            raise DataError(f"{path} does not exist. Check the path.")
        yield
    except DataError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise DataError(
            f"Cannot read {path} ({reason}). It may be damaged: copy or export it again."
        ) from error
