"""The DOSY chart: D, or a relaxation time, against ppm, under the spectrum."""

from dataclasses import replace

import numpy as np
import xarray as xr

from multiway.errors import DataError
from multiway.numerics.arrays import Array
from multiway.plot.labels import CONSTANTS, INK, colour, components_of, constant_text, constants_in, name_of
from multiway.plot.marks import band, contours, error_bars, segments, trace
from multiway.plot.scene import Axis, Chart, Mark, Panel, Row, padded
from multiway.plot.spectra import INTENSITY, skyline, spectral_axes, spectrum_marks

_LEVELS = (0.02, 0.07, 0.2, 0.5)  # of a compound's tallest peak
_THINNEST = 0.008  # of the axis: a smaller error could not be seen


def dosy_chart(result: xr.Dataset, name: str | None = None) -> Chart:
    """Return the chart of an unmixing, a fit or a distribution, for its first constant by default."""
    if not constants_in(result):
        raise DataError("This result has no D, T1 or T2 to chart. Unmix or fit a DOSY or relaxation series.")
    name = name or constants_in(result)[0]
    title = "DOSY chart" if name == "diffusion_coefficient" else f"{CONSTANTS[name].symbol} chart"
    if "distribution" in result:
        caption, (above, main) = "Contours of the distribution.", _distribution(result, name)
    elif "spectra" in result:
        caption = "Each peak is a Gaussian as wide as the standard error, or the thinnest that can be drawn."
        above, main = _compounds(result, name)
    else:
        caption, (above, main) = "Bars show the standard error, and the width of a region.", _fits(result, name)
    spectrum = Panel(replace(main.x, label=""), INTENSITY, above)
    return Chart(title, caption, [Row([spectrum], 1.5), Row([main], 3.3)])


def _compounds(result: xr.Dataset, name: str) -> tuple[list[Mark], Panel]:
    scale, components = CONSTANTS[name].scale, components_of(result)
    x = spectral_axes(result["spectra"])["f2"]
    errors = result.get(f"{name}_stderr", 0 * result[name]).values / scale
    y = _constant_axis(name, result[name].values / scale, errors, 3.0)
    above, marks = [], []
    for index, one in enumerate(components):
        above += spectrum_marks(skyline(one["spectra"]), colour(index), among=len(components))
        if np.isfinite(value := float(one[name]) / scale):
            label = f"{name_of(one)}:  {constant_text(one, name)}"
            marks.append(Mark(np.array(x.limits), np.full(2, value), colour(index), "thin", opacity=0.3))
            marks.append(Mark(np.empty(0), np.empty(0), colour(index), label=label))
            marks += _peaks(_significant(one), value, float(np.atleast_1d(errors)[index]), y, colour(index))
    return above, Panel(x, y, marks or [Mark(np.empty(0), np.empty(0), INK)])


def _significant(one: xr.Dataset) -> xr.DataArray:
    """Return a compound's heights along f2, less the small ones that are no more than its noise."""
    heights = abs(one["spectra"])
    if "spectra_stderr" in one:
        heights = heights.where((heights > 4 * one["spectra_stderr"]) | (heights > 0.2 * heights.max()), 0)
    return skyline(heights)


def _peaks(spectrum: xr.DataArray, value: float, error: float, axis: Axis, colour: str) -> list[Mark]:
    """Return the filled contours of a spectrum times a Gaussian, which are known in closed form."""
    assert axis.limits is not None
    outline = trace(spectrum["f2"].values, spectrum.values, colour, points=16384)
    heights, top = outline.y, np.fmax.reduce(outline.y)
    low, high = np.log(axis.limits) if axis.log else axis.limits
    width = np.clip(np.nan_to_num(error / value if axis.log else error), _THINNEST * (high - low), high - low)
    marks = []
    for level in np.array(_LEVELS) * top:
        above = heights > level
        inside = np.convolve(above, np.ones(3))[1:-1] > 0  # each shape closes on the points beside it
        reach = np.where(inside & np.isfinite(heights), 0.0, np.nan)
        reach[above] = width * np.sqrt(2 * np.log(heights[above] / level))
        edges = (value * np.exp(-reach), value * np.exp(reach)) if axis.log else (value - reach, value + reach)
        marks.append(band(outline.x, *edges, colour, 0.45))
    return marks


