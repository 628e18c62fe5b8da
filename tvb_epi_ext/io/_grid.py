"""A text file as a rectangle of cells, without its titles, comments and empty rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ._files import existing_file, report
from ._lines import Line, is_comment, is_content, text_lines
from ._numbers import is_number, to_numbers
from ._rows import (
    Row,
    commonest,
    is_header,
    join_spaced_labels,
    split_titles,
    with_corner,
    without_total,
)
from ._separators import SPACES, find_separator, split_lines

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"])"?\s*', re.IGNORECASE)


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


def parse_grid(data: bytes, source: str) -> Grid:
    lines = text_lines(data, source)
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0][1]):
        separator, lines = declared[1], lines[1:]
    else:
        separator = find_separator([line for _, line in lines if is_content(line)])
    uncommented = [line for line in lines if not is_comment(line[1])]
    split = [Row(*row) for row in split_lines(uncommented, separator, source)]
    rows = [row for row in split if row.extent]
    if not rows:
        raise ValueError(f"{source} is empty")
    if separator == SPACES:
        rows = join_spaced_labels(rows)
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    titles, rows = split_titles(rows, source, spaced=separator == SPACES)
    comments = [line for line in lines if is_comment(line[1])]
    header = _commented_header(comments, rows[0], separator, source)
    rows = without_total(with_corner(header + rows), source)
    emptied = [
        row.line for row in split if not row.extent and rows[0].line < row.line < rows[-1].line
    ]
    cells = _rectangle(rows, source, margin)
    return Grid(source, cells, [row.line for row in rows], separator, titles, margin, emptied)


def _commented_header(comments: list[Line], first: Row, separator: str, source: str) -> list[Row]:
    """``numpy.savetxt`` writes its header as a comment."""
    header: list[Row] = []
    for number, line in comments:
        row = Row(*next(split_lines([(number, line.lstrip()[1:])], separator, source)))
        if row.extent != first.extent or row.extent < 2:
            continue
        if not is_header(row.cells):
            if is_number(row.cells[row.extent - 1]):
                report(f"{source}, row {number}: skipped as a comment, though it looks like data")
        elif number == first.line - 1 and not is_header(first.cells):
            header = [row]
    return header


def _rectangle(rows: list[Row], source: str, margin: int) -> list[list[str]]:
    """Trailing separators go. A header sets the width; without one, most rows do."""
    extents = [row.extent for row in rows]
    widest = max(extents)
    last_column_has_gaps = extents.count(widest) > 1 and all(
        len(row.cells) >= widest for row in rows
    )
    if last_column_has_gaps or (extents[0] == widest and is_header(rows[0].cells)):
        width = widest
    else:
        width = commonest(extents[::-1])
    for row, extent in zip(rows, extents, strict=True):
        if extent > width or len(row.cells) < width:
            raise ValueError(
                f"{source}, row {row.line}, column {min(extent, width) + margin + 1}: this row "
                f"has {extent} cell{'s' * (extent > 1)}, but the table has {width} columns"
            )
    return [row.cells[:width] for row in rows]
