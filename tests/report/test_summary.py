import numpy as np
import pytest
import xarray as xr

import multiway as mw
from multiway.report.summary import summarise


@pytest.fixture(scope="module")
def truth():
    spectra = mw.simulate.pure_spectra(["ethanol", "caffeine"], shape=2048)
    return mw.simulate.mix(spectra, concentrations=[[1, 2], [2, 1]]).truth


def test_concentrations_along_two_dimensions_are_all_shown(truth):
    values = np.arange(12.0).reshape(3, 2, 2)
    result = truth.assign_coords(time=("time", [0, 5, 10], {"units": "min"})).assign(
        concentration=(("time", "component", "mixture"), values, {"units": "mM"})
    )
    title, headers, rows = summarise(result).tables[1]
    assert (title, headers) == ("Concentration (mM)", ["Time (min)", "Mixture", "1 ethanol", "2 caffeine"])
    assert (len(rows), rows[3]) == (6, ["5", "mixture 2", "5", "7"])
    panel = mw.plot.concentrations(result).axes[1]
    assert panel.get_title("left") == "Mixture: mixture 2"
    assert panel.lines[0].get_xydata().tolist() == [[0, 1], [5, 5], [10, 9]]


def test_amounts_are_headed_by_what_they_are(truth):
    table = summarise(mw.quantify(truth, concentration={1: 5}, sample="mixture 1")).tables[1]
    assert (table.title, table.headers) == ("Concentration", ["Mixture", "1 ethanol"])
    assert summarise(mw.quantify(truth, protons=[5, 10])).tables[1].title == "Mole fraction"


def test_an_empty_component_has_no_amounts(truth):
    compounds, amounts = summarise(truth.assign(status=("component", ["empty", "ok"]))).tables
    assert "empty" in compounds.rows[0]
    assert amounts.headers == ["Mixture", "2 caffeine"]


def test_a_spike_within_its_error_is_no_main_peak(truth):
    ethanol = truth["spectra"][:1]
    spike = 0.15 * float(ethanol.max()) * (abs(truth["f2"] - 9) < 0.01)
    result = xr.Dataset({"spectra": ethanol + spike, "spectra_stderr": 0 * ethanol + spike / 2})
    assert summarise(result).tables[0].rows[0][-1] == "1.17, 3.65"
    assert max(mw.plot.components(result).axes[0].get_xlim()) < 5


def test_the_t1_of_each_multiplet_is_listed(truth):
    t1 = xr.where(truth["f2"] > 3, 4.0, 2.5).broadcast_like(truth["spectra"])
    table = summarise(truth.assign(local_t1=t1, local_t1_stderr=0 * t1 + 0.3)).tables[-1]
    assert table.rows[:2] == [["1", "1.17", "2.5 ± 0.3"], ["1", "3.65", "4.0 ± 0.3"]]


def test_an_axis_that_only_counts_is_in_points():
    cube = xr.DataArray(np.ones(3), {"f2": ("f2", [1, 2, 3], {"units": "1"})})
    assert ("f2", "3 points, 1 to 3 points") in summarise(cube).tables[0].rows
    assert mw.plot.overview(cube).axes[0].get_xlabel() == "F2 (points)"
