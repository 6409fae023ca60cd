"""Varian, Spinsolve and JEOL files."""

import nmrglue
import numpy as np
import pytest

import multiway as mw
from multiway.io.jeol.jdf import read_jdf
from multiway.io.varian.files import read_fids
from tests.io.instruments import (
    GAMMA,
    LINES,
    assert_holds,
    decay,
    fids,
    recovery,
    refusal,
    write_jdf,
    write_jeol_export,
    write_spinsolve,
    write_varian,
)

GRADIENTS = np.linspace(0.02, 0.5, 6)
B = (GAMMA * GRADIENTS * 0.003) ** 2 * 0.059
DELAYS = np.geomspace(0.05, 6, 5)
DOSY = {
    "array": "gzlvl1",
    "gzlvl1": GRADIENTS / 2e-5,
    "gcal_": 0.002,
    "DAC_to_G": 0.001,
    "gt1": 0.003,
    "del": 0.06,
}
DOSY |= {"dosygamma": GAMMA, "dosytimecubed": 0.003**2 * 0.059, "seqfil": "DgcsteSL"}


@pytest.mark.parametrize("integers", [False, True])
def test_varian_dosy(tmp_path, integers):
    cube = mw.read(write_varian(tmp_path / "a.fid", fids(decay(B)), integers=integers, **DOSY))
    assert_holds(cube, decay(B))
    np.testing.assert_allclose(cube["b"], B)
    assert "nonuniformity" not in cube["b"].attrs


@pytest.mark.parametrize(
    ("changes", "options", "factor"),
    [
        ({"gcal_": 0}, {}, 0.25),
        ({"dosygamma": 0, "dosytimecubed": 0}, {}, 1),
        ({"nugflag": "y", "nugcal_": [0.004, 1, 0, 0, 0]}, {}, 4),
        ({"nugflag": "n", "nugcal_": [0.004, 1, 0, 0, 0]}, {}, 1),
        ({"dosytimecubed": 2 * DOSY["dosytimecubed"]}, {"gradients": 2 * GRADIENTS}, 8),
        ({}, {"big_delta": "119ms"}, 2),
    ],
)
def test_varian_calibrations(tmp_path, changes, options, factor):
    cube = mw.read(write_varian(tmp_path / "a.fid", fids(decay(B)), **DOSY | changes), **options)
    np.testing.assert_allclose(cube["b"], factor * B, rtol=1e-4)


def test_varian_uneven_gradients_reach_the_fit(tmp_path):
    series = [0.9, -0.02, 0, 0]
    x = -np.log(decay(B))
    data = fids(np.exp(-0.9 * x + 0.02 * x**2))
    cube = mw.read(write_varian(tmp_path / "a.fid", data, nugflag="y", nugcal_=[0.002, *series], **DOSY))
    result = mw.fit(cube, [(line - 0.1, line + 0.1) for line in LINES])
    np.testing.assert_allclose(result["diffusion_coefficient"], [4e-10, 9e-10], rtol=0.02)


def test_varian_dac_units_are_never_taken_for_gauss(tmp_path):
    folder = write_varian(tmp_path / "a.fid", fids(decay(B)), **DOSY | {"gcal_": 0, "DAC_to_G": 0})
    assert "no gradient calibration" in refusal(folder)


@pytest.mark.parametrize("array", ["d2,gzlvl1", "gzlvl1,d2", "(d2,gzlvl1)"])
def test_varian_doubly_arrayed(tmp_path, array):
    truth = recovery(DELAYS)[:, None] * decay(B)
    lists = (
        {"d2": np.repeat(DELAYS, 6), "gzlvl1": np.tile(DOSY["gzlvl1"], 5)} if "(" in array else {"d2": DELAYS}
    )
    data = fids(truth.swapaxes(0, 1) if array == "gzlvl1,d2" else truth)
    cube = mw.read(write_varian(tmp_path / "a.fid", data, **DOSY | lists | {"array": array, "p1": 20}))
    assert_holds(cube.transpose("tau", "gradient", "f2"), truth)
    assert cube["tau"].attrs["experiment"] == "inversion-recovery"
    np.testing.assert_allclose(cube["tau"], DELAYS)
    np.testing.assert_allclose(cube["b"], B)


def test_varian_arrayed_diffusion_time_is_a_free_dimension(tmp_path):
    lists = {"array": "del,gzlvl1", "del": [0.06, 0.12]}
    cube = mw.read(write_varian(tmp_path / "a.fid", fids([decay(B)] * 2), **DOSY | lists))
    assert cube.dims == ("diffusion_time", "gradient", "f2")
    assert "DRONE" in cube.attrs["assumptions"]


def test_varian_rows_are_scaled_for_their_scans_and_a_stopped_run_is_cut(tmp_path):
    scans = np.array([4, 4, 8, 16, 0, 0])
    cube = mw.read(write_varian(tmp_path / "a.fid", fids(decay(B) * scans[:, None]), scans=scans, **DOSY))
    assert_holds(cube, decay(B)[:4])
    assert "stopped after 4 of 6" in cube.attrs["assumptions"]


def test_varian_files_that_are_cut_off_or_2d_are_refused(tmp_path):
    fid = write_varian(tmp_path / "a.fid", fids(decay(B)), **DOSY) / "fid"
    fid.write_bytes(fid.read_bytes()[:-100])
    assert "cut off" in refusal(fid)
    assert "indirect" in refusal(write_varian(tmp_path / "b.fid", fids(decay(B)), ni=6))


