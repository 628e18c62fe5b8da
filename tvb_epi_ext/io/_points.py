"""Tables of labelled points: the centres of regions, and the contacts of electrodes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._files import listed, report
from ._grid import Grid
from ._labels import is_label_heading
from ._numbers import is_missing, is_number, is_text

_AXIS = re.compile(
    r"(?:(?:mni|pos|loc|coord)[_. ]?)?([xyz])(?:[_ ]*[(\[]?(mm|cm|m)[)\]]?)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Points:
    source: str
    labels: list[str] | None
    positions: NDArray[np.float64]
    """(point, 3), NaN where the file gives none."""
    unit: str | None = None


def points_of(grid: Grid) -> Points:
    """Columns are found by their names, or else as a label and the three numbers after it."""
    first = grid.rows[0]
    start = int(not any(map(is_number, first)) and sum(map(is_text, first)) >= 3)
    if len(grid.rows) == start:
        raise ValueError(f"{grid.source} has a header, but no positions")
    texts = [k for k in range(grid.width) if _mostly_text(grid.column(k, start))]
    axes = {m[1].lower(): (k, m[2]) for k, cell in enumerate(first) if (m := _AXIS.fullmatch(cell))}
    unit = None
    if start and len(axes) == 3:
        columns = [axes[axis][0] for axis in "xyz"]
        unit = axes["x"][1] and axes["x"][1].lower()
        others = [k for k in range(grid.width) if k not in columns]
        headed = [k for k in others if is_label_heading(first[k])]
        headed.sort(key=lambda k: not re.search("name|label|contact", first[k], re.IGNORECASE))
        label = next(iter(headed or texts or [k for k in others if k == 0]), None)
    elif start and axes:
        lacking = listed(axis for axis in "xyz" if axis not in axes)
        raise ValueError(f"{grid.source}, row {grid.lines[0]}: no column is named {lacking}")
    else:
        label, columns = _by_position(grid, start, texts)
    labels = None if label is None else grid.column(label, start)
    if label is not None and labels and "" in labels:
        raise ValueError(f"{grid.locate(start + labels.index(''), label)}: this row has no label")
    positions = grid.numbers(start, columns, missing=True)
    absent = np.isnan(positions)
    for row, column in np.argwhere(absent & ~absent.all(axis=1, keepdims=True))[:1]:
        raise ValueError(f"{grid.locate(start + row, columns[column])}: a coordinate is missing")
    return Points(grid.source, labels, positions, unit)


def _mostly_text(cells: list[str]) -> bool:
    return sum(map(is_text, cells)) > sum(map(is_number, cells))


def _by_position(grid: Grid, start: int, texts: list[int]) -> tuple[int | None, list[int]]:
    numeric = [
        k
        for k in range(grid.width)
        if k not in texts and not all(map(is_missing, grid.column(k, start)))
    ]
    label = texts[0] if texts else None
    if len(numeric) > 3 and numeric[0] == 0 and all(map(str.isdigit, grid.column(0, start))):
        numeric = numeric[1:]
        label = 0 if label is None else label
    if len(numeric) < 3:
        raise ValueError(
            f"{grid.source} needs a label and x, y and z in each row, but row {grid.lines[start]} "
            f"is {listed(grid.rows[start])}"
        )
    if len(numeric) > 3:
        report(
            f"{grid.source} has {len(numeric)} columns of numbers; the first three were read as "
            "x, y and z. A header that names them would settle it."
        )
    return label, numeric[:3]
