import numpy as np
import pytest
from scipy.signal import find_peaks

from multiway import DataError
from multiway.simulate import quadrupolar_mixture
from multiway.simulate.quadrupolar import line_shape

OFFSETS = np.linspace(4000, -12000, 2048)
LARMOR, COUPLING, SHIFT = 100e6, 3e6, 1000.0
# νQ² (I(I + 1) - 3/4) / 6ν₀ for spin 3/2.
SCALE = (COUPLING / 2) ** 2 / (2 * LARMOR)


def shape(asymmetry, spin=1.5, coupling=COUPLING, broadening=20):
    return line_shape(
        OFFSETS,
        shift=SHIFT,
        coupling=coupling,
        asymmetry=asymmetry,
        broadening=broadening,
        larmor=LARMOR,
        spin=spin,
    )


@pytest.mark.parametrize("asymmetry", [0, 0.4, 1])
@pytest.mark.parametrize(("spin", "factor"), [(1.5, 1 / 40), (2.5, 3 / 500), (3.5, 1 / 392)])
def test_centre_of_gravity_is_the_quadrupole_induced_shift(asymmetry, spin, factor):
    induced = factor * COUPLING**2 * (1 + asymmetry**2 / 3) / LARMOR
    assert shape(asymmetry, spin) @ OFFSETS == pytest.approx(SHIFT - induced, abs=0.1)


@pytest.mark.parametrize("asymmetry", [0, 0.2])
def test_horns_and_edge_are_where_theory_puts_them(asymmetry):
    pattern = shape(asymmetry)
    horns = OFFSETS[find_peaks(pattern, prominence=0.1 * pattern.max())[0][:2]]
    # The edges are at (1 - η)²/14 and 1/2 + η²/12; the horns at (1 + η)²/14 and (15 - 6η + 7η²)/48.
    expected = np.array([(1 + asymmetry) ** 2 / 14, (15 - 6 * asymmetry + 7 * asymmetry**2) / 48])
    np.testing.assert_allclose(horns, SHIFT - SCALE * expected, atol=20)
    edges = np.array([(1 - asymmetry) ** 2 / 14, 1 / 2 + asymmetry**2 / 12])
    np.testing.assert_allclose(OFFSETS[pattern > 0.01 * pattern.max()][[0, -1]], SHIFT - SCALE * edges, atol=30)


def test_without_a_coupling_the_line_is_a_gaussian_of_the_given_width():
    pattern = shape(0, coupling=0, broadening=400)
    assert np.sqrt(pattern @ (OFFSETS - SHIFT) ** 2) == pytest.approx(400 / 2.35482, rel=1e-3)


def test_inversion_recovery_runs_from_inverted_to_recovered():
    simulation = quadrupolar_mixture(5, noise=1e-3, random_state=3)
    profile = simulation.truth["tau_profile"]
    np.testing.assert_allclose(profile[0], -1)
    assert float(profile[-1].min()) == pytest.approx(0.985)
    residual = simulation.cube - profile @ simulation.truth["spectra"]
    assert float(residual.std()) == pytest.approx(1e-3, rel=0.03)


def test_nutation_has_one_site_that_ends_exactly_inverted():
    simulation = quadrupolar_mixture(3, "nutation", noise=0)
    profile = simulation.truth["power_profile"]
    np.testing.assert_allclose(profile[[0, -1], 0], [1, -1])
    np.testing.assert_allclose(simulation.cube[0], simulation.truth["spectra"].sum("component"), atol=1e-12)


@pytest.mark.parametrize("arguments", [{"n_components": 0}, {"design": "cpmg"}, {"noise": -1}])
def test_refuses_what_it_cannot_simulate(arguments):
    with pytest.raises(DataError):
        quadrupolar_mixture(**{"n_components": 2} | arguments)
