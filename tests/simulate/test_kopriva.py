import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

from multiway import DataError
from multiway.simulate import kopriva_mixtures


def test_protons_have_the_published_shifts_areas_and_couplings():
    spectra = kopriva_mixtures().truth.spectra.real
    tyrosine = spectra.sel(component=1)
    assert float(tyrosine.sel(f2=slice(1.55, 1.4)).idxmax()) == pytest.approx(1.48, abs=0.006)
    assert float(tyrosine.sel(f2=slice(1.8, 1)).sum() / tyrosine.sum()) == pytest.approx(18 / 28, abs=0.01)
    amide = spectra.sel(component=3, f2=slice(8.45, 8.3))
    lines = amide.f2.values[find_peaks(amide)[0]]
    assert_allclose(-np.diff(lines) * 600.13, [5.2, 5.2], atol=0.4)


def test_carbons_have_the_signs_of_an_attached_proton_test():
    phenylalanine = kopriva_mixtures("13C").truth.spectra.real.sel(component=2)
    assert float(phenylalanine.idxmin()) == pytest.approx(37.5, abs=0.06)
    assert float(phenylalanine.idxmax()) == pytest.approx(28.1, abs=0.06)


def test_the_cube_is_the_weighed_amounts_of_the_truth_plus_noise():
    simulation = kopriva_mixtures(n_points=4096, signal_to_noise=100)
    truth = simulation.truth
    assert_allclose(truth.mixture_profile, [[1, 20 / 25, 7 / 15], [10 / 20, 1, 1]])
    noise = simulation.cube - truth.mixture_profile @ truth.spectra
    assert_allclose([noise.real.std(), noise.imag.std()], truth.noise_level, rtol=0.03)
    assert simulation.cube.attrs["simulated"] == 1 and np.iscomplexobj(simulation.cube)


def test_an_unknown_nucleus_is_refused():
    with pytest.raises(DataError, match="1H or 13C"):
        kopriva_mixtures("19F")
