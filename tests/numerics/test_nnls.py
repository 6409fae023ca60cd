import numpy as np
import pytest
import scipy.optimize

from multiway.numerics.nnls import nnls, nnls_normal


def reference(design, targets):
    return np.transpose([scipy.optimize.nnls(design, target)[0] for target in targets.T])


@pytest.mark.parametrize(("rows", "size"), [(5, 1), (8, 3), (12, 12), (40, 9), (90, 70)])
def test_agrees_with_scipy(rows, size):
    generator = np.random.default_rng(size)
    design, targets = generator.normal(size=(rows, size)), generator.normal(size=(rows, 40))
    np.testing.assert_allclose(nnls(design, targets), reference(design, targets), atol=1e-7)


@pytest.mark.parametrize(
    "rates", [[1, 1.2, 1.5, 2, 3], [1, 1, 2], [1, 2, np.inf]], ids=["close", "equal", "zero"]
)
def test_fits_as_well_as_scipy_with_dependent_columns(rates):
    generator = np.random.default_rng(0)
    design = np.exp(-np.outer(np.linspace(0.1, 3, 16), rates))
    targets = design @ generator.random((len(rates), 200)) + generator.normal(0, 0.01, (16, 200))
    found = nnls(design, targets)
    residuals = [np.linalg.norm(design @ x - targets, axis=0) for x in (found, reference(design, targets))]
    assert found.min() >= 0
    np.testing.assert_allclose(*residuals, rtol=1e-6 if len(set(rates)) == len(rates) else 0.01)


def test_neither_scale_nor_first_guess_changes_the_answer():
    generator = np.random.default_rng(1)
    design, targets = generator.normal(size=(9, 4)), generator.normal(size=(9, 100))
    scales, guess = np.array([1e-9, 1, 1e4, 1e12]), generator.random((4, 100)) > 0.5
    scaled, before = design * scales, guess.copy()
    found = nnls_normal(scaled.T @ scaled, scaled.T @ targets, guess)
    np.testing.assert_allclose(found * scales[:, None], nnls(design, targets), atol=1e-9)
    np.testing.assert_array_equal(guess, before)


def test_zero_targets_give_zeros():
    assert not nnls(np.eye(3), np.zeros((3, 2))).any()


@pytest.mark.parametrize("size", range(1, 8))
def test_both_algorithms_agree_with_scipy(size):
    rng = np.random.default_rng(size)
    design, targets = rng.normal(size=(9, size)) * 10.0 ** rng.integers(-4, 4, size), rng.normal(size=(9, 500))
    expected = reference(design, targets).T
    np.testing.assert_allclose(
        nnls_normal(design.T @ design, design.T @ targets).T, expected, rtol=1e-6, atol=1e-10
    )


def test_collinear_repeated_and_empty_columns_still_give_the_best_fit():
    rng = np.random.default_rng(0)
    design = np.exp(-np.outer(np.linspace(0, 3, 16), [1, 1.1, 1.1, 1.3, 2])) * [1, 1, 1, 1, 0]
    targets = design @ rng.random((5, 200)) ** 3 + rng.normal(0, 1e-3, (16, 200))
    misfits = np.linalg.norm(design @ nnls_normal(design.T @ design, design.T @ targets) - targets, axis=0)
    np.testing.assert_allclose(
        misfits, [scipy.optimize.nnls(design, target)[1] for target in targets.T], rtol=1e-4
    )
