import numpy as np
import pytest

from multiway.models.ica.information import entropy, mutual_information


@pytest.mark.parametrize("correlation", [0, 0.6, 0.95])
def test_mutual_information_of_a_gaussian_pair(correlation):
    pair = np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 5000).T
    assert mutual_information(pair, 5) == pytest.approx(-np.log(1 - correlation**2) / 2, abs=0.05)


def test_entropy_of_a_gaussian():
    samples = np.random.default_rng(0).normal(0, 3, 20000)
    assert entropy(samples, 40) == pytest.approx(np.log(2 * np.pi * np.e * 9) / 2, abs=0.04)
