import numpy as np
import pytest

from multiway import DataError, metrics
from multiway.models import JADE, LPBSS, RBSS, SIMPLISMA, VCA
from multiway.models.geometric.simplisma import purest_points
from tests.models.sources import (
    MIXING,
    lorentzians,
    overlapping_spectra,
    problem_of,
    separate_spectra,
    worst_cosine,
)

RECOVERY = 1 - 2 * np.exp(-np.outer(np.linspace(0, 8, 12), [0.4, 1.0, 3.0]))


@pytest.mark.parametrize("method", [SIMPLISMA(), VCA(), LPBSS(), LPBSS(peak_correction=True)], ids=repr)
def test_separates_correlated_spectra_that_each_have_a_pure_peak(method):
    assert worst_cosine(method, overlapping_spectra()) > 0.999
    assert worst_cosine(JADE(), overlapping_spectra()) < 0.9


@pytest.mark.parametrize("method", [SIMPLISMA(offset=1), VCA()], ids=repr)
def test_takes_profiles_that_change_sign(method):
    assert worst_cosine(method, overlapping_spectra(), RECOVERY) > 0.999


@pytest.mark.parametrize("seed", range(5))
def test_vca_and_lpbss_find_the_exact_edges_of_a_random_cone(seed):
    generator = np.random.default_rng(seed)
    mixing = generator.random((6, 4))
    spectra = np.hstack([generator.uniform(0.2, 1, (4, 300)), 2 * np.eye(4)])
    for method in (VCA(), LPBSS()):
        found = method.fit(problem_of(mixing @ spectra, 0, random_state=seed), 4).mixing
        assert metrics.amari_index(mixing, found) < 1e-6


def test_simplisma_chooses_the_points_of_the_published_determinants():
    matrix = np.random.default_rng(0).random((6, 40))
    mean, spread = matrix.mean(axis=0), matrix.std(axis=0)
    offset = 0.08 * mean.max()
    scaled = matrix / np.sqrt(mean**2 + (spread + offset) ** 2)
    correlations, chosen = scaled.T @ scaled / 6, []
    for _ in range(4):
        weights = [np.linalg.det(correlations[np.ix_([k, *chosen], [k, *chosen])]) for k in range(40)]
        chosen.append(np.argmax(weights * spread / (mean + offset)))
    assert purest_points(matrix, 4, 8) == chosen


def test_simplisma_needs_its_offset_in_noise():
    assert worst_cosine(SIMPLISMA(), separate_spectra(), noise=1e-3) > 0.99
    assert worst_cosine(SIMPLISMA(offset=0), separate_spectra(), noise=1e-3) < 0.9


def test_peak_correction_helps_where_no_point_is_pure():
    spectra = separate_spectra() + np.array([lorentzians([centre], 20, 0.2) for centre in (2, 5, 8)])
    assert worst_cosine(LPBSS(peak_correction=True), spectra) > 0.999
    assert worst_cosine(LPBSS(), spectra) < 0.99


@pytest.mark.parametrize("widths", [(), (1.5,)])
def test_rbss_recovers_a_broad_source_under_narrow_ones(widths):
    spectra = separate_spectra()
    spectra[2] = lorentzians([1.5, 3, 6, 8], 2.0, 0.4)
    factors = RBSS(form="broad", widths=widths).fit(problem_of(MIXING @ spectra), 3)
    assert metrics.sir(spectra, factors.spectra).min() > 30
    assert metrics.sir(spectra, LPBSS().fit(problem_of(MIXING @ spectra), 3).spectra).min() < 20


@pytest.mark.parametrize("widths", [(), (0.15, 2.0)])
def test_rbss_recovers_three_sources_that_lie_on_one_another(widths):
    narrow, wide = lorentzians([2.0, 2.6, 3.1], 0.02), lorentzians([2.1, 3.0, 4.5], 0.2, 0.6)
    spectra = np.array([narrow, wide, lorentzians([3, 8], 2.5, 0.5)])
    assert worst_cosine(RBSS(widths=widths), spectra) > 0.995
    assert worst_cosine(LPBSS(), spectra) < 0.99


def test_rbss_wants_a_width_for_each_compound_that_it_eliminates():
    with pytest.raises(DataError, match="1 widths, and needs 2"):
        RBSS(widths=(0.1,)).fit(problem_of(MIXING @ separate_spectra()), 3)
