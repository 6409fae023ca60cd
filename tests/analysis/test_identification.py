import numpy as np
import pytest
import xarray as xr

import multiway as mw

LIBRARY = ["sucrose", "valine", "threonine", "propanol", "ethanol"]


def result_of(spectra):
    return spectra.drop_vars("compound", errors="ignore").to_dataset(name="spectra")


@pytest.mark.parametrize("kind", ["proton", "edited-hsqc"])
def test_shifted_broadened_noisy_spectra_are_named(kind):
    library = mw.simulate.pure_spectra(LIBRARY, kind)
    spectra = library[[3, 1]].rolling(f2=5, center=True, min_periods=1).mean()
    spectra = spectra + 0.003 * spectra.max().item() * np.random.default_rng(0).normal(size=spectra.shape)
    found = mw.identify(result_of(spectra.assign_coords(f2=spectra["f2"] + 0.025)[..., ::-1]), library)
    assert found["compound"].values.tolist() == ["propanol", "valine"]
    assert (found["match_score"].max("reference") > 0.9).all()


def test_the_score_is_the_overlap_of_areas():
    ppm = np.linspace(5, 0, 2000)
    first, second = (xr.DataArray(1.0 * (abs(ppm - shift) < 0.01), {"f2": ppm}) for shift in (1, 3))
    result = result_of((first + second).expand_dims(component=[1]))
    found = mw.identify(result, {"half": first, "both": first + second})
    np.testing.assert_allclose(found["match_score"], [[0.5**0.5, 1]], atol=0.01)


def test_an_absent_compound_gets_no_name():
    library = mw.simulate.pure_spectra(LIBRARY)
    with pytest.warns(mw.MultiwayWarning, match="no reference of its own"):
        found = mw.identify(result_of(library[:2]), library[1:])
    assert found["compound"].values.tolist() == ["", "valine"]


def test_an_excluded_region_does_not_count_against_a_reference():
    library = mw.simulate.pure_spectra(LIBRARY)
    found = mw.identify(result_of(mw.processing.exclude(library[1:2], (3.3, 4.0))), library)
    assert found["match_score"].sel(reference="valine") > 0.99


def test_a_folder_of_mixed_files_and_a_saved_answer(tmp_path):
    library = mw.simulate.pure_spectra(LIBRARY[:2])
    for spectrum in library:
        mw.save(spectrum.drop_vars(["component", "compound"]), tmp_path / f"{spectrum['compound'].item()}.nc")
    (tmp_path / "notes.pdf").write_bytes(b"%PDF")
    with pytest.warns(mw.MultiwayWarning, match="notes.pdf"):
        found = mw.identify(result_of(library[::-1]), tmp_path)
    mw.save(found, tmp_path / "named.nc")
    assert mw.load(tmp_path / "named.nc")["compound"].values.tolist() == ["valine", "sucrose"]


def test_references_of_another_kind_are_refused():
    with pytest.raises(mw.DataError, match=r"valine \(2D\)"):
        mw.identify(result_of(mw.simulate.pure_spectra(2)), mw.simulate.pure_spectra(["valine"], "hsqc"))