@pytest.mark.parametrize("name", ["varian-dosy.fid", "varian-timecourse.fid"])
def test_varian_fids_equal_those_of_nmrglue(measured, name):
    expected = nmrglue.varian.read(str(measured / name))[1]
    np.testing.assert_allclose(
        read_fids(measured / name / "fid", 2 * expected.shape[-1])[0], expected.squeeze(), rtol=1e-6
    )


def test_spinsolve_diffusion_counts_one_ramp(tmp_path):
    timing = {"experiment": '"PGSTE"', "lDelta": 2.9, "gradRamp": 0.1, "bDelta": 60}
    folder = write_spinsolve(tmp_path / "a", fids(decay(B)), gradients=GRADIENTS, **timing)
    cube = mw.read(folder)
    assert_holds(cube, decay(B))
    np.testing.assert_allclose(cube["b"], B, rtol=1e-4)
    (folder / "gradients.par").unlink()
    assert "gradients.par" in refusal(folder)


def test_spinsolve_b_equals_that_of_the_makers_export(measured):
    cube = mw.read(measured / "spinsolve-pgste")
    np.testing.assert_allclose(cube["b"], (2.675246e8 * cube["g"]) ** 2 * 2.55678e-6, rtol=1e-4)


@pytest.mark.parametrize(
    ("parameters", "delays", "experiment"),
    [
        (
            {"experiment": '"T1"', "minDelay": 50, "maxDelay": 6000, "delaySpacing": '"log"'},
            DELAYS,
            "inversion-recovery",
        ),
        ({"experiment": '"T1"', "minDelay": 1000, "maxDelay": 5000}, np.arange(1, 6), "inversion-recovery"),
        ({"experiment": '"T2"', "echoesperstep": 100, "techo": 500}, np.arange(1, 6) * 0.05, "cpmg"),
    ],
)
def test_spinsolve_delays(tmp_path, parameters, delays, experiment):
    cube = mw.read(write_spinsolve(tmp_path / "a", fids(recovery(DELAYS)), nrSteps=5, **parameters))
    np.testing.assert_allclose(cube["tau"], delays)
    assert cube["tau"].attrs["experiment"] == experiment


def test_spinsolve_spectrum_with_its_time_axis(tmp_path):
    assert_holds(mw.read(write_spinsolve(tmp_path / "a", fids([1, 0.5])) / "data.1d"), np.array([1, 0.5]))


@pytest.mark.parametrize("binary", [False, True])
def test_jeol_export_says_what_is_unverified(tmp_path, binary):
    listed = [f"{1e3 * one}[mT/m]" for one in GRADIENTS]
    path = write_jeol_export(
        tmp_path / "a", fids(decay(B)), listed, binary=binary, delta="3[ms]", delta_large="0.06[s]"
    )
    with pytest.warns(mw.MultiwayWarning, match="one lobe of two"):
        cube = mw.read(path)
    assert_holds(cube, decay(B))
    np.testing.assert_allclose(cube["b"], B, rtol=1e-4)


def test_jeol_digital_filter_keeps_its_spaces(tmp_path):
    path = write_jdf(
        tmp_path / "a.jdf", fids([1, 0.5], 19.66), digital_filter="TRUE", orders="2 54 73", factors="8 2"
    )
    cube = mw.read(path)
    assert "group delay 19.656" in cube.attrs["history"]
    assert_holds(cube, np.array([1, 0.5]))


def test_jeol_recovery_with_listed_delays(tmp_path):
    cube = mw.read(
        write_jdf(tmp_path / "a.jdf", fids(recovery(DELAYS)), delays=DELAYS, experiment="double_pulse.jxp")
    )
    assert_holds(cube, recovery(DELAYS))
    np.testing.assert_allclose(cube["tau"], DELAYS)


@pytest.mark.parametrize("kind", [3, 4])
def test_jeol_planes(tmp_path, kind):
    turn = np.exp(2j * np.pi * np.outer(np.arange(32) / 16000, [4000, -5000]))
    rows = np.stack([turn.real, turn.imag], axis=1).reshape(-1, 2) if kind == 3 else turn.conj()
    axis = {"y_domain": "13C", "y_freq": 1e8, "y_sweep": 16000.0, "y_offset": 80.0}
    path = write_jdf(tmp_path / "a.jdf", fids(rows, points=512), kind=kind, **axis)
    np.testing.assert_allclose(read_jdf(path).values, nmrglue.jeol.read(str(path))[1])
    assert mw.read(path).sel(f2=list(LINES), method="nearest").idxmax("f1").values == pytest.approx(
        [120, 30], abs=1.5
    )


@pytest.mark.parametrize(
    ("array", "values", "shape"),
    [("(gt1,gzlvl1)", {"gt1": GRADIENTS / 100}, 6), ("(d2,gzlvl1)", {"d2": GRADIENTS}, 6),
     ("gt1,gzlvl1", {"gt1": [0.002, 0.004]}, 12)],
)  # fmt: skip
def test_varian_arrays_that_the_stored_b_values_do_not_describe(tmp_path, array, values, shape):
    folder = write_varian(tmp_path / "a.fid", fids(np.ones((shape, 2))), **DOSY | values | {"array": array})
    assert "b-values" in refusal(folder)


@pytest.mark.parametrize("scans", [4, 16])
def test_settings_that_are_not_scaled_for_are_named_if_they_differ(tmp_path, scans):
    folders = [write_spinsolve(tmp_path / str(k), fids([1, 1]), nrScans=n) for k, n in enumerate((4, scans))]
    assert ("nrScans = 16" in mw.read(folders).attrs.get("assumptions", "")) == (scans == 16)
