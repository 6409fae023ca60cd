import numpy as np
import pytest

from multiway.models.ica.joint_diagonalisation import diagonalise_jointly


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_common_eigenvectors_that_no_single_matrix_fixes(seed):
    basis = np.linalg.qr(np.random.default_rng(seed).standard_normal((4, 4)))[0]
    matrices = np.array([basis * values @ basis.T for values in ([1, 1, 2, 2], [1, 3, 1, 3])])
    rotation, _, converged = diagonalise_jointly(matrices, 50, 1e-10)
    assert converged
    np.testing.assert_allclose(np.abs(rotation @ basis).max(axis=1), 1)
