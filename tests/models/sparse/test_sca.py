from functools import cache

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import multiway as mw
from multiway import metrics
from multiway.analysis.posing import pose
from multiway.models import SCA, WaveletSCA
from multiway.models.sparse.clustering import find_clusters
from multiway.models.sparse.sca_wavelet import wavelet_coefficients
from multiway.simulate import kopriva_mixtures
from tests.models.nmf.mixtures import AMOUNTS, peaks, problem_of, worst

METHODS = [SCA(), WaveletSCA(), WaveletSCA(wavelet="mexican-hat")]
TWO_BY_THREE = np.array([[1, 0.7, 0.2], [0.3, 0.8, 1]])
protons = cache(kopriva_mixtures)


@pytest.mark.parametrize("method", METHODS, ids=["sca", "morlet", "mexican-hat"])
def test_counts_and_finds_three_compounds_in_two_mixtures(method):
    simulation = protons()
    problem = pose(simulation.cube).problem
    factors = method.fit(problem, 3)
    assert method.count(problem) == 3
    assert worst(simulation.truth.spectra.real, factors) > 0.97
    assert np.abs(metrics.concentration_error(simulation.truth.mixture_profile, factors.mixing)).max() < 0.05


@pytest.mark.parametrize("kind", [SCA, WaveletSCA])
@pytest.mark.parametrize("recovery", ["linear-program", "l1"])
@pytest.mark.parametrize("signed", [False, True])
def test_recovers_spectra_that_do_not_overlap(kind, recovery, signed):
    spectra = peaks(points=1200) * (np.sign(np.linspace(-1, 3, 1200)) if signed else 1)
    spectra[:, 540:670] = 0
    factors = kind(recovery=recovery).fit(problem_of(TWO_BY_THREE @ spectra), 3)
    assert worst(spectra, factors) > 0.998
    assert factors.extras["rmse"].values < 2e-3


@pytest.mark.parametrize("kind", [SCA, WaveletSCA])
def test_more_mixtures_than_compounds(kind):
    problem = problem_of(AMOUNTS @ peaks())
    assert kind().count(problem) == 3
    assert metrics.amari_index(AMOUNTS, kind().fit(problem, 3).mixing) < 0.005


def test_four_planes_from_three_mixtures():
    amounts = np.array([[1.1, 1.7, 2.7, 1], [2.5, 1.7, 1.3, 1], [1, 4, 2.7, 2.2]])
    spectra = mw.simulate.pure_spectra(4, "hsqc", shape=(128, 512))
    simulation = mw.simulate.mix(spectra, concentrations=amounts, signal_to_noise=5000)
    result = mw.unmix(simulation.cube, 4, method="sca")
    assert metrics.correlation(spectra, result.spectra).min() > 0.97


def test_complex_and_magnitude_recovery():
    simulation = protons()
    truth, problem = simulation.truth.spectra.values, pose(simulation.cube).problem
    both = WaveletSCA(mode="complex").fit(problem, 3)
    imaginary = both.extras["imaginary_spectra"].values
    assert_allclose(both.mixing @ (both.spectra + 1j * imaginary), simulation.cube, atol=1e-8)
    assert worst(truth.real, both) > 0.97
    sizes = WaveletSCA(mode="magnitude").fit(problem, 3)
    assert sizes.spectra.min() >= 0 and "magnitude" in sizes.warnings[0]
    assert np.linalg.norm(sizes.mixing @ sizes.spectra - abs(simulation.cube)) < 0.05 * np.linalg.norm(
        simulation.cube
    )


def test_one_scale_is_enough_for_lines_that_die_at_different_rates():
    # The broad line rules the start of the FID, and the narrow one its end.
    positions = np.arange(2048)
    spectra = np.array([[60], [2]]) / (1 + ((positions - [[1000], [1010]]) / [[60], [0.7]]) ** 2)
    factors = WaveletSCA(scales="strongest", threshold=1e-4).fit(problem_of(AMOUNTS[:2, :2] @ spectra, 1e-4), 2)
    assert metrics.amari_index(AMOUNTS[:2, :2], factors.mixing) < 0.03


@pytest.mark.parametrize(("wavelet", "name"), [("morlet", "morl"), ("mexican-hat", "mexh")])
def test_the_transform_is_that_of_pywavelets(wavelet, name):
    times = np.arange(2048)
    fid = np.exp((0.09j - 0.01) * times) + np.exp((0.12j - 0.02) * times)
    fid = np.roll(fid * np.minimum(times / 100, 1) ** 2, 500)
    scale = 50 if wavelet == "morlet" else 14
    ours = wavelet_coefficients(np.fft.fft(fid), wavelet, 2 * np.pi * scale / len(fid)).real
    assert metrics.correlation(pywt.cwt(fid.real, [scale], name)[0], ours)[0] > 0.995


def test_clusters_have_no_sign_and_narrow_until_there_are_enough():
    rng = np.random.default_rng(0)
    angles = rng.normal(np.repeat([0.3, 0.36, 1.2], [300, 200, 100]), 0.003)
    points = np.array([np.cos(angles), np.sin(angles)]) * rng.normal(size=600)
    assert find_clusters(points, 0.05).prominent == 2
    directions = find_clusters(points, 0.05, 3).directions
    assert_allclose(np.arctan2(directions[1], directions[0]), [0.3, 0.36, 1.2], atol=0.006)


@pytest.mark.parametrize("kind", [SCA, WaveletSCA])
def test_says_when_there_are_fewer_directions_than_asked(kind):
    factors = kind().fit(problem_of(AMOUNTS[:2, :1] @ peaks(1), 0), 3)
    assert "only 1" in factors.warnings[0] and not factors.spectra[1:].any()
    assert factors.extras["negentropy"].values.tolist() == [1, 0, 0]
