"""The names, colours and numbers that charts, the terminal and the report have in common."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

Labelled = xr.Dataset | xr.DataArray

# The first six are those of Okabe and Ito, which people with any kind of colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b", "#7f8c00")
INK, GREY = "#222831", "#9aa1ab"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Quantity(NamedTuple):
    """How a variable is shown: its values are divided by `scale`."""

    symbol: str
    units: str
    scale: float = 1.0

    @property
    def heading(self) -> str:
        return f"{self.symbol} ({self.units})" if self.units else self.symbol


CONSTANTS = {
    "diffusion_coefficient": Quantity("D", "10⁻¹⁰ m²/s", 1e-10),
    "t1": Quantity("T1", "s"),
    "t2": Quantity("T2", "s"),
    "nutation_frequency": Quantity("Nutation", "kHz", 1e3),
}


def colour(index: int) -> str:
    """Return the colour of the component at this position."""
    return _COLOURS[index % len(_COLOURS)]


def constants_in(result: xr.Dataset) -> list[str]:
    """Return the names of the constants that a result has."""
    return [name for name in CONSTANTS if name in result.variables]


def profile_dims(result: xr.Dataset) -> list[str]:
    """Return the series dimensions of a result."""
    return [str(dim) for dim in result.dims if f"{dim}_profile" in result]


def components_of(result: xr.Dataset) -> list[xr.Dataset]:
    """Return a result's components one by one. A result that was cut down to one has no such dimension."""
    if "component" not in result.dims:
        return [result]
    if "component" not in result.coords:
        result = result.assign_coords(component=range(1, result.sizes["component"] + 1))
    return [result.isel(component=index) for index in range(result.sizes["component"])]


def name_of(component: xr.Dataset) -> str:
    """Return a component's number, with its name and any doubt about it."""
    name = str(component["compound"].item()) if "compound" in component.variables else ""
    status = str(component["status"].item()) if "status" in component else "ok"
    title = (
        f"{component['component'].item()} {shorten(name, 40)}"
        if name
        else f"Compound {component['component'].item()}"
    )
    return title if status == "ok" else f"{title} ({status})"


def constant_text(one: xr.Dataset, name: str) -> str:
    """Return the constant of one component or region with its error, in the units of its heading."""
    error = float(one[f"{name}_stderr"]) if f"{name}_stderr" in one else math.nan
    return with_error(float(one[name]) / CONSTANTS[name].scale, error / CONSTANTS[name].scale)


def constants_text(one: xr.Dataset) -> str:
    """Return all the constants of one component or region, with their symbols and units."""
    known = [name for name in constants_in(one) if one[name].size == 1 and math.isfinite(one[name])]
    texts = []
    for name in known:
        symbol, units, _ = CONSTANTS[name]
        value = constant_text(one, name)
        texts.append(f"{symbol} = ({value}) × {units}" if units[0].isdigit() else f"{symbol} = {value} {units}")
    return ",  ".join(texts)


def with_error(value: float, error: float = math.nan) -> str:
    """Write a value to the digits that its error supports.

    Examples
    --------
    >>> with_error(4.6612, 0.0312), with_error(4.6612, 0.0123), with_error(4.6612), with_error(1234.5, 56)
    ('4.66 ± 0.03', '4.661 ± 0.012', '4.661', '1230 ± 60')
    """
    if not math.isfinite(value):
        return "-"
    if math.isinf(error) or error > 1000 * abs(value) > 0:
        return f"{value:.2g} (undetermined)"
    if not error > 0:
        return f"{value:.4g}"
    error = max(error, 1e-5 * abs(value))
    decimals = -math.floor(math.log10(error / 2))
    if abs(decimals) > 6:
        return f"{value:.4g} ± {error:.1g}"
    return " ± ".join(f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}" for number in (value, error))


def spectral_heading(data: Labelled, dim: str) -> str:
    """Return the label of a spectral axis, such as ``¹H (ppm)``."""
    attributes = data[dim].attrs
    nucleus = str(attributes.get("nucleus", "")).translate(_SUPERSCRIPTS) or dim.upper()
    return f"{nucleus} ({attributes.get('units', 'ppm') if dim in data.coords else 'points'})"


def in_thousands(symbol: str, units: str, greatest: float) -> Quantity:
    """Return a quantity scaled by the power of a thousand that suits its greatest value."""
    power = 3 * math.floor(math.log10(greatest) / 3) if 0 < greatest < math.inf else 0
    prefix = f"10{str(power).translate(_SUPERSCRIPTS)} " if power else ""
    return Quantity(symbol, prefix + units, 10.0**power)


def step_names(data: Labelled, dim: str) -> list[str]:
    """Name each step of a free dimension: by its label, else by its number from 1."""
    if dim not in data.coords:
        return [str(step + 1) for step in range(data.sizes[dim])]
    labels = data[dim].values
    if labels.dtype.kind == "M":
        return np.datetime_as_string(labels, unit="auto").tolist()
    if labels.dtype.kind == "m":
        return [f"{seconds:g} s" for seconds in labels / np.timedelta64(1, "s")]
    if labels.dtype.kind == "S":
        return [label.decode(errors="replace") for label in labels]
    return [f"{label:g}" if labels.dtype.kind == "f" else str(label) for label in labels]


def shorten(text: str, length: int) -> str:
    """Cut out the middle of a long name, since samples tend to differ at the ends."""
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length // 2]}…{text[length // 2 + 1 - length :]}"
