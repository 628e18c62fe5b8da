"""Numbers as people and spreadsheets write them: either decimal mark, and grouped thousands."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ._files import report

Cells = Sequence[Sequence[str]]
Locate = Callable[[int, int], str]

_MISSING = {"", "n/a", "na", "nan", "-nan", "#n/a", "<na>", "null", "none"}
_SPELLING = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _number_with(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[ed][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{digits}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _number_with(".", ","), ",": _number_with(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}
_SMALL_WHOLE = re.compile(r"[+-]?[1-9]\d{0,2}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _marks(cell: str) -> str:
    """The decimal marks under which ``cell`` is a number."""
    plain = cell if cell.isascii() else cell.translate(_SPELLING)
    return "".join(mark for mark, number in _NUMBER.items() if number.fullmatch(plain))


def to_numbers(cells: Cells, locate: Locate, separator: str) -> NDArray[np.float64]:
    """A rectangle of cells, all under one decimal mark. What is missing becomes NaN."""
    if separator != ";" and not any("_" in "".join(row) for row in cells):
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    marks = {cell: _marks(cell) for cell in {cell for row in cells for cell in row}}
    if texts := {cell for cell, usable in marks.items() if not usable and not is_missing(cell)}:
        row, column = _first(cells, texts.__contains__)
        raise ValueError(f"{locate(row, column)}: {cells[row][column][:40]!r} is not a number")
    table = _TO_PYTHON[_decimal_mark(cells, marks, locate, separator)]
    values = {
        cell: float(cell.translate(_SPELLING).translate(table)) if usable else np.nan
        for cell, usable in marks.items()
    }
    return np.array([[values[cell] for cell in row] for row in cells], dtype=np.float64)


def _first(cells: Cells, test: Callable[[str], bool]) -> tuple[int, int]:
    return next((i, j) for i, row in enumerate(cells) for j, cell in enumerate(row) if test(cell))


def _decimal_mark(cells: Cells, marks: dict[str, str], locate: Locate, separator: str) -> str:
    proven = [usable for usable in marks.values() if len(usable) == 1]
    if len(set(proven)) == 2:
        rarer = min(",.", key=proven.count)
        row, column = _first(cells, lambda cell: marks[cell] == rarer)
        raise ValueError(
            f"{locate(row, column)}: {cells[row][column]!r} has another decimal mark than the "
            "rest of the file. Use points throughout, or commas throughout."
        )
    if proven:
        return proven[0]
    # Every mark is followed by three digits, as in 1,234: it may be either kind.
    used = [mark for mark in ".," if any(mark in cell for cell in marks)]
    if not used or (used == ["."] and separator != ";"):
        return "."
    mark = used[-1]
    row, column = _first(cells, lambda cell: mark in cell)
    doubt = f"{locate(row, column)}: {cells[row][column]!r}"
    beside_whole_numbers = any(
        any(mark in cell for cell in series) and any(map(_SMALL_WHOLE.fullmatch, series))
        for series in zip(*cells, strict=True)
    )
    if len(used) == 2 or separator == "," or beside_whole_numbers:
        raise ValueError(
            f"{doubt} is ambiguous: {mark!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separators."
        )
    if separator != ";":
        report(f"{doubt} was read with a decimal comma, not as thousands")
    return mark
