"""The compounds of an unmixing: each on its own, all overlaid, their amounts, and how their peaks moved."""

import numpy as np
import xarray as xr

from multiway.cube.schema import STEPS
from multiway.errors import DataError
from multiway.plot.labels import colour, components_of, constants_text, name_of, profile_dims, shorten
from multiway.plot.marks import segments
from multiway.plot.profiles import amount_marks, profile_panel, series_axis
from multiway.plot.scene import Axis, Chart, Mark, Panel, Row, in_rows, padded
from multiway.plot.spectra import spectral_axes, spectrum_marks, spectrum_panel, spread_marks


def components_chart(result: xr.Dataset) -> Chart:
    """Return each compound's spectrum beside its profiles. Maps with no decay to show go side by side."""
    axes, components, dims = spectral_axes(result["spectra"]), components_of(result), profile_dims(result)
    rows = []
    for index, one in enumerate(components):
        marks = spread_marks(one["spectra"], one.get("spectra_stderr"))
        marks += spectrum_marks(one["spectra"], colour(index), among=len(components))
        spectrum = spectrum_panel(axes, marks, f"{name_of(one)}    {constants_text(one)}".strip(), 3.0)
        profiles = [profile_panel(one, dim, colour(index)) for dim in dims]
        rows.append(Row([spectrum, *profiles], 3.4 if "f1" in axes else 1.8))
    caption = "Each spectrum fills its panel. A grey band is its standard error, where that is large."
    if "f1" in axes:
        caption = "Negative contours are dashed."
    if set(dims) & set(STEPS):
        caption += " Rings are the compound's amplitude in the data, and the line is the fit."
    elif "f1" in axes:
        return Chart("Compounds", caption, in_rows([row.panels[0] for row in rows], 2, 3.6))
    return Chart("Compounds", caption, rows)


def overlay_chart(result: xr.Dataset) -> Chart:
    """Return all the spectra in one panel, coloured by compound."""
    axes, components = spectral_axes(result["spectra"]), components_of(result)
    marks = [
        mark
        for index, one in enumerate(components)
        for mark in spectrum_marks(one["spectra"], colour(index), name_of(one), among=len(components))
    ]
    row = Row([spectrum_panel(axes, marks)], 5.5 if "f1" in axes else 3.0)
    return Chart("Overlay", "All the compounds, each in its colour.", [row])


def amounts_chart(result: xr.Dataset) -> Chart:
    """Return the concentrations, or else the free profiles, of all the compounds together."""
    names = amount_variables(result)
    if not names:
        raise DataError("This result has no samples to compare. Unmix several mixtures, or quantify it first.")
    caption = "Error bars are one standard error."
    if names != ["concentration"]:
        caption += " Each compound is scaled to its own greatest amount: compare samples, not compounds."
    return Chart("Amounts", caption, [Row([_amounts_panel(result, name)], 2.8) for name in names])


def _amounts_panel(result: xr.Dataset, name: str) -> Panel:
    dim, components = sample_dim(result[name]), components_of(result)
    axis, x = series_axis(result, dim) if dim else (Axis(names=("sample",)), np.ones(1))
    width = 0.8 / len(components) if axis.names else 0.0
    marks: list[Mark] = []
    for index, one in enumerate(components):
        places, errors = x + width * (index - (len(components) - 1) / 2), one.get(f"{name}_stderr")
        marks += amount_marks(axis, places, one[name], errors, colour(index), name_of(one), width)
    heights = np.concatenate([np.zeros(1), *(mark.y for mark in marks)])
    low, high = padded(heights)
    return Panel(axis, Axis(amount_heading(result, name), (low if np.nanmin(heights) < 0 else 0, high)), marks)


def sample_dim(amounts: xr.DataArray) -> str | None:
    """Return the dimension along which amounts vary; a lone DOSY has none."""
    return next((str(dim) for dim in amounts.dims if dim != "component"), None)


def amount_variables(result: xr.Dataset) -> list[str]:
    """Return the variables that say how much of each compound there is in each sample."""
    if "concentration" in result and result["concentration"].ndim <= 2:
        return ["concentration"]
    return [f"{dim}_profile" for dim in profile_dims(result) if dim not in STEPS]


def amount_heading(result: xr.Dataset, name: str) -> str:
    """Return what to call one of those variables."""
    if name != "concentration":
        return "Relative amount"
    units = str(result[name].attrs.get("units", "1"))
    return "Relative concentration" if units in ("", "1") else f"Concentration ({shorten(units, 20)})"


def shifts_chart(result: xr.Dataset) -> Chart:
    """Return how far each compound's peaks moved, at each place in the spectrum."""
    axes, panels = spectral_axes(result["spectra"]), []
    for dim in (dim for dim in axes if f"{dim}_shift" in result):
        marks = []
        for index, one in enumerate(components_of(result)):
            shifts = one[f"{dim}_shift"].transpose(..., "segment").values.reshape(-1, one.sizes["segment"])
            centres = one[f"segment_{dim}"].values
            marks += [
                segments([centres, centres], [shifts.min(axis=0), shifts.max(axis=0)], colour(index)),
                Mark(np.tile(centres, len(shifts)), shifts.ravel(), colour(index), "points", name_of(one)),
            ]
        panels.append(Panel(axes[dim], Axis("Shift (ppm)"), marks))
    caption = "The fitted shift of each compound's peaks, a point for each sample."
    return Chart("Moving peaks", caption, in_rows(panels, 1, 2.6))
