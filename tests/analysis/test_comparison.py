from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import multiway as mw
from multiway.models.protocol import Needs
from multiway.numerics.consensus import find_consensus

RATES = [2e-10, 5e-10, 11e-10]


@pytest.fixture(scope="module")
def simulation():
    spectra = mw.simulate.pure_spectra(["valine", "aspirin", "ethanol"], shape=1024)
    return mw.simulate.mix(spectra, diffusion_coefficient=RATES[::-1], signal_to_noise=1e4)


@dataclass(frozen=True)
class Broken:
    needs = Needs()

    def fit(self, problem, n_components):
        raise RuntimeError("out of\nluck")


def test_components_are_matched_and_scored_in_the_order_of_the_truth(simulation):
    methods = ["svd", "score", "outscore", "vca"]
    truth = simulation.truth.isel(f2=slice(None, None, -1))
    comparison = mw.compare(simulation.cube, methods=methods, truth=truth)
    good = comparison.sel(algorithm=methods[1:])
    assert comparison["compound"].values.tolist() == ["valine", "aspirin", "ethanol"]
    assert comparison["support"].values.tolist() == [3, 3, 3]
    np.testing.assert_allclose(good["diffusion_coefficient"], [RATES[::-1]] * 3, rtol=0.03)
    assert good["truth_similarity"].min() > 0.99 > comparison["truth_similarity"][0].min()
    error = abs(comparison["consensus"] - simulation.truth["spectra"]).max()
    assert error < 0.02 * simulation.truth["spectra"].max()


def test_a_failure_is_reported_and_the_others_run(simulation, tmp_path):
    methods, fractions = [Broken(), "score", "decra", mw.models.SCORE(non_negative=True)], []
    with pytest.warns(mw.MultiwayWarning, match="failed"):
        comparison = mw.compare(simulation.cube, 3, methods=methods, progress=fractions.append)
    assert comparison["algorithm"].values.tolist() == ["Broken", "score", "decra", "score (2)"]
    failures = comparison["failure"].values
    assert failures[0] == "RuntimeError: out of luck" and "equal steps" in failures[2] and not failures[1]
    assert comparison["spectra"].notnull().all(["component", "f2"]).values.tolist() == [
        False,
        True,
        False,
        True,
    ]
    assert fractions == [0.25, 0.5, 0.75, 1]
    mw.save(comparison, tmp_path / "comparison.nc")
    xr.testing.assert_equal(mw.load(tmp_path / "comparison.nc"), comparison)


def test_a_component_that_does_not_recur_is_named(simulation):
    comparison = mw.compare(simulation.cube, 4, methods=["auto", "jade"])
    assert (
        sorted(comparison["support"].values)[0] <= 1
        and "methods found component" in comparison.attrs["warnings"]
    )


def test_by_default_every_suitable_method_runs_with_the_count_from_the_data(simulation, monkeypatch):
    few = {name: mw.models.registry.METHODS[name] for name in ("auto", "parafac", "score", "decra", "vca")}
    monkeypatch.setattr("multiway.models.suitability.METHODS", few)
    comparison = mw.compare(simulation.cube)
    assert (
        comparison["algorithm"].values.tolist() == ["auto", "score", "vca"]
        and comparison.sizes["component"] == 3
    )


def test_too_few_components_for_the_truth_are_pointed_out(simulation):
    comparison = mw.compare(simulation.cube, 2, methods=["score"], truth=simulation.truth["spectra"])
    assert "1 of the true spectra" in comparison.attrs["warnings"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": ["score", "nope"]}, "no method 'nope'"),
        ({"methods": []}, "no method to compare"),
        ({"methods": ["decra"]}, "No method ran.*equal steps"),
        ({"truth": xr.Dataset()}, "truth must be spectra"),
    ],
)
def test_bad_input_is_named(simulation, options, cause):
    with pytest.raises(mw.DataError, match=cause):
        mw.compare(simulation.cube, 3, **options)


def test_the_consensus_ignores_order_sign_and_an_outlier():
    generator = np.random.default_rng(0)
    true = generator.normal(size=(3, 4000))
    orders = [[0, 1, 2], [2, 0, 1], [1, 0, 2], [0, 2, 1], [2, 1, 0]]
    sets = [true[order] + generator.normal(0, 0.1, true.shape) for order in orders]
    sets[1] = -sets[1]
    consensus = find_consensus([generator.normal(size=true.shape), *sets], np.ones(6), 0.95)
    found = consensus.orders[1]
    np.testing.assert_array_equal(
        [np.take(o, m) for o, m in zip(orders, consensus.orders[1:], strict=True)], [found] * 5
    )
    assert np.std(consensus.spectra - true[found]) < 0.06 and consensus.similarity[0].max() < 0.1
    assert np.sqrt(np.mean(consensus.spread**2)) == pytest.approx(0.1, rel=0.05)