def _fits(result: xr.Dataset, name: str) -> tuple[list[Mark], Panel]:
    spans = ("position", "region_low", "region_high") if "region" in result.dims else ("f2",) * 3
    columns = xr.broadcast(*(result[key] for key in (*spans, name, f"{name}_stderr")))
    table = np.array([column.values.ravel() for column in columns])
    table[3:] /= CONSTANTS[name].scale
    if "region" not in result.dims:  # most points hold only noise
        table = table[:, table[4] < 0.2 * np.abs(table[3])]
        table = table[:, :: 1 + table.shape[1] // 20_000]
    x, low, high, values, errors = table
    marks = [
        error_bars(x, values, errors, colour(5)),
        segments([low, high], [values, values], colour(0)),
        Mark(x, values, colour(0), "points"),
    ]
    spectrum = skyline(result["data_rms"])
    axis = spectral_axes(spectrum)["f2"]
    axis = replace(axis, limits=padded(np.concatenate([axis.limits or (), low, high]), 0.01))
    return spectrum_marks(spectrum, INK), Panel(axis, _constant_axis(name, values, errors), marks)


def _distribution(result: xr.Dataset, name: str) -> tuple[list[Mark], Panel]:
    distribution = skyline(result["distribution"])
    distribution = distribution.sum([dim for dim in distribution.dims if dim not in (name, "f2")]).transpose(
        name, "f2"
    )
    spectrum, constants = distribution.sum(name), result[name].values / CONSTANTS[name].scale
    # Equal ratios become equal steps, so that none is taken for a gap.
    marks = contours(result["f2"].values, np.log(constants), distribution.values, colour(0), vertices=200_000)
    marks = [replace(mark, y=np.exp(mark.y)) for mark in marks]
    main = Panel(spectral_axes(spectrum)["f2"], Axis(CONSTANTS[name].heading, log=True), marks)
    return spectrum_marks(spectrum, INK), main


def _constant_axis(name: str, values: Array, errors: Array, reach: float = 1.0) -> Axis:
    """Show the values to `reach` standard errors, on a logarithmic axis if they span a decade."""
    values, errors = np.atleast_1d(values, np.nan_to_num(errors))
    finite = np.isfinite(values)
    # A wild value is left out, but one that is surely small, such as the D of a fat, is not.
    known = finite & (errors < np.abs(values))
    known = known | (finite & (errors < 0.2 * np.abs(values[known]).max(initial=0))) if known.any() else finite
    values, room = values[known], np.clip(reach * errors, 0.07 * np.abs(values), np.abs(values))[known]
    log = bool(values.size and 0 < 10 * values.min() < values.max() and (3 * errors[known] < values).all())
    lows = np.maximum(values - room, values / 3) if log else values - room
    return Axis(CONSTANTS[name].heading, padded(np.concatenate([lows, values + room]), 0.1, log=log), log=log)


def local_t1_chart(result: xr.Dataset) -> Chart:
    """Return the T1 of each multiplet, where it was free for each."""
    marks = []
    for index, one in enumerate(components_of(result)):
        size = abs(one["spectra"])
        peaks = one["local_t1"].where(size > 0.05 * size.max())
        x, y = (each.values.ravel() for each in xr.broadcast(one["f2"], peaks))
        marks.append(Mark(x[np.isfinite(y)], y[np.isfinite(y)], colour(index), "points", name_of(one)))
    panel = Panel(spectral_axes(result["spectra"])["f2"], Axis(CONSTANTS["t1"].heading), marks)
    return Chart(
        "T1 of each multiplet", "One D for each compound, with T1 free along its spectrum.", [Row([panel], 3.0)]
    )
