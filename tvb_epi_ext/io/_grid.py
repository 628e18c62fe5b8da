"""A text file as a rectangle of cells, without its titles, comments and empty rows."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ..codegen.text import decode
from ._files import existing_file, report, unpacked
from ._numbers import is_number, is_text, to_numbers
from ._separators import SPACES, find_separator, split_lines

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%(?!\w))")  # #N/A and #DIV/0! are cells
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"\x80\x02": "a pickle, which is never loaded since it can run code",
    b"\x80\x03": "a pickle, which is never loaded since it can run code",
    b"\x80\x04": "a pickle, which is never loaded since it can run code",
    b"\x80\x05": "a pickle, which is never loaded since it can run code",
}


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is not empty."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


@dataclass(frozen=True)
class Grid:
    source: str
    rows: list[list[str]]
    lines: list[int]
    """Each row's number in the file, as an editor or a spreadsheet shows it."""
    separator: str
    titles: list[Row]
    margin: int
    """Empty columns that were dropped on the left."""
    emptied: list[int]
    """Rows between others that held separators and nothing else."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def locate(self, row: int, column: int) -> str:
        return f"{self.source}, row {self.lines[row]}, column {column + self.margin + 1}"

    def column(self, index: int, start: int = 0) -> list[str]:
        return [row[index] for row in self.rows[start:]]

    def numbers(
        self, start: int, columns: Sequence[int], *, missing: bool = False
    ) -> NDArray[np.float64]:
        """The rows from ``start`` on. ``missing`` lets empty cells and ``n/a`` through as NaN."""
        cells = [[row[column] for column in columns] for row in self.rows[start:]]
        if not cells or not columns:
            raise ValueError(f"{self.source} holds no numbers")

        def locate(row: int, column: int) -> str:
            return self.locate(start + row, columns[column])

        values = to_numbers(cells, locate, self.separator)
        for row, column in np.argwhere(np.isinf(values) if missing else ~np.isfinite(values))[:1]:
            found = repr(cells[row][column]) if cells[row][column] else "an empty cell"
            raise ValueError(f"{locate(row, column)}: a finite number is needed, got {found}")
        return values


def read_grid(path: PathLike) -> Grid:
    file = existing_file(path)
    return parse_grid(file.read_bytes(), str(file))


def text_lines(data: bytes, source: str) -> list[tuple[int, str]]:
    """The numbered lines that are not blank."""
    data = unpacked(data, source)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}")
    text = decode(data)
    if "\0" in text:
        raise ValueError(f"{source} is not a text table, or is damaged")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip() or "\t" in line
    ]
    if not any(line.strip() and not _COMMENT.match(line) for _, line in lines):
        raise ValueError(f"{source} is empty")
    return lines


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def parse_grid(data: bytes, source: str) -> Grid:
    lines = text_lines(data, source)
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0][1])
    content = [entry for entry in lines[bool(declared) :] if not is_comment(entry[1])]
    filled = [line for _, line in content if line.strip(' \t,;"')]
    if not filled:
        raise ValueError(f"{source} is empty")
    separator = declared[1] if declared else find_separator(filled)
    split = [Row(*row) for row in split_lines(content, separator, source)]
    rows = [row for row in split if any(row.cells)]
    if not rows:
        raise ValueError(f"{source} is empty")
    if separator == SPACES:
        rows = _join_spaced_labels(rows)
    margin = min(
        len(list(takewhile(lambda cell: not cell, row.cells))) for row in rows[-40:] + rows[:1]
    )
    if any(any(row.cells[:margin]) for row in rows):
        margin = 0
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    titles, rows = _split_titles(rows, source)
    comments = [entry for entry in lines if is_comment(entry[1])]
    rows = _commented_header(comments, rows, separator, source) + rows
    cells = _rectangle(rows, source, margin)
    emptied = [
        row.line for row in split if not any(row.cells) and rows[0].line < row.line < rows[-1].line
    ]
    return Grid(source, cells, [row.line for row in rows], separator, titles, margin, emptied)


def is_header(cells: Sequence[str]) -> bool:
    """Mostly names. A row of numbers with a typing error in it is not a header."""
    names = [cell for cell in cells[1:] if cell] or [cell for cell in cells[:1] if cell]
    if any(is_number(cell) and not cell.isdigit() for cell in names):
        return False
    texts = [cell for cell in names if is_text(cell)]
    return bool(texts) and 2 * len(texts) > len(names) - is_text(cells[0])


def _join_spaced_labels(rows: list[Row]) -> list[Row]:
    """``Left Hippocampus 1 2 3`` has four cells, though spaces separate them."""
    counts = [len(list(takewhile(is_text, row.cells))) for row in rows]
    labelled = [(n, row) for n, row in zip(counts, rows, strict=True) if 0 < n < len(row.cells)]
    if 2 * len(labelled) < len(rows) or (
        all(n == 1 for n, _ in labelled[1:] or labelled[:0])
        and len({len(row.cells) for _, row in labelled}) < 2
    ):
        return rows
    head = [row for n, row in zip(counts, rows, strict=True) if n == len(row.cells)]
    if head and all(len(row.cells) == len(head[-1].cells) for _, row in labelled):
        return rows
    return [
        Row(row.line, [" ".join(row.cells[:n]), *row.cells[n:]]) if 1 < n < len(row.cells) else row
        for n, row in zip(counts, rows, strict=True)
    ]


def _usual(counts: Sequence[int]) -> int:
    """The commonest count; of equals, the one that comes last in the file."""
    return Counter(reversed(counts)).most_common(1)[0][0]


def _split_titles(rows: list[Row], source: str) -> tuple[list[Row], list[Row]]:
    width = _usual([row.extent for row in rows])
    room = _usual([len(row.cells) for row in rows])

    def is_title(row: Row, below: Row) -> bool:
        cells = row.cells[: row.extent]
        if not cells[0] or not is_text(cells[0]):
            return False
        if len(cells) == 1:
            return (
                width > 1
                or (is_header(below.cells) and below.extent > 1)
                or (is_text(below.cells[0]) and is_number(rows[-1].cells[0]))
            )
        names_all_but_row_labels = len(cells) == width - 1 and not is_header(below.cells)
        if width <= len(cells) <= room or names_all_but_row_labels:
            return False
        return sum(map(is_text, cells)) > 1 or is_header(below.cells)

    count = 0
    while count < len(rows) - 1 and is_title(rows[count], rows[count + 1]):
        count += 1
    if count and not is_header(rows[count].cells):
        last = rows[count - 1]
        if len([cell for cell in last.cells if cell]) > 1:
            report(
                f"{source}, row {last.line}: skipped as a title, since its {last.extent} cells do "
                f"not fit the {width} columns"
            )
    return rows[:count], rows[count:]


def _commented_header(
    comments: list[tuple[int, str]], rows: list[Row], separator: str, source: str
) -> list[Row]:
    """``numpy.savetxt`` writes its header as a comment."""
    header: list[Row] = []
    for number, line in comments:
        text = line.lstrip()[1:]
        row = Row(*next(split_lines([(number, text or " ")], separator, source)))
        if row.extent != rows[0].extent or row.extent < 2:
            continue
        if is_header(row.cells) and number == rows[0].line - 1 and not is_header(rows[0].cells):
            header = [row]
        elif is_number(row.cells[row.extent - 1]) and not is_header(row.cells):
            report(f"{source}, row {number}: skipped as a comment, though it looks like data")
    return header


def _rectangle(rows: list[Row], source: str, margin: int) -> list[list[str]]:
    first, *rest = rows
    extents = [row.extent for row in rows]
    width, usual = max(extents), _usual(extents)
    # R leaves the corner out of a header that stands over row labels.
    if rest and first.extent == width - 1 == usual - 1 and is_header(first.cells):
        labels = [row.cells[0] for row in rest]
        if all(map(is_text, labels)) or labels == [str(k + 1) for k in range(len(rest))]:
            rows = [Row(first.line, ["", *first.cells]), *rest]
            extents[0] = width
    named = extents[0] == width and is_header(rows[0].cells)
    expected = (
        width if named else extents[0] if extents[0] in (usual, width) and len(rows) == 2 else usual
    )
    if not named and extents.count(width) > 1 and all(len(row.cells) >= width for row in rows):
        expected = width
    for row, extent in zip(rows, extents, strict=True):
        if extent > expected or len(row.cells) < expected:
            raise ValueError(
                f"{source}, row {row.line}, column {min(extent, expected) + margin + 1}: this row "
                f"has {extent} cells, but the table has {expected} columns"
            )
    return [row.cells[:expected] for row in rows]
