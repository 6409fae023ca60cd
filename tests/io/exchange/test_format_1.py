"""Files of format 1, which every release must open whole. Never write them again.

The first release saved them: a simulated T1-DOSY of two compounds in three samples, and its result.
"""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import tensorly
import xarray as xr

import multiway as mw

FOLDER = Path(__file__).parent / "format_1"
D, T1 = [3e-10, 9e-10], [0.7, 1.8]
STAMP = {"Conventions", "multiway_format", "multiway_version"}


@pytest.mark.parametrize("name", ["cube.nc", "result.nc"])
def test_nothing_is_lost(name):
    loaded = mw.load(FOLDER / name)
    dataset = loaded.to_dataset(promote_attrs=True) if isinstance(loaded, xr.DataArray) else loaded
    with netCDF4.Dataset(FOLDER / name, auto_complex=True) as file:
        file.set_auto_mask(False)
        assert file.multiway_format == 1
        for key in set(file.ncattrs()) - STAMP:
            np.testing.assert_array_equal(dataset.attrs[key], file.getncattr(key))
        for variable in file.variables.values():
            assert dataset[variable.name].dims == variable.dimensions
            np.testing.assert_array_equal(dataset[variable.name], variable[:])
            for key in set(variable.ncattrs()) - {"_FillValue", "coordinates"}:
                np.testing.assert_array_equal(dataset[variable.name].attrs[key], variable.getncattr(key))


def test_the_cube_can_be_unmixed():
    cube = mw.read(FOLDER / "cube.nc")
    assert cube.dtype == np.complex64 and list(cube.mixture.values) == ["rosé", "=1+1", "blank"]
    result = mw.unmix(cube, 2).sortby("diffusion_coefficient")
    np.testing.assert_allclose([result.diffusion_coefficient, result.t1], [D, T1], rtol=0.02)


def test_the_result_still_describes_the_cube():
    result, cube = mw.load(FOLDER / "result.nc"), mw.load(FOLDER / "cube.nc")
    np.testing.assert_allclose([result.diffusion_coefficient, result.t1], [D, T1], rtol=0.02)
    data = cube.transpose("mixture", "tau", "gradient", "f2").values.real
    assert np.linalg.norm(tensorly.cp_to_tensor(mw.to_tensorly(result)) - data) < 0.05 * np.linalg.norm(data)
