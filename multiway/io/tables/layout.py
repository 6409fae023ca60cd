"""Find the table among a file's rows, and turn it so that each spectrum is a column."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiway.errors import DataError
from multiway.io.tables.cells import Row
from multiway.io.tables.numbers import MISSING, is_number, parse_numbers
from multiway.numerics.arrays import Array

SHIFT = re.compile(r"(?<![a-z])(ppm|shifts?|δ|f2)(?![a-z])", re.IGNORECASE)
# Shifts as headings: "7.26 ppm", or "X7.26" from R.
_DRESSED = re.compile(r"^X(?=\d+\.\d+$)|(?<=\d)\s*ppm$", re.IGNORECASE)
_PROBE = 64  # cells that tell what a row or a column holds


@dataclass(frozen=True)
class Table:
    """A table whose first column is the spectral axis, or is to become it."""

    values: Array
    """Point × column."""
    headings: list[list[str]]
    """The rows above the values, the nearest first."""
    places: list[str]
    """Where each point stands in the file."""
    assumptions: list[str]


def find_table(rows: list[Row], path: Path, orientation: str | None, decimal: str | None) -> Table:
    """Set titles, comments and footers aside, and read the numbers."""
    numeric = [k for k, row in enumerate(rows) if _count(row.cells) > 1]
    if len(numeric) < 2:
        raise DataError(f"{path} holds no table of numbers. It needs a ppm axis, and intensities beside it.")
    widths = Counter(rows[k].width for k in numeric)
    width = max(widths, key=lambda one: (one * widths[one], one))
    full = [k for k in numeric if _is_full(rows[k], width)] or numeric
    above, body = rows[: full[0]], rows[full[0] : numeric[-1] + 1]
    below = rows[numeric[-1] + 1 :]
    # A line with a shift and no intensities is data, or has been cut off.
    while below and is_number(below[0].cells[0]):
        body.append(below.pop(0))
    while above and _is_point(above[-1], width):
        body.insert(0, above.pop())
    repeats = [row.cells for row in above[-3:]]
    body = [row for row in body if not (_is_comment(row) or row.cells in repeats)]
    if above and _count(dressed := [_DRESSED.sub("", cell) for cell in above[-1].cells]) > max(
        2, _count(above[-1].cells)
    ):
        body.insert(0, Row(above.pop().line, dressed))
    if len(body) < 2:
        raise DataError(f"{path} holds no table of numbers. It needs a ppm axis, and intensities beside it.")

    grid, columns = _rectangle(body, path)
    width = max(row.width for row in body)
    headings = [[cells[k] for k in columns] for row in above if (cells := _heading(row, width))]
    lines, across = [f"line {row.line}" for row in body], [f"column {k + 1}" for k in columns]
    if (orientation or _orientation(grid, headings, path)) == "rows":
        if headings and not _is_ordered(grid[0][1:]):
            raise DataError(f"{path} has no row of shifts above its spectra. Add one, in ppm.")
        grid, headings, lines, across = [list(one) for one in zip(*grid, strict=True)], [], across, lines
    return _read(grid, headings, lines, across, path, decimal)


def _read(
    grid: list[list[str]],
    headings: list[list[str]],
    lines: list[str],
    across: list[str],
    path: Path,
    decimal: str | None,
) -> Table:
    points = [k for k, cells in enumerate(grid) if is_number(cells[0])]
    if len(points) < 2:
        raise DataError(f"{path} has no ppm axis in {across[0]}. Put it there, or check --orientation.")
    start, stop = points[0], points[-1] + 1
    assumptions = [
        f"{lines[k].capitalize()} of {path} has no shift and was left out." for k in range(stop, len(grid))[:3]
    ]
    if _is_corner([cells[0] for cells in grid[start : start + _PROBE]]):
        assumptions.append(
            f"The first shift in {path} is out of step, so {lines[start]} was taken as headings."
        )
        start += 1
    width = len(grid[0])
    values = parse_numbers(
        [cell for cells in grid[start:stop] for cell in cells],
        decimal,
        lambda k: f"{path}, {lines[start + k // width]}, {across[k % width]},",
    )
    return Table(values.reshape(-1, width), (headings + grid[:start])[::-1], lines[start:stop], assumptions)


def _count(cells: list[str]) -> int:
    return sum(map(is_number, cells[:_PROBE]))


def _is_full(row: Row, width: int) -> bool:
    """Tell the table's own rows from lines such as ``Date,2024,01`` above it."""
    return (
        len(row.cells) >= width - 1
        and 2 * _count(row.cells) >= min(_PROBE, sum(map(bool, row.cells)))
        and row.width > width / 2
    )


