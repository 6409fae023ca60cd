"""The tables of each kind of result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiway.plot.charts.compounds import amount_heading, amount_variables, sample_dim
from multiway.plot.charts.evidence import SCAN_COLUMNS
from multiway.plot.labels import (
    CONSTANTS,
    components_of,
    constant_text,
    constants_in,
    name_of,
    shorten,
    step_names,
    with_error,
)
from multiway.report.peaks import main_peaks

_MOST_ROWS = 60


class Table(NamedTuple):
    """Rows of plain text."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def compounds(result: xr.Dataset) -> Table:
    """Tabulate each compound's constants, share of the signal and main peaks."""
    peaks = f"Main peaks ({result['f2'].attrs.get('units', 'ppm')}{', F2/F1' * ('f1' in result.dims)})"
    return _table(
        "",
        [
            {
                "#": str(one["component"].item()),
                "Name": _text(one, "compound"),
                "Best match": _best_match(one),
                **_constants(one),
                "Share": f"{float(one['share']):.1%}".replace("%", " %") if "share" in one else "",
                "Status": _text(one, "status").removeprefix("ok"),
                peaks: "" if _text(one, "status") == "empty" else main_peaks(one["spectra"]),
            }
            for one in components_of(result)
        ],
    )


def amounts(result: xr.Dataset) -> list[Table]:
    """Tabulate the concentration or the relative amount of each compound in each sample."""
    found = []
    for name in amount_variables(result):
        dim = sample_dim(result[name])
        units = f" ({result[dim].attrs['units']})" if dim and "units" in result[dim].attrs else ""
        records = (
            [{dim.capitalize() + units: shorten(step, 40)} for step in step_names(result, dim)] if dim else [{}]
        )
        for one in components_of(result):
            errors = np.atleast_1d(one.get(f"{name}_stderr", one[name] * np.nan))
            for record, value, error in zip(records, np.atleast_1d(one[name]), errors, strict=True):
                record[name_of(one)] = with_error(float(value), float(error))
        remark = "" if name == "concentration" else " (1 = the compound's greatest)"
        found.append(_table(amount_heading(result, name) + remark, records))
    return found


