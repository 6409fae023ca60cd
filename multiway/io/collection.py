"""Several files or experiments that make one cube: samples, or the steps of a series."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from multiway.cube.notes import with_notes
from multiway.cube.schema import series_dims
from multiway.cube.stacking import stack
from multiway.io.options import ReadOptions
from multiway.io.series import complete_series
from multiway.io.steps import experiment_from_name
from multiway.physics.units import quantity

_DELAY = re.compile(r"(?<![\d.,])(\d+(?:[.,p]\d+)?)[ _-]?([mµu]?s|sec)(?![a-z])", re.IGNORECASE)


def combine(cubes: Sequence[xr.DataArray], options: ReadOptions) -> xr.DataArray:
    """Stack cubes along ``mixture``, or along the series that the user's list or the files' names describe."""
    cube = stack(cubes)
    if any(series_dims(one) for one in cubes):
        return cube
    listed = options.gives_gradients or options.delays is not None or options.pulses is not None
    experiment = options.experiment or _experiment(cubes)
    if experiment and options.delays is not None:
        cube.attrs["experiment"] = experiment
    if not listed and (delays := _delays(cubes)) is not None:
        cube = _along_tau(
            cube, delays, experiment, any(re.search(r"(?i)t1(?!\d)", _name(one)) for one in cubes)
        )
    return complete_series(cube, options)


def _name(cube: xr.DataArray) -> str:
    return Path(cube.attrs.get("source", "")).name


def _experiment(cubes: Sequence[xr.DataArray]) -> str | None:
    """A series has the same kind throughout. A CPMG filter, though, is a common way to record samples."""
    named = {experiment_from_name(_name(cube)) for cube in cubes}
    run = {experiment_from_name(cube.attrs.get("pulse_program", "")) for cube in cubes}
    return next(
        (kinds.pop() for kinds in (named, run - {"cpmg"}) if len(kinds) == 1 and None not in kinds), None
    )


def _delays(cubes: Sequence[xr.DataArray]) -> np.ndarray | None:
    """Return the times in the files' names, if those differ in nothing else."""
    matches = [_DELAY.findall(_name(cube)) for cube in cubes]
    rests = {re.sub(r"^\d+", "", _DELAY.sub("", _name(cube)).lower()) for cube in cubes}
    if len(rests) > 1 or any(len(found) != 1 for found in matches):
        return None
    return np.array(
        [quantity(number.lower().replace("p", ".") + unit, "time", "a name") for [(number, unit)] in matches]
    )


def _along_tau(cube: xr.DataArray, delays: np.ndarray, experiment: str | None, says_t1: bool) -> xr.DataArray:
    order = np.argsort(delays, kind="stable")
    cube, delays = cube.isel(mixture=order), delays[order]
    if experiment is None and not says_t1:
        hint = "The names hold times. If those are the delays of a relaxation experiment, give --experiment."
        return with_notes(cube, "assumptions", hint)
    if experiment is None:
        first, last = np.nan_to_num(cube.values[[0, -1]].real)
        inverted = np.vdot(first, last) < -0.2 * np.vdot(last, last)
        experiment = "inversion-recovery" if inverted else "saturation-recovery"
    cube = cube.drop_vars("mixture").rename(mixture="tau").assign_coords(tau=delays)
    assumption = (
        f"The times in the files' names were taken as the delays of an experiment of the kind {experiment}. "
        "To override that, give --delays or --experiment."
    )
    return with_notes(cube.assign_attrs(experiment=experiment), "assumptions", assumption)
