"""Experiments that say too little of themselves: no pulse program, lists left over, bare numbers."""

import numpy as np
import pytest

import multiway as mw
from tests.io.bruker.writing import (
    BIPOLAR_B,
    DELAYS,
    ECHO,
    ECHO_DELAY,
    GAUSS,
    program,
    write_dosy,
    write_experiment,
    write_parameters,
    write_recovery,
)
from tests.io.instruments import assert_holds, decay, fids, recovery, refusal


@pytest.mark.parametrize(
    ("curve", "experiment"),
    [
        (1 - 2 * np.exp(-DELAYS), "inversion-recovery"),
        (1 - np.exp(-DELAYS), "saturation-recovery"),
        (np.exp(-DELAYS), None),
    ],
)
@pytest.mark.parametrize("raw", [False, True])
def test_an_unnamed_recovery_is_told_by_its_signal_and_a_decay_is_not_guessed(tmp_path, curve, experiment, raw):
    folder = write_experiment(tmp_path / "1", fids(np.outer(curve, [1, 1])), files={"vdlist": DELAYS})
    cube = mw.read(folder, raw=raw)
    assert cube["tau"].attrs.get("experiment") == experiment
    assert ("--experiment" in cube.attrs.get("assumptions", "")) == bool(experiment)


@pytest.mark.parametrize("left_over", ["difflist", "vplist"])
def test_without_a_program_the_name_tells_which_list_is_left_over(tmp_path, left_over):
    folder = write_recovery(tmp_path / "1", {"pulseprogram": None, left_over: GAUSS[:5]}, PULPROG="t1ir")
    np.testing.assert_allclose(mw.read(folder)["tau"], DELAYS)


def test_a_loop_time_selects_the_vclist_of_an_unknown_sequence(tmp_path):
    files = {"pulseprogram": None, "vdlist": None, "vclist": [2, 4, 8, 16, 32]}
    cube = mw.read(write_recovery(tmp_path / "1", files, PULPROG="mine"), loop_time="1ms")
    np.testing.assert_allclose(cube["tau"], [0.002, 0.004, 0.008, 0.016, 0.032])


@pytest.mark.parametrize("text", [program("p1 ph1\n vp ph2\n", "ivp"), None])
def test_a_spin_lock_is_no_nutation(tmp_path, text):
    files = {"pulseprogram": text, "vdlist": None, "vplist": DELAYS * 1e6}
    cube = mw.read(write_recovery(tmp_path / "1", files, PULPROG="t1rho"))
    np.testing.assert_allclose(cube["tau"], DELAYS)
    assert cube["tau"].attrs["experiment"] == "cpmg"


def test_a_ramp_at_reduced_strength_is_named(tmp_path):
    assert "GPZ6 is 50 %" in mw.read(write_dosy(tmp_path / "1", GPZ={6: 50})).attrs["assumptions"]


def test_the_size_of_ser_shows_that_a_3d_run_was_stopped(tmp_path):
    data, files = fids(np.ones((5, 6, 2))), {"vdlist": DELAYS, "difflist": GAUSS}
    folder = write_experiment(
        tmp_path / "1", data, files=files, indirect={1: {"TD": 3}}, processed=False, PULPROG="t1irstebpgp1s"
    )
    np.testing.assert_allclose(mw.read(folder)["tau"], DELAYS[:3])


def test_a_list_beside_a_2d_spectrum_without_a_program_is_left_over(tmp_path):
    data, files = fids(np.ones((16, 2))), {"vdlist": DELAYS}
    folder = write_experiment(tmp_path / "1", data, files=files, processed=False, PULPROG="cosygpqf")
    write_parameters(folder / "acqu2s", {"TD": 16, "FnMODE": 1, "SW": 10, "SFO1": 400, "BF1": 400})
    assert mw.read(folder).dims == ("f1", "f2")


def test_an_old_filter_is_removed_where_digmod_is_not_stated(tmp_path):
    folder = write_dosy(tmp_path / "1", GRPDLY=-1, DSPFVS=12, DECIM=16)
    (folder / "acqus").write_text((folder / "acqus").read_text().replace("##$DIGMOD= 0\n", ""))
    assert "group delay 71.625" in mw.read(folder, raw=True).attrs["history"]


@pytest.mark.parametrize(
    ("options", "doubted"),
    [
        ({"b": [0, 100, 200, 400, 800, 1600]}, True),
        ({"b": BIPOLAR_B}, False),
        ({"gradients": GAUSS}, True),
        ({"gradients": GAUSS / 100}, False),
        ({"gradients": "2, 10, 20 G/cm, 0.3 T/m, 0.4 T/m, 0.5 T/m"}, True),
        ({"gradients": "0, 10 G/cm, 20 G/cm, 0.3 T/m, 0.4 T/m, 0.5 T/m"}, False),
        ({"gradients": "2,5 10,5 20 30 40 48,5 G/cm"}, False),
    ],
)
def test_steps_that_may_be_in_another_unit_are_doubted(tmp_path, options, doubted):
    cube = mw.read(write_dosy(tmp_path / "1"), **options)
    assert ("no unit" in cube.attrs.get("assumptions", "")) == doubted


def test_a_delta_without_its_unit_is_refused(tmp_path):
    assert "as 2ms" in refusal(write_dosy(tmp_path / "1"), delta=2, big_delta=50)


def test_a_list_that_only_a_relation_uses_is_the_series(tmp_path):
    scan = '"DELTA1=waits[l1]-p19-d16"\n p2 ph1\n p19:gp1\n d16\n DELTA1\n p1 ph2\n'
    text = program(scan, "iu1", "define list<delay> waits = <$VDLIST>")
    cube = mw.read(write_recovery(tmp_path / "1", {"pulseprogram": text}, PULPROG="mine"))
    np.testing.assert_allclose(cube["tau"], DELAYS)
    assert cube["tau"].attrs["experiment"] == "inversion-recovery"


def t1_dosy_program(stepping):
    return program(f"p2 ph0\n vd\n {ECHO}", stepping, ECHO_DELAY)


@pytest.mark.parametrize("stepping", ["F1QF(ivd) F2QF(igrad diff)", "\n F2QF(diff.inc)\n F1QF(ivd)"])
@pytest.mark.parametrize("order", [0, 1])
def test_mc_tells_two_series_of_one_length_apart(tmp_path, stepping, order):
    amplitudes = recovery(DELAYS)[:, None] * decay(BIPOLAR_B[:5])
    files = {"vdlist": DELAYS, "difflist": GAUSS[:5], "pulseprogram": t1_dosy_program(stepping)}
    folder = write_experiment(tmp_path / "1", fids(amplitudes), files=files, processed=False, AQSEQ=order)
    assert_holds(mw.read(folder), amplitudes)


def test_two_lists_that_spell_out_nested_loops(tmp_path):
    amplitudes = recovery(DELAYS)[:, None] * decay(BIPOLAR_B)
    files = {"vdlist": np.repeat(DELAYS, 6), "difflist": np.tile(GAUSS, 5)}
    files["pulseprogram"] = t1_dosy_program("ivd igrad diff")
    cube = mw.read(write_experiment(tmp_path / "1", fids(amplitudes.reshape(30, 2)), files=files))
    np.testing.assert_allclose(cube["tau"], DELAYS)
    assert_holds(cube, amplitudes)
