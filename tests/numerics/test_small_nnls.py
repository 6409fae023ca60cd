import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from multiway.numerics.small_nnls import small_nnls


@pytest.mark.parametrize("size", range(1, 8))
def test_agrees_with_scipy(size):
    rng = np.random.default_rng(size)
    design, targets = rng.normal(size=(9, size)) * 10.0 ** rng.integers(-4, 4, size), rng.normal(size=(9, 500))
    expected = [nnls(design, target)[0] for target in targets.T]
    assert_allclose(small_nnls(design.T @ design, design.T @ targets).T, expected, rtol=1e-6, atol=1e-10)


def test_collinear_repeated_and_empty_columns_still_give_the_best_fit():
    rng = np.random.default_rng(0)
    design = np.exp(-np.outer(np.linspace(0, 3, 16), [1, 1.1, 1.1, 1.3, 2])) * [1, 1, 1, 1, 0]
    targets = design @ rng.random((5, 200)) ** 3 + rng.normal(0, 1e-3, (16, 200))
    misfits = np.linalg.norm(design @ small_nnls(design.T @ design, design.T @ targets) - targets, axis=0)
    assert_allclose(misfits, [nnls(design, target)[1] for target in targets.T], rtol=1e-4)
