import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from multiway.models.nmf.proximal import project_to_sparseness, shrink_wavelets, sparseness


def test_sparseness_of_known_vectors():
    assert [sparseness(np.array(v, float)) for v in ([2, 2, 2, 2], [0, 0, -3, 0])] == [0, 1]
    assert sparseness(np.array([3.0, 4, 0, 0])) == pytest.approx(2 - 7 / 5)


@pytest.mark.parametrize("target", [0.1, 0.5, 0.8])
def test_the_projection_is_the_nearest_vector_that_a_general_solver_finds(target):
    values = np.random.default_rng(0).normal(0.5, 1, 9)
    condition = {"type": "eq", "fun": lambda s: (3 - s.sum() / np.linalg.norm(s)) / 2 - target}
    best = minimize(
        lambda s: np.sum((s - values) ** 2),
        abs(values),
        bounds=[(0, None)] * 9,
        constraints=condition,
        tol=1e-12,
    )
    assert_allclose(project_to_sparseness(values, target), best.x, atol=1e-5)


def test_a_weight_counts_as_copies():
    rng = np.random.default_rng(0)
    values, copies = rng.normal(size=20), rng.integers(1, 5, 20)
    weighted = project_to_sparseness(values, 0.6, copies.astype(float))
    assert_allclose(np.repeat(weighted, copies), project_to_sparseness(np.repeat(values, copies), 0.6))


def test_shrinking_uses_a_true_two_dimensional_transform():
    plane = np.random.default_rng(0).normal(size=(64, 80))
    bands, slices = pywt.coeffs_to_array(pywt.wavedec2(plane, "db2", "periodization", 4))
    bands = pywt.threshold(bands, 0.7, "soft")
    expected = pywt.waverec2(pywt.array_to_coeffs(bands, slices, "wavedec2"), "db2", "periodization")
    shrunk, norm = shrink_wavelets(plane, "db2", 0.7)
    assert_allclose(shrunk, expected, atol=1e-12)
    assert norm == pytest.approx(np.abs(bands).sum())


@pytest.mark.parametrize("shape", [(101,), (3, 37)])
def test_no_threshold_changes_nothing_at_any_length(shape):
    values = np.random.default_rng(0).normal(size=shape)
    assert_allclose(shrink_wavelets(values, "sym8", 0)[0], values, atol=1e-9)
