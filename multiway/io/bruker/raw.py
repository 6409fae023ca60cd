"""Time-domain data, fid and ser, with the processing that was stored beside them."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.errors import DataError
from multiway.io.bruker.binary import read_fids
from multiway.io.bruker.dimensions import SHIFTS, loop_order
from multiway.io.bruker.experiment import Experiment
from multiway.io.parameters import Parameters
from multiway.io.steps import Steps, labelled
from multiway.physics.nuclei import nucleus_name
from multiway.processing.raw import Acquisition, Window


def read_raw(
    experiment: Experiment, path: Path, described: list[list[Steps]], sizes: list[int]
) -> xr.DataArray:
    """Return the FIDs, with the attribute ``acquisition`` that tells how to transform them."""
    acqus = experiment.acqus
    _check_sampling(experiment, described)
    order = loop_order(experiment, len(sizes))
    shape = [len(steps) if len(described[k]) > 1 else sizes[k] for k in order for steps in described[k]]
    fids = read_fids(path, acqus, math.prod(sizes))
    acquisition, assumptions = _acquisition(experiment, fids.shape[-1])
    cube = labelled(
        fids.reshape(*shape, -1), [steps for k in order for steps in described[k]], acquisition=acquisition
    )
    return with_notes(cube, "assumptions", *assumptions)


def _check_sampling(experiment: Experiment, described: list[list[Steps]]) -> None:
    if experiment.acqus.integer("AQ_mod", 3) not in (1, 3):
        kind = "were not sampled in simultaneous quadrature"
    elif any(steps[0] is SHIFTS for steps in described):
        kind = "have an indirect spectral dimension"
    else:
        return
    raise DataError(
        f"The raw data of {experiment.folder} {kind}. Process them in TopSpin, and read the result."
    )


def _acquisition(experiment: Experiment, points: int) -> tuple[Acquisition, list[str]]:
    acqus = experiment.acqus
    procs = experiment.processed[0] if experiment.processed else Parameters({}, "")
    width, carrier, base = acqus.positive("SW_h"), acqus.positive("SFO1"), acqus.positive("BF1")
    frequency, assumptions = procs.number("SF", base), []
    if abs(frequency / base - 1) > 2e-3:
        assumptions.append(
            f"The stored reference, SF = {frequency:g} MHz, belongs to another experiment, so 0 ppm was put at "
            f"BF1 = {base:g} MHz. Check the ppm axis and the nucleus, {acqus.text('NUC1')}."
        )
        frequency, procs = base, Parameters({}, "")
    delay = _group_delay(acqus)
    acquisition = Acquisition(
        spectral_width=width,
        frequency=frequency,
        left_edge=((carrier - frequency) * 1e6 + width / 2) / frequency,
        nucleus=nucleus_name(acqus.text("NUC1")),
        group_delay=delay,
    )
    if not procs.integer("FT_mod", 0):
        return acquisition, assumptions
    window = stored_window(procs, points / width)
    # Without PKNL, TopSpin leaves the filter's delay to the first-order phase.
    first_order = procs.number("PHC1", 0.0) - (360 * delay if procs.text("PKNL") in ("no", "0") else 0)
    return replace(
        acquisition,
        window=window if experiment.spectrum or window != Window() else None,
        size=(procs.integer("FTSIZE", 0) or procs.integer("SI", 0)) if experiment.spectrum else None,
        phase=(procs.number("PHC0", 0.0), first_order) if procs.integer("PH_mod", 0) == 1 else None,
    ), assumptions


def stored_window(procs: Parameters, duration: float) -> Window | None:
    """Return the window that WDW names; None for one of the rarer kinds."""
    kind, broadening = procs.integer("WDW", 0), procs.number("LB", 0.0)
    peak, shift = procs.number("GB", 0.0), procs.number("SSB", 0.0)
    if kind in (0, 1):
        return Window(broadening * kind)
    if kind == 2 and broadening < 0 < peak:
        return Window(broadening, math.sqrt(-math.log(16) * broadening / (2 * np.pi * peak * duration)))
    if kind in (3, 4):
        return Window(sine_power=kind - 2, sine_start=180 / shift if shift > 1 else 0)
    return None


def _group_delay(acqus: Parameters) -> float:
    if (stated := acqus.number("GRPDLY", -1.0)) > 0:
        return stated
    firmware, decimation = acqus.integer("DSPFVS", 0), acqus.integer("DECIM", 1)
    if acqus.integer("DIGMOD", 0) == 0 or decimation <= 1 or (firmware >= 14 and stated == 0):
        return 0.0
    from nmrglue.fileio.bruker import bruker_dsp_table

    if (delay := bruker_dsp_table.get(firmware, {}).get(decimation)) is None:
        raise DataError(
            f"The digital filter in {acqus.origin} (DSPFVS {firmware}, DECIM {decimation}) is not known. "
            "Process the data in TopSpin, and read the result."
        )
    return float(delay)
