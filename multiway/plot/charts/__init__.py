"""Which charts show a cube or each kind of result."""

from typing import Literal

import xarray as xr

from multiway.cube.notes import notes
from multiway.cube.schema import validate
from multiway.errors import DataError
from multiway.plot.charts import comparison, compounds, dosy, evidence, series
from multiway.plot.labels import Labelled, constants_in
from multiway.plot.scene import Chart

Kind = Literal["cube", "comparison", "unmixing", "distribution", "fit", "scan"]

# The variable by which each kind of result is known, in the order in which they are tried.
_SIGNS: dict[str, Kind] = {
    "consensus": "comparison",
    "spectra": "unmixing",
    "distribution": "distribution",
    "amplitude": "fit",
    "singular_values": "scan",
}


def kind_of(data: Labelled) -> Kind:
    """Tell a cube from each kind of result."""
    if isinstance(data, xr.DataArray):
        return "cube"
    for name, kind in _SIGNS.items():
        if isinstance(data, xr.Dataset) and name in data:
            return kind
    raise DataError(
        "This is neither a cube nor a result. Give what read, unmix, fit, scan or compare returned."
    )


def main_charts(data: Labelled) -> list[Chart]:
    """Return the charts of the answer itself."""
    kind = kind_of(data)
    if isinstance(data, xr.DataArray):
        return [series.cube_chart(validate(data))]
    if kind == "comparison":
        return [comparison.consensus_chart(data), comparison.agreement_chart(data)]
    if kind == "scan":
        return [evidence.count_chart(data)]
    if kind != "unmixing":
        return [dosy.dosy_chart(data), *([series.curves_chart(data)] if "region" in data.dims else [])]
    charts = [compounds.components_chart(data)]
    if constants_in(data):
        charts.append(dosy.dosy_chart(data))
    elif "f1" in data.dims:
        charts.insert(0, compounds.overlay_chart(data))
    if "concentration" in data or (
        "f1" in data.dims and not constants_in(data) and compounds.amount_variables(data)
    ):
        charts.append(compounds.amounts_chart(data))
    return charts


def supporting_charts(result: xr.Dataset, scan: xr.Dataset | None) -> list[Chart]:
    """Return the further charts that a report has room for."""
    charts = []
    if kind_of(result) == "unmixing":
        if "local_t1" in result:
            charts.append(dosy.local_t1_chart(result))
        else:
            charts += [dosy.dosy_chart(result, name) for name in constants_in(result)[1:]]
        if "f1" not in result.dims and not constants_in(result):
            charts.append(compounds.overlay_chart(result))
        if "segment" in result.dims:
            charts.append(compounds.shifts_chart(result))
        if "residual_rms" in result:
            charts.append(evidence.residuals_chart(result))
        if scan is not None or "singular_values" in result:
            charts.append(evidence.count_chart(result if scan is None else scan))
    return charts


def footnote(data: Labelled) -> str:
    """Return what a picture must still say when it is parted from its result."""
    doubts = len(notes(data, "warnings"))
    remarks = {
        "Simulated data": data.attrs.get("simulated"),
        f"The result has {doubts} warning{'s' * (doubts > 1)}": doubts,
    }
    return ". ".join(remark for remark, applies in remarks.items() if applies)
