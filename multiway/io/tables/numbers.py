"""Numbers as spreadsheets write them in any country: decimal commas, thousands marks, gaps."""

import re
from collections.abc import Callable

import numpy as np

from multiway.errors import DataError
from multiway.numerics.arrays import Array

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})

_SPACES = " '’\u00a0\u202f\u2009"
_NUMBER = re.compile(
    rf"[-+−]?(?:[1-9]\d{{0,2}}([.,{_SPACES}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?|\d+(?:[.,]\d+|\.)?|[.,]\d+)"
    r"(?:[eE][-+−]?\d+)?",
    re.ASCII,
)
_OTHER = {".": ",", ",": "."}
# A mark that cannot part thousands: three digits do not follow it, or it has none, a zero or four before it.
_PROOF = {
    mark: re.compile(
        rf"\{mark}(?:(?!\d{{3}}(?![\deE]))|(?<!\d.)|(?<=\d{{4}}.)|(?<=(?<!\d)0.)|(?<=\{other}\d{{3}}.))"
    )
    for mark, other in _OTHER.items()
}


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under some country's conventions."""
    return _NUMBER.fullmatch(cell) is not None


def parse_numbers(cells: list[str], decimal: str | None, place: Callable[[int], str]) -> Array:
    """Return the cells' values, with NaN for the missing. `place` says where cell k is, for an error."""
    text = "\n".join(cells)
    mark = decimal or _decimal_mark(text, cells, place)
    if _OTHER[mark] not in text and "_" not in text:
        try:
            return np.array(text.replace(",", ".").split("\n") if mark == "," else cells, float).reshape(
                len(cells)
            )
        except ValueError:
            pass
    tidy = str.maketrans({"−": "-", mark: "."} | dict.fromkeys(_SPACES + _OTHER[mark]))
    values = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        if not is_number(cell) or cell.count(mark) > 1:
            raise DataError(
                f"{place(k)} holds {cell[:30]!r}, which is not a number. Correct it, or leave it empty."
            )
        if _PROOF[_OTHER[mark]].search(cell):
            raise DataError(
                f"{place(k)} holds {cell!r}, but the table's decimal mark is {mark!r}. Use one mark throughout."
            )
        values[k] = float(cell.translate(tidy))
    return values


def _decimal_mark(text: str, cells: list[str], place: Callable[[int], str]) -> str:
    if "," not in text:
        return "."
    proofs = {mark: len(proof.findall(text[:100_000]) or proof.findall(text)) for mark, proof in _PROOF.items()}
    if any(proofs.values()):
        return max(proofs, key=proofs.__getitem__)
    k = next(k for k, cell in enumerate(cells) if "," in cell)
    raise DataError(
        f"{place(k)} holds {cells[k][:30]!r}, where the comma may mark decimals or thousands. "
        "Give the decimal mark with --decimal."
    )
