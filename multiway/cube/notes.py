"""Lists of remarks on a cube or a result. NetCDF attributes hold no lists, so each is text, an entry a line."""

from typing import TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def notes(data: xr.DataArray | xr.Dataset, attribute: str) -> list[str]:
    """Return the entries of ``history``, ``assumptions``, ``warnings`` or ``source``."""
    return str(data.attrs.get(attribute, "")).splitlines()


def with_notes(data: Labelled, attribute: str, *entries: str) -> Labelled:
    """Return a shallow copy with `entries` appended to an attribute."""
    lines = notes(data, attribute) + [" ".join(entry.splitlines()) for entry in entries]
    return data.assign_attrs({attribute: "\n".join(lines)})
