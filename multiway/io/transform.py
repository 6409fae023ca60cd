"""The step from a vendor's FIDs to spectra."""

import xarray as xr

from multiway.processing.raw import spectrum_from_fid


def transform(fids: xr.DataArray) -> xr.DataArray:
    """Transform FIDs as their attribute ``acquisition`` says."""
    fids = fids.copy(deep=False)
    return spectrum_from_fid(fids, fids.attrs.pop("acquisition"))
