"""Checks of a method's options, for its ``__post_init__``."""

import math
from collections.abc import Callable
from dataclasses import fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from multiway.errors import DataError

_KINDS: dict[Any, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a finite number"),
    NoneType: (NoneType, "left out"),
}


def check_options(
    method: Any,
    *,
    positive: tuple[str, ...] = (),
    non_negative: tuple[str, ...] = (),
    fractions: tuple[str, ...] = (),
) -> None:
    """Refuse an option that does not fit its annotation, or the range under which its name is listed."""
    for field in fields(method):
        if not _fits(getattr(method, field.name), field.type):
            refuse(method, field.name, _describe(field.type))
    ranges: list[tuple[tuple[str, ...], Callable[[float], bool], str]] = [
        (positive, lambda number: number > 0, "greater than zero"),
        (non_negative, lambda number: number >= 0, "zero or more"),
        (fractions, lambda number: 0 <= number < 1, "at least 0 and less than 1"),
    ]
    for names, holds, wanted in ranges:
        for name in names:
            value = getattr(method, name)
            if value is not None and not all(map(holds, value if isinstance(value, tuple | list) else [value])):
                refuse(method, name, wanted)


def refuse(method: Any, name: str, wanted: str) -> None:
    """Raise the error for an option that is not what is `wanted`."""
    raise DataError(
        f"The option {name} of {type(method).__name__} is {getattr(method, name)!r}. It must be {wanted}."
    )


def _fits(value: Any, annotation: Any) -> bool:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return value in parts
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is tuple:
        return isinstance(value, tuple | list) and all(_fits(item, parts[0]) for item in value)
    if annotation not in _KINDS:
        return True
    return isinstance(value, _KINDS[annotation][0]) and (annotation is not float or math.isfinite(value))  # type: ignore[arg-type]


def _describe(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return f"one of {', '.join(map(str, parts))}"
    if origin is tuple:
        return f"a tuple, each item {_describe(parts[0])}"
    return " or ".join(map(_describe, parts)) if parts else _KINDS[annotation][1]
