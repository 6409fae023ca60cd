"""`save`: choose the writer by the suffix, and replace a file whole or not at all."""

import os
from importlib import import_module
from pathlib import Path

import xarray as xr

from multiway.errors import DataError
from multiway.files import atomic_path, check_writable

# Each module has `write(data, path)`.
_WRITERS = {
    "netcdf": (".nc", ".nc4", ".netcdf"),
    "tables.writer": (".csv", ".tsv"),
    "matlab.writer": (".mat",),
    "jcamp.writer": (".jdx", ".dx", ".jcamp"),
    "nmrpipe.writer": (".ft", ".ft1", ".ft2", ".ft3"),
}


def save(data: xr.DataArray | xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Save a result or a cube."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise DataError(f"Cannot save a {type(data).__name__}. Give a cube or a result, and then the path.")
    writer = import_module(f"multiway.io.{_writer_for(Path(path))}")
    with atomic_path(path) as scratch:
        writer.write(data, scratch)


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse an unknown suffix or a place that cannot be written, before any long work."""
    check_writable(path)
    _writer_for(Path(path))


def _writer_for(path: Path) -> str:
    for module, suffixes in _WRITERS.items():
        if path.suffix.lower() in suffixes:
            return module
    known = ", ".join(suffixes[0] for suffixes in _WRITERS.values())
    raise DataError(f"Cannot tell from its name how to write {path}. End the name with one of {known}.")
