import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from multiway import DataError
from multiway.cube.unfolding import unfold

DIMS = ["mixture", "tau", "gradient", "f1", "f2"]


@st.composite
def cubes_and_modes(draw):
    dims = draw(st.permutations(DIMS))[: draw(st.integers(2, 5))]
    shape = [draw(st.integers(1, 4)) for _ in dims]
    dtype = draw(st.sampled_from([np.float32, np.float64, np.complex128]))
    coords = {
        dim: (dim, -np.arange(size), {"units": "x"}) for dim, size in zip(dims[1:], shape[1:], strict=True)
    }
    coords |= {"label": (dims[0], [f"s{k}" for k in range(shape[0])]), "temperature": 298.0}
    cube = xr.DataArray(
        np.arange(np.prod(shape), dtype=dtype).reshape(shape), coords, dims, "intensity", {"a": 1}
    )
    order = draw(st.permutations(dims))
    cuts = [0, *sorted(draw(st.sets(st.integers(1, len(dims) - 1)))), len(dims)]
    return cube, [order[start:stop] for start, stop in itertools.pairwise(cuts)]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(cubes_and_modes())
def test_folding_undoes_any_unfolding(case):
    cube, modes = case
    array, layout = unfold(cube, *modes)
    assert array.ndim == len(modes) and array.dtype == cube.dtype
    xr.testing.assert_identical(layout.fold(array), cube)


@pytest.fixture
def cube():
    values = np.random.default_rng(0).random((2, 3, 4, 5))
    return xr.DataArray(values, {"b": ("gradient", [0, 1, 4.0])}, ("f1", "gradient", "mixture", "f2"))


def test_the_last_dimension_of_a_mode_runs_fastest(cube):
    matrix, _ = unfold(cube, ["mixture", "gradient"], ["f1", "f2"])
    assert matrix[2 * 3 + 1, 1 * 5 + 3] == cube.isel(mixture=2, gradient=1, f1=1, f2=3)


def test_makes_no_copy_where_the_order_allows(cube):
    assert np.shares_memory(unfold(cube, ["f1", "gradient"], ["mixture", "f2"])[0], cube.values)


def test_a_factor_gets_the_coordinates_of_its_own_dimensions(cube):
    _, layout = unfold(cube, ["mixture", "gradient"], ["f1", "f2"])
    mixing = layout.label(np.ones((12, 2)), layout.modes[0], "component")
    assert dict(mixing.sizes) == {"mixture": 4, "gradient": 3, "component": 2} and "b" in mixing.coords
    assert "b" not in layout.label(np.ones(10), layout.modes[1]).coords


@pytest.mark.parametrize("series", [["mixture"], ["mixture", "gradient", "f2"], ["mixture", "gradient", "tau"]])
def test_each_dimension_must_be_named_once(cube, series):
    with pytest.raises(DataError, match="exactly once"):
        unfold(cube, series, ["f1", "f2"])
