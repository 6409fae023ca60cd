import numpy as np

import multiway as mw
from tests.mixtures import AMOUNTS, D, samples, spectra


def test_every_kind_of_evidence_agrees_on_an_easy_mixture():
    design = {"concentrations": AMOUNTS, "diffusion_coefficient": D, "b": 4}
    scan = mw.scan(mw.simulate.mix(spectra(), **design).cube)
    assert scan.attrs["n_components"] == scan["rank_above_noise"] == scan["pure_peak_clusters"] == 3
    assert list(scan["count"].where(scan["evidence"] > 1, drop=True)) == [2, 3]
    assert scan["cross_validation_error"].idxmin() == 3
    assert scan["residual"].sel(count=2) > 5
    np.testing.assert_allclose(scan["residual"].sel(count=3), 1, atol=0.05)
    assert scan["core_consistency"].sel(count=3) > 95
    assert not scan["core_consistency"].sel(count=4) > 95


def test_clusters_count_past_the_number_of_mixtures():
    scan = mw.scan(samples(amounts=AMOUNTS[:2]).cube, 4)
    assert (scan.attrs["n_components"], scan["pure_peak_clusters"], scan["rank_above_noise"]) == (3, 3, 2)
    assert "cannot count past the 2 spectra" in scan.attrs["reason"]
