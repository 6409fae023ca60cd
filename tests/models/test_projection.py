"""The methods that work in the principal subspace, on awkward but valid data."""

import numpy as np
import pytest

from multiway.models.registry import METHODS, method_class
from multiway.physics.laws import Law
from tests.models.sources import problem_of, separate_spectra

NAMES = [name for name, entry in METHODS.items() if entry.family in ("ica", "geometric", "subspace")]
LAW = Law("diffusion", np.linspace(0, 4e9, 6))
DECAYS, SPECTRA = LAW.curves(np.array([3e-10, 9e-10])), separate_spectra()[:2, ::16]
CASES = {
    "more components than the exact rank": (DECAYS @ SPECTRA, 0),
    "more components than compounds": (DECAYS @ SPECTRA, 1e-3),
    "identical spectra": (np.ones((6, 2)) @ SPECTRA, 0),
    "one peak": (DECAYS[:, :1] * np.eye(64)[20], 0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_gives_every_component_and_still_fits(name, case):
    problem = problem_of(*CASES[case], law=LAW)
    factors = method_class(name)().fit(problem, 3)
    assert factors.mixing.shape == (6, 3) and factors.spectra.shape == (3, problem.matrix.shape[1])
    residual = problem.matrix - (factors.mixing @ factors.spectra if factors.model is None else factors.model)
    assert np.linalg.norm(residual) < 0.1 * np.linalg.norm(problem.matrix)
