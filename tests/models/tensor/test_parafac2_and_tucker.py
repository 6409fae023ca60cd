import numpy as np
import pytest
import xarray as xr
from tensorly import tucker_to_tensor
from tensorly.decomposition import tucker

import multiway as mw
from multiway.models import PARAFAC2, Tucker


def moving_peaks():
    """Three compounds whose spectra move together by up to two line widths, which keeps their overlaps."""
    generator = np.random.default_rng(0)
    points, b = np.arange(300.0), np.linspace(0, 6e9, 10)
    amounts, rates = generator.uniform(0.2, 1, (10, 3)), np.array([2e-10, 5e-10, 12e-10])
    centres = np.array([100, 108, 190]) + generator.uniform(-8, 8, (10, 1))
    spectra = np.exp(-0.5 * ((points - centres[:, :, None]) / 4) ** 2)
    values = np.einsum("ir,jr,irk->ijk", amounts, np.exp(-np.outer(b, rates)), spectra)
    values += generator.normal(0, 1e-4, values.shape)
    return xr.DataArray(values, {"b": ("gradient", b)}, ("mixture", "gradient", "f2")), amounts, rates, spectra


def test_parafac2_follows_peaks_that_move():
    cube, amounts, rates, spectra = moving_peaks()
    result = mw.unmix(cube, 3, method="parafac2")
    np.testing.assert_allclose(result["diffusion_coefficient"], rates, rtol=0.03)
    np.testing.assert_allclose(result["mixture_profile"], amounts / amounts.max(axis=0), atol=0.03)
    for true, found in zip(spectra, result["varying_factor"], strict=True):
        assert mw.metrics.correlation(true, found).min() > 0.99
    assert result.attrs["explained_variance"] > 0.9999
    assert mw.unmix(cube, 3, method="svd").attrs["explained_variance"] < 0.95


def test_parafac2_lets_another_mode_vary():
    cube = moving_peaks()[0].drop_vars("b").rename(gradient="f2", f2="f1")
    result = mw.unmix(cube, 3, method=PARAFAC2(varying="f1"))
    assert result["varying_factor"].dims == ("mixture", "component", "f1")
    assert result.attrs["explained_variance"] > 0.9999
    with pytest.raises(mw.DataError, match="only f1 or f2"):
        mw.unmix(cube, 3, method=PARAFAC2(varying="mixture"))


def with_full_core(dims, ranks):
    generator = np.random.default_rng(0)
    loadings = [generator.normal(size=pair) for pair in zip((8, 20, 60), ranks, strict=True)]
    values = tucker_to_tensor((generator.normal(size=ranks), loadings))
    return xr.DataArray(values + generator.normal(0, 0.01, values.shape), dims=dims), loadings


@pytest.mark.parametrize(("dims", "count"), [(("mixture", "time", "f2"), 4), (("mixture", "f1", "f2"), 2)])
def test_tucker_finds_the_rank_and_span_of_each_mode(dims, count):
    cube, loadings = with_full_core(dims, (2, 3, 4))
    result = mw.unmix(cube, count, method="tucker")
    found = result[f"{dims[1]}_loading"].values
    assert found.shape == (20, 3) and result.attrs["explained_variance"] > 0.9999
    np.testing.assert_allclose(found @ found.T @ loadings[1], loadings[1], atol=0.01)


def test_truncated_tucker_fits_as_well_as_tensorly_on_the_whole_cube():
    cube, _ = with_full_core(("mixture", "time", "f2"), (4, 4, 4))
    peer = tucker_to_tensor(tucker(cube.values, (2, 3, 2), tol=1e-10))
    result = mw.unmix(cube, 2, method=Tucker(ranks=(2, 3)))
    assert result.attrs["explained_variance"] == pytest.approx(
        (peer**2).sum() / (cube.values**2).sum(), rel=1e-5
    )
    with pytest.raises(mw.DataError, match=r"one rank for each of mixture \(at most 8\), time"):
        mw.unmix(cube, 2, method=Tucker(ranks=(2,)))


def test_parafac2_warns_when_its_starts_disagree():
    cube = moving_peaks()[0]
    assert "starts disagree" in mw.unmix(cube, 3, method=PARAFAC2(n_starts=2, max_iter=3)).attrs["warnings"]
