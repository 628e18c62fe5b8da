"""Reads lists of labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from os import PathLike as OsPath
from typing import Any

from .._results import PathLike
from ._containers import read_variables
from ._files import existing_file, listed, report, split_variable
from ._grid import parse_grid
from ._lines import Line, is_content, text_lines
from ._numbers import is_number, is_text
from ._separators import SPACES, find_separator, split_lines
from ._variables import labels_among

Labels = PathLike | Iterable[Any]

_HEADING = re.compile(
    r"((region|roi|area|node|parcel|channel|contact|electrode)s?[ _.]?)?(labels?|names?)?",
    re.IGNORECASE,
)


def is_label_heading(cell: str) -> bool:
    return bool(cell and _HEADING.fullmatch(cell))


def as_texts(labels: Iterable[Any]) -> list[str]:
    return [label.decode() if isinstance(label, bytes) else str(label) for label in labels]


def labels_of(owner: Any) -> list[str]:
    """Of a connectivity, of contacts, or of a list of labels."""
    return as_texts(getattr(owner, "region_labels", getattr(owner, "labels", owner)))


def given_labels(labels: Labels, counts: Sequence[int]) -> list[str]:
    """A list, or the file that holds one. ``counts`` are the lengths that would do, best first."""
    if not isinstance(labels, str | OsPath):
        return as_texts(labels)
    file, variable = split_variable(labels)
    variables = read_variables(existing_file(file))
    if variables is None:
        return _from_text(file.read_bytes(), str(file), counts)
    if variable in variables:
        return as_texts(variables[variable].flat)
    for count in counts:
        if variable is None and (found := labels_among(variables, count)):
            return found
    raise ValueError(
        f"{file} has no single list of {counts[0]} labels. It has {listed(variables)}; "
        f"name the variable, as in {file.name}:NAME"
    )


def _from_text(data: bytes, source: str, counts: Sequence[int]) -> list[str]:
    lines = [entry for entry in text_lines(data, source) if is_content(entry[1])]
    separator = find_separator([line for _, line in lines])
    rows = [cells for _, cells in split_lines(lines, separator, source) if any(cells)]
    if len(rows) == 1 and counts[0] > 1:
        return [cell for cell in rows[0] if cell]
    if separator == SPACES and not _has_numbers_beside_names(rows):
        names = [" ".join(cells) for cells in rows]
    elif separator == SPACES and all(row[0].isdigit() and not is_number(row[-1]) for row in rows):
        names = _in_id_order([row[0] for row in rows], [" ".join(row[1:]) for row in rows], source)
    else:
        grid = parse_grid(data, source)
        columns = [grid.column(k) for k in range(grid.width)]
        headed = [
            column for column in columns if is_label_heading(column[0]) and is_text(column[-1])
        ]
        texts = headed or [column for column in columns if is_text(column[-1])] or columns
        names = max(texts, key=lambda column: len(set(column)))
        if names is not columns[0]:
            start = int(not columns[0][0].isdigit())
            _in_id_order(columns[0][start:], names[start:], source)
    headings = [k for k, name in enumerate(names[:5]) if is_label_heading(name)]
    if headings and len(names) - headings[-1] - 1 in counts:
        return names[headings[-1] + 1 :]
    if len(names) - 1 == counts[0] and _stands_apart(lines, names):
        report(f"{source}: {names[0]!r} was read as a title, not as a label")
        return names[1:]
    if len(names) not in counts:
        raise ValueError(
            f"{source} has {len(names)} labels ({listed(names, 3)}), but there are {counts[0]} "
            "regions. A heading is skipped only if it is 'label', 'name' or 'region'."
        )
    if headings:
        raise ValueError(
            f"{source} has one label too few below its heading {names[headings[-1]]!r}"
        )
    return names


def _stands_apart(lines: list[Line], names: list[str]) -> bool:
    """The first line has a blank one below it, or is the only one of several words."""
    spaced = [" " in name for name in names]
    gaps = [below - above > 1 for (above, _), (below, _) in pairwise(lines)]
    return any(marks[0] and not any(marks[1:]) for marks in (spaced, gaps) if marks)


def _has_numbers_beside_names(rows: list[list[str]]) -> bool:
    """``1 Precentral_L`` and ``lA1 -37.3 18.8 13.4`` do; ``Area 4`` is only a name."""
    body = rows[len(rows) // 2 :]
    return all(len(row) > 1 and (row[0].isdigit() or sum(map(is_number, row)) > 2) for row in body)


def _in_id_order(ids: list[str], names: list[str], source: str) -> list[str]:
    if all(map(str.isdigit, ids)) and sorted(ids, key=int) != ids:
        report(f"{source}: its ids do not rise. The labels were taken in the order of the rows.")
    return names