def regions(fit: xr.Dataset) -> Table:
    """Tabulate the constants of each region, with a row for each exponential."""
    others = [dim for dim in fit["amplitude"].dims if dim not in ("region", "exponential")]
    fit = fit.assign(amplitude=fit["amplitude"].mean(others))
    greatest, records = float(abs(fit["amplitude"]).max()) or 1.0, []
    sizes = abs(fit["amplitude"]).fillna(0).transpose("region", ...).values.reshape(fit.sizes["region"], -1)
    strongest = np.sort(np.argsort(-sizes.sum(axis=1), kind="stable")[: _MOST_ROWS // sizes.shape[1]])
    for index in strongest:
        region = fit.isel(region=index)
        for term in range(region.sizes.get("exponential", 1)):
            one = region.isel(exponential=term, missing_dims="ignore")
            place = {
                "F1 (ppm)": f"{float(one['position_f1']):.2f}" if "position_f1" in one.coords else "",
                "Peak (ppm)": f"{float(one['position']):.3f}",
                "Region": f"{float(one['region_low']):.3f}:{float(one['region_high']):.3f}",
            }
            records.append(
                (dict.fromkeys(place, "") if term else place)
                | _constants(one)
                | {"Size": f"{float(one['amplitude']) / greatest:.3f}"}
                | {"Status": "" if term else _text(one, "status").removeprefix("ok")}
            )
    cut = f"The {len(strongest)} strongest (a saved result has all)"
    return _table(cut if len(strongest) < len(sizes) else "", records)


def spread(fit: xr.Dataset) -> Table:
    """Tabulate the range of each constant over the points."""
    records = []
    for name in constants_in(fit):
        values = fit[name].values[np.isfinite(fit[name].values)] / CONSTANTS[name].scale
        if values.size:
            marks = zip(("5 % below", "Median", "5 % above"), np.percentile(values, [5, 50, 95]), strict=True)
            records.append({"": CONSTANTS[name].heading} | {key: with_error(value) for key, value in marks})
    return _table("", records)


def maxima(result: xr.Dataset) -> Table:
    """Tabulate the maxima of a distribution that is summed over the spectrum."""
    name = constants_in(result)[0]
    sizes = abs(result["distribution"])
    total = sizes.sum([dim for dim in sizes.dims if dim != name]).values
    beside = np.pad(total, 1)
    tops = np.flatnonzero((total > beside[:-2]) & (total >= beside[2:]) & (total > 0.03 * total.max()))
    heading, values = CONSTANTS[name].heading, result[name].values / CONSTANTS[name].scale
    records = [{heading: f"{values[top]:.3g}", "Height": f"{total[top] / total.max():.2f}"} for top in tops]
    return _table("Maxima, summed over the spectrum", records)


def evidence(scan: xr.Dataset) -> list[Table]:
    """Tabulate the evidence for each number of compounds."""
    records = [
        {"Compounds": str(count)}
        | {key: _rough(float(scan[name][index])) for name, key in SCAN_COLUMNS.items() if name in scan}
        | {"": "chosen" * int(count == scan.attrs["n_components"])}
        for index, count in enumerate(scan["count"].values)
    ]
    counts = {
        "Singular values above the noise": "rank_above_noise",
        "Clusters of single-compound peaks": "pure_peak_clusters",
    }
    rows = [(key, f"{float(scan[name]):g}") for key, name in counts.items() if name in scan]
    return [_table("", records), Table("", ("", ""), rows)]


def consensus(comparison: xr.Dataset) -> Table:
    """Tabulate which components recur between methods, and how closely."""
    ran = int((comparison["failure"] == "").sum())
    records = [
        {
            "#": str(one["component"].item()),
            "Name": _text(one, "compound"),
            "Found by": f"{int(one['support'])} of {ran}",
            "Median cosine": f"{float(one['agreement']):.3f}",
            "With truth": _least(one, "consensus_truth_similarity"),
            "Main peaks": main_peaks(one["consensus"]),
        }
        for one in components_of(comparison)
    ]
    return _table("Consensus", records)


def methods(comparison: xr.Dataset) -> Table:
    """Tabulate each method's worst component, its constants, and what went wrong."""
    records = []
    for index in range(comparison.sizes["method"]):
        one = comparison.isel(method=index)
        doubts = len(_text(one, "method_warnings").splitlines())
        numbers = {
            "Cosine with consensus": _least(one, "similarity"),
            "With truth": _least(one, "truth_similarity"),
            **{
                CONSTANTS[name].heading: ", ".join(map(_rough, one[name].values / CONSTANTS[name].scale))
                for name in constants_in(one)
            },
            "Seconds": f"{float(one['seconds']):.2f}",
        }
        failure = _text(one, "failure")
        remark = "failed" if failure else f"{doubts} warning{'s' * (doubts > 1)}" if doubts else ""
        records.append(
            {"Method": _text(one, "method")}
            | (dict.fromkeys(numbers, "") if failure else numbers)
            | {"Remarks": remark}
        )
    return _table("Methods (the cosine is that of the worst component)", records)


def _table(title: str, records: list[dict[str, str]]) -> Table:
    """Leave out columns that are empty, and rows beyond what anyone reads."""
    headers = [key for key in (records[0] if records else ()) if any(record[key] for record in records)]
    rows = [[record[key] for key in headers] for record in records[:_MOST_ROWS]]
    if len(records) > _MOST_ROWS:
        title = f"{title} (the first {_MOST_ROWS} rows; a saved result has all)".strip()
    return Table(title, headers, rows)


def _constants(one: xr.Dataset) -> dict[str, str]:
    return {CONSTANTS[name].heading: constant_text(one, name) for name in constants_in(one)}


def _rough(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}" if np.isfinite(value) else "-"


def _text(one: xr.Dataset, name: str) -> str:
    return str(one[name].item()) if name in one.variables else ""


def _least(one: xr.Dataset, name: str) -> str:
    return f"{float(one[name].min()):.3f}" if name in one else ""


def _best_match(one: xr.Dataset) -> str:
    if "match_score" not in one or one["match_score"].isnull().all():
        return ""
    best = one.isel(reference=int(np.nanargmax(one["match_score"].values)))
    named = "" if _text(best, "reference") == _text(one, "compound") else f" ({_text(best, 'reference')})"
    return f"{float(best['match_score']):.2f}{named}"
