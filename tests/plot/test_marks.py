import numpy as np
import pytest

from multiway.plot.labels import with_error
from multiway.plot.marks import contours, trace


@pytest.mark.parametrize("seed", range(5))
def test_a_thinned_trace_keeps_its_extremes_and_its_gap(seed):
    values = np.random.default_rng(seed).standard_cauchy(50_000)
    axis = np.arange(50_000.0) + 9000 * (np.arange(50_000) > 20_000 + seed)
    mark = trace(axis, values, "black", points=2000)
    assert len(mark.x) < 2100
    assert (np.nanmin(mark.y), np.nanmax(mark.y)) == (values.min(), values.max())
    assert np.diff(mark.x)[np.isfinite(np.diff(mark.y))].max() < 100


def test_contours_of_noise_stay_within_their_budget():
    plane = np.random.default_rng(0).normal(size=(200, 300))
    marks = contours(np.arange(300), np.arange(200), plane, "black", vertices=5000)
    assert 0 < sum(len(mark.x) for mark in marks) < 5100


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (np.nan, 1, "-"),
        (2.0, np.inf, "undetermined"),
        (2.0, 1e4, "undetermined"),
        (-1e-7, 0.05, "0.00 ± 0.05"),
        (0.0, 0.0, "0"),
    ],
)
def test_awkward_numbers(value, error, text):
    assert with_error(value, error) == text
