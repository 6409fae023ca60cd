"""Which edge of a table holds the shifts, judged from the first cells along each."""

import re
from pathlib import Path

import numpy as np

from multiway.errors import DataError
from multiway.io.tables.numbers import is_number
from multiway.numerics.arrays import Array

PROBE = 64
"""How many cells are enough to tell what a row or a column holds."""
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def count_numbers(cells: list[str]) -> int:
    """Count the numbers among the first cells."""
    return sum(map(is_number, cells[:PROBE]))


def orientation_of(grid: list[list[str]], has_headings: bool, path: Path) -> str:
    """Say whether the spectra are ``rows`` or ``columns``. Of two numeric edges, the longer is ppm."""
    down, along = [cells[0] for cells in grid[1:]], grid[0][1:]
    if 2 * count_numbers(down) <= min(PROBE, len(down)):
        return "rows"
    if has_headings or len(along) < 3:
        return "columns"
    axis_down, axis_along = (is_ordered(edge) and not _is_counter(edge) for edge in (down, along))
    many_numbered_samples = _is_counter(down) and axis_along and len(along) > 16
    if many_numbered_samples or len(along) >= 2 * len(down):
        return "rows"
    if len(down) >= 2 * len(along):
        return "columns"
    if axis_down == axis_along:
        raise DataError(f"Cannot tell whether the spectra in {path} are rows or columns. Give --orientation.")
    return "columns" if axis_down else "rows"


def is_ordered(cells: list[str]) -> bool:
    """Say whether the first cells rise or fall."""
    return is_monotonic(_rough(cells))


def is_monotonic(values: Array) -> bool:
    """Say whether values rise or fall throughout, perhaps with repeats."""
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def starts_in_corner(cells: list[str]) -> bool:
    """Say whether the first cell is only a zero in the corner of a matrix with an axis along each edge."""
    values = _rough(cells)
    steps = np.diff(values)
    if len(steps) < 3 or values[0] != 0 or not is_monotonic(values[1:]):
        return False
    return bool(steps[0] * np.median(steps) < 0 or abs(steps[0]) > 10 * np.median(np.abs(steps)) > 0)


def _is_counter(cells: list[str]) -> bool:
    return bool((np.diff(_rough(cells)) == 1).all())


def _rough(cells: list[str]) -> Array:
    tidy = (cell.replace(",", ".").replace("−", "-") for cell in cells[:PROBE])
    return np.array([float(cell) for cell in tidy if _PLAIN_NUMBER.fullmatch(cell)])
