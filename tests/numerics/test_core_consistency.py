import numpy as np
import pytest

from multiway.numerics.core_consistency import core_consistency


def orthonormal(*lengths):
    generator = np.random.default_rng(0)
    return [np.linalg.qr(generator.normal(size=(length, 3)))[0] for length in lengths]


def test_a_multilinear_tensor_of_any_order_scores_100():
    factors = [np.random.default_rng(k).random((length, 3)) for k, length in enumerate((2, 4, 5, 6))]
    assert core_consistency(np.einsum("ir,jr,kr,lr->ijkl", *factors), factors) == pytest.approx(100)


@pytest.mark.parametrize("scale", [1, 1e9])
def test_equals_the_definition_on_a_known_core_wherever_the_scale_lies(scale):
    core = np.zeros((3, 3, 3))
    core[range(3), range(3), range(3)], core[0, 1, 2], core[2, 2, 0] = 1, 0.6, -0.3
    a, b, c = orthonormal(4, 5, 6)
    tensor = scale * np.einsum("pqr,ip,jq,kr->ijk", core, a, b, c)
    found = core_consistency(tensor, [a * [1, 10, 100], b / [1, 10, 100], c * scale])
    assert found == pytest.approx(100 * (1 - (0.6**2 + 0.3**2) / 3))
