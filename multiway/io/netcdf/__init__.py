"""NetCDF, the project's own format, and Zarr stores with the same layout. See docs/schema.md."""

from multiway.io.netcdf.reader import load, read, recognises
from multiway.io.netcdf.writer import write

__all__ = ["load", "read", "recognises", "write"]
