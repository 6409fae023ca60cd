"""Several methods side by side."""

import numpy as np
import xarray as xr

from multiway.plot.labels import colour, components_of, name_of
from multiway.plot.scene import Axis, Chart, Mark, Panel, Row
from multiway.plot.spectra import spectral_axes, spectrum_marks, spectrum_panel, spread_marks


def consensus_chart(comparison: xr.Dataset) -> Chart:
    """Return each consensus spectrum, with the spread between the methods."""
    axes, components, rows = spectral_axes(comparison["consensus"]), components_of(comparison), []
    ran = int((comparison["failure"] == "").sum())
    for index, one in enumerate(components):
        marks = spectrum_marks(one["consensus"], colour(index), among=2 * len(components))
        marks = spread_marks(one["consensus"], one["spread"]) + marks
        title = f"{name_of(one)}    found by {int(one['support'])} of {ran} methods"
        rows.append(Row([spectrum_panel(axes, marks, title)], 4.0 if "f1" in axes else 1.7))
    caption = "What the methods agree on." + ("" if "f1" in axes else " A grey band is their spread.")
    return Chart("Consensus", caption, rows)


def agreement_chart(comparison: xr.Dataset) -> Chart:
    """Return how close each method comes to the consensus, and to the truth where there is one."""
    ran = comparison.isel(method=np.flatnonzero(comparison["failure"] == ""))
    names = tuple(map(str, ran["method"].values))
    places, components, panels = np.arange(1.0, len(names) + 1), components_of(ran), []
    for name, what in (("similarity", "consensus"), ("truth_similarity", "truth")):
        if name in ran:
            marks = [
                Mark(
                    places + 0.5 * ((index + 0.5) / len(components) - 0.5),
                    one[name].values,
                    colour(index),
                    "points",
                    name_of(one),
                )
                for index, one in enumerate(components)
            ]
            panels.append(Panel(Axis(names=names), Axis(f"Cosine with the {what}", (0, 1.05)), marks))
    return Chart("Agreement", "A cosine of 1 means the same spectrum.", [Row([panel], 2.6) for panel in panels])
