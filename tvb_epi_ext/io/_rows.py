"""Tells the rows of a table apart: titles, the header, data and a total."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from ._files import report
from ._numbers import is_number, is_text

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is not empty."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


def commonest(counts: Sequence[int]) -> int:
    """Of equally common counts, the one that comes last in the file."""
    return Counter(reversed(counts)).most_common(1)[0][0]


def is_header(cells: Sequence[str]) -> bool:
    """Mostly names. A row of numbers with a typing error in it is not a header."""
    names = [cell for cell in cells[1:] if cell] or [cell for cell in cells[:1] if cell]
    if any(is_number(cell) and not cell.isdigit() for cell in names):
        return False
    n_texts = sum(map(is_text, names))
    return n_texts > 0 and 2 * n_texts > len(names) - is_text(cells[0])


def join_spaced_labels(rows: list[Row]) -> list[Row]:
    """``Left Hippocampus 1 2 3`` has four cells, though spaces separate them."""
    words = [len(list(takewhile(is_text, row.cells))) for row in rows]
    tails = [len(row.cells) - n for n, row in zip(words, rows, strict=True)]
    tail = commonest(tails)
    counts = [len(row.cells) for row in rows]
    if counts[-1] == 1 == commonest(counts) or (not any(tails) and len(set(counts)) > 1):
        return [  # one column
            row if own else Row(row.line, [" ".join(row.cells)])
            for row, own in zip(rows, tails, strict=True)
        ]
    widths = {len(row.cells) for row, own in zip(rows, tails, strict=True) if own == tail}
    headers = {len(row.cells) for row, own in zip(rows, tails, strict=True) if own == 0}
    if not tail or not commonest(words) or (len(widths) == 1 and widths <= headers):
        return rows
    return [
        Row(row.line, [" ".join(row.cells[:n]), *row.cells[n:]]) if n > 1 and own == tail else row
        for row, n, own in zip(rows, words, tails, strict=True)
    ]


def split_titles(rows: list[Row], source: str, *, spaced: bool) -> tuple[list[Row], list[Row]]:
    """The rows of text above the table, and the table. ``spaced``: each word is a cell."""
    width = commonest([row.extent for row in rows])
    room = commonest([len(row.cells) for row in rows])
    last = rows[-1].cells

    def is_title(row: Row, below: list[str]) -> bool:
        cells = row.cells[: row.extent]
        if not is_text(cells[0]):
            return False
        if len(cells) == 1:
            return width > 1 or (is_text(below[0]) and is_number(last[0]))
        if width <= len(cells) <= room:
            # Unlike a row of units, a header under a title begins with its corner.
            cornered = below[0].lower() in ("", "region") and len(set(below)) == len(below)
            return (spaced or cornered) and is_header(below) and not is_header(last)
        if is_header(below):
            return True
        if len(cells) == width - 1 and is_header(cells) and _has_row_labels(rows[1:]):
            return False
        if not spaced and 2 * len(cells) > width and not any(" " in cell for cell in cells):
            return False  # a header of the wrong length
        return sum(map(is_text, cells)) > 1 or not is_text(below[0])

    count = 0
    while count < len(rows) - 1 and is_title(rows[count], rows[count + 1].cells):
        count += 1
    if count and not is_header(rows[count].cells):
        title = rows[count - 1]
        if title.extent > 1 and (not spaced or abs(title.extent - width) == 1):
            report(
                f"{source}, row {title.line}: skipped as a title, since its {title.extent} cells "
                f"do not fit the {width} columns"
            )
    return rows[:count], rows[count:]


def _has_row_labels(rows: list[Row]) -> bool:
    return is_text(rows[-1].cells[0]) or rows[-1].cells[0] == str(len(rows))


def with_corner(rows: list[Row]) -> list[Row]:
    """R leaves the corner out of a header that stands over row labels."""
    first, *rest = rows
    if rest and len(first.cells) == first.extent == commonest([row.extent for row in rest]) - 1:
        named = is_header(first.cells) or first.cells == [row.cells[0] for row in rest]
        if named and _has_row_labels(rest):
            return [Row(first.line, ["", *first.cells]), *rest]
    return rows


def without_total(rows: list[Row], source: str) -> list[Row]:
    if len(rows) > 2 and _TOTAL.fullmatch(rows[-1].cells[0]):
        report(f"{source}, row {rows[-1].line}: left out, since it is a total")
        return rows[:-1]
    return rows
