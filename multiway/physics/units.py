"""Numbers with units, as users and instruments write them."""

import math
import re
from typing import Literal

from multiway.errors import DataError

Dimension = Literal["time", "gradient", "b"]

# Factors to SI, the SI unit first. Bruker's lists write milliseconds as "m" and microseconds as "u".
_FACTORS: dict[Dimension, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "sec": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9},
    "gradient": {"T/m": 1.0, "G/cm": 0.01, "mT/m": 1e-3, "G/mm": 0.1, "T/km": 1e-3, "G/m": 1e-4},
    "b": {"s/m2": 1.0, "s/mm2": 1e6, "s/cm2": 1e4, "ms/um2": 1e9},
}
_SPELLING = str.maketrans({"µ": "u", "μ": "u", "²": "2", **dict.fromkeys(" ^[]()")})
_NUMBER = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)(.*)", re.DOTALL)


def si_unit(dimension: Dimension) -> str:
    """Return the unit of a bare number."""
    return next(iter(_FACTORS[dimension]))


def unit_factor(unit: str, dimension: Dimension) -> float | None:
    """Return the factor from `unit` to SI; None if it is no unit of this dimension."""
    factors = {name.lower(): factor for name, factor in _FACTORS[dimension].items()}
    return factors.get(unit.translate(_SPELLING).strip().lower())


def quantity(given: float | str, dimension: Dimension, origin: str, *, bare: float = 1.0) -> float:
    """Return a number, or text such as ``8ms``, in SI units.

    `origin` names the option or file in an error, and `bare` scales a number that has no unit.

    Examples
    --------
    >>> quantity("8 ms", "time", "--delta"), quantity("50G/cm", "gradient", "--gradients")
    (0.008, 0.5)
    """
    match = _NUMBER.fullmatch(str(given))
    factor = match and (unit_factor(match[2], dimension) if match[2].strip() else bare)
    if not match or not factor or not math.isfinite(number := float(match[1].replace(",", "."))):
        units = ", ".join(list(_FACTORS[dimension])[:3])
        raise DataError(
            f"Cannot understand {str(given)[:40]!r} in {origin}. Write a number and a unit: {units}."
        )
    return number * factor
