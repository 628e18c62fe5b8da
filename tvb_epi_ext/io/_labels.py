"""Reads lists of labels, and puts what a file labels into the order of a connectome."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from os import PathLike as OsPath
from typing import Any

from .._regions import default_labels
from .._results import PathLike
from ..codegen.errors import did_you_mean
from ._containers import read_variables
from ._files import existing_file, listed, report, split_variable
from ._grid import is_comment, parse_grid, text_lines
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
    lines = [entry for entry in text_lines(data, source) if not is_comment(entry[1])]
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


def _has_numbers_beside_names(rows: list[list[str]]) -> bool:
    """``1 Precentral_L`` and ``lA1 -37.3 18.8 13.4`` do; ``Area 4`` is only a name."""
    body = rows[len(rows) // 2 :]
    return all(len(row) > 1 and (row[0].isdigit() or sum(map(is_number, row)) > 2) for row in body)


def _in_id_order(ids: list[str], names: list[str], source: str) -> list[str]:
    if all(map(str.isdigit, ids)) and sorted(ids, key=int) != ids:
        report(f"{source}: its ids do not rise. The labels were taken in the order of the rows.")
    return names


def are_placeholders(labels: Sequence[str]) -> bool:
    """Indices, which say nothing of what a region is."""
    return list(labels) in (default_labels(len(labels)), default_labels(len(labels) + 1)[1:])


def _folded(label: str) -> str:
    return re.sub(r"[\s_.\-]+", "_", label.strip().casefold())


def positions(own: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Where each wanted label is among ``own``: exactly, or else but for case and punctuation."""
    exact = {label: k for k, label in enumerate(own)}
    repeats = Counter(map(_folded, own))
    taken = set(wanted)
    loose = {
        _folded(label): k
        for k, label in enumerate(own)
        if repeats[_folded(label)] == 1 and label not in taken
    }
    return [exact.get(label, loose.get(_folded(label))) for label in wanted]


def order_for(
    own: Sequence[str] | None, count: int, wanted: Sequence[str], source: str, what: str = "regions"
) -> list[int]:
    """Indices that put a file's ``count`` entries, labelled ``own``, in the ``wanted`` order."""
    as_they_are = list(range(count))
    if own is not None and list(own) == list(wanted):
        return as_they_are
    found = [] if own is None else positions(own, wanted)
    matched = [k for k in found if k is not None]
    if own is not None and len(set(matched)) == len(wanted):
        if repeated := [own[k] for k in matched if own.count(own[k]) > 1]:
            raise ValueError(f"{source} has the label {repeated[0]!r} more than once")
        if count > len(wanted):
            extra = [label for k, label in enumerate(own) if k not in matched]
            report(f"{source}: left out {listed(extra)}, which are not among the {what}")
        if matched != sorted(matched):
            report(f"{source} lists the {what} in another order; they were matched by label")
        return matched
    absent = [label for label, k in zip(wanted, found, strict=False) if k is None]
    if count != len(wanted):
        lacking = f": it lacks {listed(absent)}" if matched and absent else ""
        raise ValueError(f"{source} has {count} {what}, but {len(wanted)} are needed{lacking}")
    if own is None or are_placeholders(own) or are_placeholders(wanted):
        return as_they_are
    if any(k is not None and k != index for index, k in enumerate(found)):
        if not absent:
            raise ValueError(f"{source} has repeated labels in another order than the {what}")
        raise ValueError(
            f"{source} lists the {what} in another order, and lacks {listed(absent)}. "
            f"{did_you_mean(absent[0], list(own))}".strip()
        )
    first = found.index(None)
    report(
        f"{source}: {len(absent)} labels differ from those of the {what} ({own[first]!r} for "
        f"{wanted[first]!r}); they were matched by position"
    )
    return as_they_are