def _is_point(row: Row, width: int) -> bool:
    rest = row.cells[1:]
    filled = any(rest) and len(row.cells) >= width
    return (
        filled and is_number(row.cells[0]) and (_count(rest) > 0 or all(one.lower() in MISSING for one in rest))
    )


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//")) and _count(row.cells) < min(_PROBE, row.width) - 1 + (
        row.width == 1
    )


def _rectangle(body: list[Row], path: Path) -> tuple[list[list[str]], list[int]]:
    """Return the cells less empty columns, and the columns that remain."""
    width = max(row.width for row in body)
    if (
        len(body[0].cells) == width - 1 == body[1].width - 1
        and is_number(body[0].cells[0])
        and width > len(body)
    ):
        body[0].cells.insert(0, "")  # a row of shifts with nothing above the names
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.cells) < min(width, usual) or row.width > usual:
            raise DataError(
                f"{path}, line {row.line}, has {row.width} cells where the others have {min(width, usual)}. "
                "Check that the file is whole, and holds one table."
            )
    columns = [k for k in range(width) if any(row.cells[k] for row in body)]
    if len(columns) == width:
        return [row.cells[:width] for row in body], columns
    return [[row.cells[k] for k in columns] for row in body], columns


def _heading(row: Row, width: int) -> list[str] | None:
    """Return a row above the numbers as one heading for each column; None for a title."""
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    if row.cells[0] in ("#", "%") and row.width == width + 1:
        cells = cells[1:]
    elif len(cells) == row.width == width - 1 > 1 and not SHIFT.search(cells[0]):
        cells = ["", *cells]  # R writes no heading above the first column
    if len(cells) < width or any(cells[width:]) or 2 * sum(map(bool, cells)) <= width - (not cells[0]):
        return None
    return cells


def _orientation(grid: list[list[str]], headings: list[list[str]], path: Path) -> str:
    """The shifts are the longer of the first column and the first row, where both could be."""
    down, along = [cells[0] for cells in grid[1:]], grid[0][1:]
    if 2 * _count(down) <= min(_PROBE, len(down)):
        return "rows"
    if headings or len(along) < 3 or len(down) >= 2 * len(along):
        return (
            "rows"
            if _is_counter(down)
            and _is_ordered(along)
            and len(along) > 16
            and not (headings or _is_counter(along))
            else "columns"
        )
    if len(along) >= 2 * len(down):
        return "rows"
    could_be = {
        "columns": _is_ordered(down) and not _is_counter(down),
        "rows": _is_ordered(along) and not _is_counter(along),
    }
    if sum(could_be.values()) == 1:
        return max(could_be, key=could_be.__getitem__)
    raise DataError(f"Cannot tell whether the spectra in {path} are rows or columns. Give --orientation.")


def _rough(cells: list[str]) -> Array:
    """The first values of a row or a column, well enough to judge their order."""
    tidy = (cell.replace(",", ".").replace("−", "-") for cell in cells[:_PROBE])
    return np.array(
        [float(cell) for cell in tidy if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell)]
    )


def _is_ordered(cells: list[str]) -> bool:
    steps = np.diff(_rough(cells))
    return steps.any() and bool((steps >= 0).all() or (steps <= 0).all())


def _is_counter(cells: list[str]) -> bool:
    return bool((np.diff(_rough(cells)) == 1).all())


def _is_corner(cells: list[str]) -> bool:
    """Whether a zero fills the corner of a matrix that has an axis along each edge."""
    values = _rough(cells)
    steps = np.diff(values)
    if len(steps) < 3 or values[0] != 0 or not _is_ordered(cells[1:]):
        return False
    return bool(steps[0] * np.median(steps) < 0 or abs(steps[0]) > 10 * np.median(np.abs(steps)) > 0)
