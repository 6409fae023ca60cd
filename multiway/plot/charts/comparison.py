"""Several methods side by side."""

import numpy as np
import xarray as xr

from multiway.plot.labels import name_of, present_in
from multiway.plot.scene import Axis, Chart, Mark, Panel, Row, padded
from multiway.plot.spectra import spectral_axes, spectrum_marks, spectrum_panel, spread_marks


def succeeded(comparison: xr.Dataset) -> xr.Dataset:
    """Return a comparison without the methods that failed."""
    return comparison.isel(algorithm=np.flatnonzero(comparison["failure"] == ""))


def consensus_chart(comparison: xr.Dataset) -> Chart:
    """Return each consensus spectrum, with the spread between the methods."""
    components, ran, rows = present_in(comparison), succeeded(comparison).sizes["algorithm"], []
    axes = spectral_axes(*(one["consensus"] for one, _ in components))
    for one, colour in components:
        marks = spectrum_marks(one["consensus"], colour, among=2 * len(components))
        marks = spread_marks(one["consensus"], one["spread"]) + marks
        title = f"{name_of(one)}    found by {int(one['support'])} of {ran} methods"
        rows.append(Row([spectrum_panel(axes, marks, title)], 4.0 if "f1" in axes else 1.7))
    caption = "What the methods agree on." + ("" if "f1" in axes else " A grey band is their spread.")
    return Chart("Consensus", caption, rows)


def agreement_chart(comparison: xr.Dataset) -> Chart:
    """Return how close each method comes to the consensus, and to the truth where there is one."""
    ran = succeeded(comparison)
    names = tuple(map(str, ran["algorithm"].values))
    places, components, panels = np.arange(1.0, len(names) + 1), present_in(ran), []
    for name, what in (("similarity", "consensus"), ("truth_similarity", "truth")):
        if name in ran:
            marks = [
                Mark(
                    places + 0.5 * ((index + 0.5) / len(components) - 0.5),
                    one[name].values,
                    colour,
                    "points",
                    name_of(one),
                )
                for index, (one, colour) in enumerate(components)
            ]
            limits = padded(np.append(ran[name].values, [0.95, 1.0]))
            panels.append(Panel(Axis(names=names), Axis(f"Cosine with the {what}", limits), marks))
    return Chart("Agreement", "A cosine of 1 means the same spectrum.", [Row([panel], 2.6) for panel in panels])
