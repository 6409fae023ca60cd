import nmrglue as ng
import numpy as np
import pandas as pd
import pytest
import tensorly
import xarray as xr
from scipy.io import loadmat

import multiway as mw
from multiway.io.saving import check_output


@pytest.fixture(scope="module")
def cube():
    spectra = mw.simulate.pure_spectra(2, shape=(512,))
    series = {"b": np.linspace(0, 4e9, 6), "diffusion_coefficient": [3e-10, 9e-10]}
    cube = mw.simulate.mix(spectra, concentrations=[[1, 0.2], [0.5, 0.6], [0.1, 1]], **series).cube
    return cube.assign_coords(mixture=["=1+1", "rosé", "a,b"])


@pytest.fixture(scope="module")
def result(cube):
    return mw.unmix(cube, 2)


def test_netcdf_keeps_a_result_whole(tmp_path, result):
    mw.save(result, tmp_path / "result.nc")
    xr.testing.assert_equal(mw.load(tmp_path / "result.nc"), result)
    assert mw.load(tmp_path / "result.nc").attrs == result.attrs


def test_the_tables_of_a_result(tmp_path, result):
    mw.save(result, tmp_path / "out.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out.csv")["diffusion_coefficient (m2 s-1)"], result.diffusion_coefficient
    )
    samples = pd.read_csv(tmp_path / "out-mixture.csv")
    assert samples["mixture"].tolist() == ["'=1+1", "rosé", "a,b"]
    np.testing.assert_allclose(samples["mixture_profile: component 2"], result.mixture_profile.sel(component=2))
    np.testing.assert_array_equal(mw.read(tmp_path / "out-spectra.csv"), result.spectra)


def test_the_table_of_a_fit(tmp_path, cube):
    fitted = mw.fit(cube[0], [(0.5, 3), (3, 9)])
    mw.save(fitted, tmp_path / "fit.tsv")
    table = pd.read_csv(tmp_path / "fit.tsv", sep="\t")
    assert table["region_low (ppm)"].tolist() == [0.5, 3]
    np.testing.assert_allclose(table["diffusion_coefficient (m2 s-1)"], fitted.diffusion_coefficient)
    with pytest.raises(mw.DataError, match="no spectra"):
        mw.save(fitted, tmp_path / "fit.jdx")


def test_matlab_gets_every_variable(tmp_path, result):
    mw.save(result, tmp_path / "out.mat")
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    for name, variable in result.variables.items():
        np.testing.assert_array_equal(found[name], variable)
    assert list(found["dimensions"]["spectra"]) == ["component", "f2"]
    assert found["attributes"]["method"] == "auto"


def test_component_spectra_for_other_programs(tmp_path, result):
    mw.save(result, tmp_path / "out.ft2")
    np.testing.assert_allclose(ng.pipe.read(str(tmp_path / "out.ft2"))[1], result.spectra, rtol=1e-6)
    mw.save(result.sel(component=2), tmp_path / "two.jdx")
    np.testing.assert_allclose(ng.jcampdx.read(str(tmp_path / "two.jdx"))[1], result.spectra[1], atol=1e-5)


def test_tensorly_rebuilds_the_model(cube, result):
    rebuilt = tensorly.cp_to_tensor(mw.to_tensorly(result))
    data = cube.transpose("mixture", "gradient", "f2").values
    assert np.linalg.norm(rebuilt - data) < 0.05 * np.linalg.norm(data)
    with pytest.raises(mw.DataError, match="unmix"):
        mw.to_tensorly(cube)


def test_a_failure_leaves_every_file_whole(tmp_path, result):
    (tmp_path / "out.csv").write_text("precious")
    (tmp_path / "out-spectra.csv").mkdir()
    with pytest.raises(mw.DataError, match="folder"):
        mw.save(result, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "precious"
    assert sorted(one.name for one in tmp_path.iterdir()) == ["out-spectra.csv", "out.csv"]


def test_an_output_is_checked_before_the_work(tmp_path):
    check_output(tmp_path / "out.NC")
    with pytest.raises(mw.DataError, match=r"\.nc, \.csv"):
        check_output(tmp_path / "out.docx")
    assert not list(tmp_path.iterdir())


def test_a_further_table_never_replaces_the_input(tmp_path, result):
    (tmp_path / "wine-spectra.csv").write_text("precious")
    with pytest.raises(mw.DataError, match="replace the input"):
        mw.save(result.assign_attrs(source=str(tmp_path / "wine-spectra.csv")), tmp_path / "wine.csv")
    assert (tmp_path / "wine-spectra.csv").read_text() == "precious"
