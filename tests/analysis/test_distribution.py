import numpy as np
import pytest
import xarray as xr
from scipy.optimize import nnls

import multiway as mw

D = "diffusion_coefficient"
B = np.geomspace(2e7, 1e11, 32)


def cube_of(decays, noise=1e-3, **coords):
    """The decays, then points of noise alone."""
    values = np.pad(np.transpose(decays), [(0, 0), (0, 300)])
    values = values + noise * np.random.default_rng(0).normal(size=values.shape)
    coords = coords or {"b": ("gradient", B)}
    return xr.DataArray(values, coords, [next(iter(coords.values()))[0], "f2"])


def moments(distribution):
    logarithms = np.log(distribution[distribution.dims[0]])
    weighted = logarithms.weighted(abs(distribution))
    return np.exp(weighted.mean().item()), weighted.std().item()


def test_a_fixed_weight_gives_what_scipy_does():
    cube = cube_of([np.exp(-B * 1e-10) + np.exp(-B * 2e-9)], 0.01)
    found = mw.inverse_laplace(cube, regularisation=1e-5)["distribution"][:, 0]
    kernel = np.exp(-np.outer(B, found[D]))
    penalty = np.sqrt(1e-5) * np.linalg.norm(kernel, 2) * np.eye(64)
    expected, _ = nnls(np.vstack([kernel, penalty]), np.pad(cube[:, 0], (0, 64)))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_widths_and_two_modes_are_recovered():
    rates = 3e-10 * np.exp(np.linspace(-3, 3, 101))
    spread = np.exp(-0.5 * (np.log(rates / 3e-10) / 0.7) ** 2)
    decays = [
        np.exp(-B * 3e-10),
        np.exp(-np.outer(B, rates)) @ spread / spread.sum(),
        -np.exp(-B * 1e-10) - 2 * np.exp(-B * 1e-9),
    ]
    found = mw.inverse_laplace(cube_of(decays))["distribution"]
    (sharp, narrow), (centre, width) = moments(found[:, 0]), moments(found[:, 1])
    assert (sharp, centre) == pytest.approx((3e-10, 3e-10), rel=0.03)
    assert narrow < 0.3
    assert width == pytest.approx(0.7, abs=0.07)
    slow = found[D] < 3e-10
    assert (found[slow, 2].sum(), found[~slow, 2].sum()) == pytest.approx((-1, -2), rel=0.03)
    assert not found[:, 3:].any()


def test_noisier_points_are_smoothed_more():
    result = mw.inverse_laplace(cube_of([np.exp(-B * 3e-10), 0.02 * np.exp(-B * 3e-10)]))
    assert result["regularisation"][1] > 30 * result["regularisation"][0]


def test_an_imperfect_inversion_with_missing_values():
    tau = np.geomspace(0.01, 15, 20)
    cube = cube_of([1 - 1.6 * np.exp(-tau / 1.2)] * 2, tau=("tau", tau, {"experiment": "inversion-recovery"}))
    cube[5, 1] = cube[:, 2] = np.nan
    found = mw.inverse_laplace(cube)["distribution"]
    assert [moments(found[:, k])[0] for k in (0, 1)] == pytest.approx([1.2, 1.2], rel=0.05)
    np.testing.assert_allclose(found[:, :2].sum("t1"), 1, rtol=0.01)
    assert found[:, 2].isnull().all()


def test_other_dimensions_are_kept():
    cube = cube_of([np.exp(-B * 3e-10)])
    found = mw.inverse_laplace(xr.concat([cube, 2 * cube], "mixture").T)["distribution"]
    np.testing.assert_allclose(found.isel(f2=0).sum(D), [1, 2], rtol=0.01)


def test_signal_beyond_the_limits_is_named():
    with pytest.warns(mw.MultiwayWarning, match="ends of the range"):
        mw.inverse_laplace(cube_of([np.exp(-B * 3e-11)]), limits=(1e-10, 1e-8))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"limits": (1, 20)}, "m2 s-1"), ({"n_rates": 1}, "grid"), ({"regularisation": 0}, "leave it out")],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(mw.DataError, match=message):
        mw.inverse_laplace(cube_of([np.exp(-B * 3e-10)]), **options)
