import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, nnls

from multiway.numerics.least_l1 import LeastL1

SHAPES = [(1, 2), (2, 3), (2, 6), (3, 4), (4, 7)]


def system(shape):
    rng = np.random.default_rng(shape)
    design = rng.random(shape)
    return design, design @ rng.random((shape[1], 12)) ** 4, rng.normal(size=(shape[0], 12))


@pytest.mark.parametrize("shape", SHAPES)
def test_agrees_with_linprog(shape):
    design, inside, anywhere = system(shape)
    expected = [linprog(np.ones(shape[1]), A_eq=design, b_eq=point).x for point in inside.T]
    assert_allclose(LeastL1(design)(inside).T, expected, atol=1e-7)
    doubled = np.hstack([design, -design])
    parts = np.array([linprog(np.ones(2 * shape[1]), A_eq=doubled, b_eq=point).x for point in anywhere.T])
    assert_allclose(LeastL1(design, signed=True)(anywhere).T, np.subtract(*np.hsplit(parts, 2)), atol=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_point_outside_the_cone_gets_the_nearest_fit(shape):
    design, _, anywhere = system(shape)
    misfits = np.linalg.norm(design @ LeastL1(design)(anywhere) - anywhere, axis=0)
    assert_allclose(misfits, [nnls(design, point)[1] for point in anywhere.T], atol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("signed", [False, True])
def test_with_a_penalty_it_meets_the_conditions_for_a_minimum(shape, signed):
    design, inside, anywhere = system(shape)
    targets = np.hstack([inside, anywhere])
    solution = LeastL1(design, 0.1, signed=signed)(targets)
    pull = design.T @ (targets - design @ solution)
    assert_allclose(pull[solution != 0], 0.1 * np.sign(solution[solution != 0]), atol=1e-7)
    assert (np.abs(pull) if signed else pull).max() < 0.1 + 1e-7


def test_repeated_columns_and_rows():
    design = np.array([[1, 1, 0, 0.8], [0, 0, 1, 0.6], [1, 1, 1, 1.4]])
    solution = LeastL1(design)(design @ [[1], [1], [0], [3]])
    assert_allclose([solution[:2].sum(), *solution[2:, 0]], [2, 0, 3], atol=1e-9)
