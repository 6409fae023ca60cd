import numpy as np
import pytest
from scipy import stats

from multiway import DataError, metrics
from multiway.models import EFICA, JADE, MILCA, SNICA, DiffICA, FastICA
from multiway.models.ica.efica import leave_saddles, nonlinearity
from multiway.models.ica.jade import cumulants
from multiway.models.ica.joint_diagonalisation import plane_rotation
from multiway.models.projection import whiten
from multiway.physics.laws import Law
from tests.models.sources import MIXING, overlapping_spectra, problem_of, separate_spectra, worst_cosine


def independent(seed, count=5000):
    """A flat, a peaked and a two-valued source."""
    generator = np.random.default_rng(seed)
    return np.array(
        [generator.uniform(-1, 1, count), generator.laplace(size=count), generator.choice([-1.0, 1], count)]
    )


@pytest.mark.parametrize(
    "method",
    [
        JADE(),
        FastICA(),
        FastICA(contrast="cube"),
        FastICA(contrast="exp", algorithm="deflation"),
        EFICA(),
        MILCA(),
    ],
    ids=repr,
)
def test_separates_independent_sources_and_signed_spectra(method):
    assert worst_cosine(method, independent(0)) > 0.99
    assert worst_cosine(method, separate_spectra() * np.where(np.arange(4096) < 2048, 1, -1)) > 0.998


def test_cumulants_follow_their_definition():
    white = whiten(MIXING @ independent(1, 500), 3, centre=True).values
    delta = np.eye(3)
    tensor = np.einsum("ip,jp,kp,lp->ijkl", *[white] * 4) / 500
    tensor -= sum(np.einsum(f"{pairs}->ijkl", delta, delta) for pairs in ("ij,kl", "ik,jl", "il,jk"))
    matrices = cumulants(white)
    np.testing.assert_allclose(matrices[0], tensor[0, 0], atol=1e-10)
    np.testing.assert_allclose(matrices[1], np.sqrt(2) * tensor[0, 1], atol=1e-10)
    assert np.sum(matrices**2) == pytest.approx(np.sum(tensor**2))


def test_efica_has_far_less_cross_talk_than_fastica():
    def cross_talk(method):
        problems = [problem_of(MIXING @ independent(seed, 2000)) for seed in range(10)]
        return np.median(
            [
                metrics.sir(independent(seed, 2000), method.fit(problem, 3).spectra)
                for seed, problem in enumerate(problems)
            ]
        )

    assert cross_talk(EFICA()) > cross_talk(FastICA()) + 4


def test_efica_leaves_a_saddle_and_stays_at_a_solution():
    white = np.random.default_rng(0).uniform(-1, 1, (2, 5000)) * np.sqrt(3)
    assert np.abs(leave_saddles(plane_rotation(np.pi / 4), white)).max(axis=1) == pytest.approx(1)
    np.testing.assert_array_equal(leave_saddles(np.eye(2), white), np.eye(2))


def test_milca_separates_sources_with_no_kurtosis():
    generator = np.random.default_rng(0)
    sources = generator.choice([-1.0, 0, 1], (2, 1000), p=[1 / 6, 2 / 3, 1 / 6]) + generator.normal(
        0, 0.1, (2, 1000)
    )
    assert worst_cosine(MILCA(), sources, MIXING[:, :2]) > 0.995


def test_milca_on_derivatives_sees_past_a_shared_background():
    spectra = separate_spectra() + 0.3 * np.exp(-(np.linspace(-3, 3, 4096) ** 2))
    assert worst_cosine(MILCA(derivative=2), spectra) > 0.995
    assert worst_cosine(MILCA(), spectra) < 0.97


def test_snica_separates_correlated_spectra_that_whitening_cannot():
    assert worst_cosine(SNICA(), overlapping_spectra()) > 0.998
    assert worst_cosine(FastICA(), overlapping_spectra()) < 0.9


def test_snica_warns_when_its_searches_disagree():
    problem = problem_of(MIXING @ overlapping_spectra())
    assert "starts disagree" in SNICA(n_steps=10, n_starts=2).fit(problem, 3).warnings[0]
    assert not SNICA().fit(problem, 3).warnings


def test_the_strongest_points_of_long_spectra_are_enough_for_fastica():
    assert worst_cosine(FastICA(), np.pad(separate_spectra(), ((0, 0), (0, 60_000)))) > 0.998


@pytest.mark.parametrize("shape", [2.5, 3, 4, 6])
def test_efica_takes_the_score_of_the_generalised_gaussian(shape):
    source = stats.gennorm.ppf(np.linspace(0, 1, 20_001)[1:-1], shape)
    score, _ = nonlinearity(source := source / source.std())
    assert np.log(score[-1]) / np.log(source[-1]) == pytest.approx(shape - 1, rel=0.1)


def test_diffica_starts_at_the_answer_given_the_coefficients():
    law, rates = Law("diffusion", np.linspace(0, 5e9, 16)), (2e-10, 5e-10, 11e-10)
    problem = problem_of(law.curves(np.array(rates)) @ separate_spectra(), 1e-5, law=law)
    for method in (DiffICA(diffusion_coefficients=rates, max_iter=1), DiffICA()):
        assert metrics.correlation(separate_spectra(), method.fit(problem, 3).spectra).min() > 0.998
    assert metrics.correlation(separate_spectra(), FastICA(max_iter=1).fit(problem, 3).spectra).min() < 0.99
    with pytest.raises(DataError, match="3 different diffusion coefficients for 2"):
        DiffICA(diffusion_coefficients=rates).fit(problem, 2)


@pytest.mark.parametrize("kind", [JADE, FastICA, EFICA, MILCA])
def test_says_when_it_stops_early(kind):
    assert not kind(max_iter=1).fit(problem_of(MIXING @ independent(0, 500)), 3).converged
