import numpy as np
from numpy.testing import assert_allclose

from multiway.models import NMU
from tests.models.nmf.mixtures import peaks, problem_of, worst

# Each compound is in two of the three mixtures or in one, so that staying below the data singles it out.
SCATTERED = np.array([[1, 0, 0.3, 0], [0.8, 0.5, 0, 0], [0, 0.6, 0, 0.2]])


def test_finds_more_compounds_than_mixtures():
    spectra = peaks(4)
    spectra[:, 270:350] = 0
    for squared in (True, False):
        factors = NMU(squared=squared).fit(problem_of(SCATTERED @ spectra, 0), 4)
        assert worst(spectra, factors) > 0.95
        assert "not concentrations" in factors.warnings[0]


def test_stays_below_the_data_unlike_the_best_fit():
    matrix = np.random.default_rng(0).uniform(0.2, 1, (4, 200))
    model = NMU(squared=False, n_steps=1000).fit(problem_of(matrix, 0), 1).model
    left, values, right = np.linalg.svd(matrix)
    best = values[0] * np.outer(left[:, 0], right[0])
    assert np.maximum(model - matrix, 0).sum() < np.maximum(best - matrix, 0).sum() / 5
    assert (matrix - model).min(axis=0).max() < 0.01


def test_squares_add_where_lines_are_out_of_phase():
    spectra = np.abs(np.sin(np.outer([1, 1.7], np.linspace(0, 20, 300)))) * [[1], [0.6]]
    spectra[1, :200] = 0
    signals = np.array([[1, 0], [0.8, 1j]]) @ spectra
    problem = problem_of(signals.real, 0, imaginary=signals.imag)
    squares, plain = (NMU(squared=squared).fit(problem, 2) for squared in (True, False))
    assert worst(spectra, squares) > 0.99 > 0.97 > worst(spectra, plain)
    assert_allclose(squares.model, signals.real, atol=0.05)
