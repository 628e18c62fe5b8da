"""A matrix from any kind of file, apart from the labels of its rows and columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ._containers import Variables, read_variables
from ._files import existing_file, listed, report, split_variable
from ._grid import Grid, read_grid
from ._numbers import is_missing, is_number, is_text
from ._rows import is_header
from ._variables import choose, finite_numbers, key, labels_among

_WORD = re.compile(r"[^\W\d]")


@dataclass(frozen=True)
class Matrix:
    source: str
    values: NDArray[np.float64]
    rows: list[str] | None = None
    columns: list[str] | None = None
    corner: str = ""
    """The header of the row labels."""
    grid: Grid | None = None
    """The cells, if the file was text."""
    variables: Variables = field(default_factory=dict)
    """The file's other variables, if it was binary."""

    def transposed(self) -> Matrix:
        return replace(self, values=self.values.T, rows=self.columns, columns=self.rows)

    def first_row_as_labels(self) -> Matrix:
        return replace(
            self,
            values=self.values[1:],
            rows=self.rows and self.rows[1:],
            columns=[f"{value:.15g}" for value in self.values[0]],
            corner=self.rows[0] if self.rows else self.corner,
        )

    def first_column_as_labels(self) -> Matrix:
        return self.transposed().first_row_as_labels().transposed()


def read_matrix(
    path: PathLike,
    variable: str | None = None,
    *,
    what: str,
    fits: Callable[[NDArray[Any]], bool],
    usual: Collection[str] = (),
    beside: Collection[str] = (),
) -> Matrix:
    """``what``, ``fits`` and ``usual`` choose a variable; those named in ``beside`` are others."""
    file, variable = split_variable(path, variable)
    variables = read_variables(existing_file(file))
    if variables is None:
        if variable is not None:
            raise ValueError(f"{file} is a text table, which has no variable {variable!r}")
        return matrix_of(read_grid(file))
    offered = {name: array for name, array in variables.items() if key(name) not in beside}
    if variable is not None:
        offered = variables
    elif variables and not offered:
        raise ValueError(f"{file} holds only {listed(variables)}, which is not the {what}")
    name = choose(offered, file, variable, what=what, fits=fits, usual=usual)
    source = str(file) if len(variables) == 1 else f"{file}:{name}"
    values = finite_numbers(variables.pop(name), source)
    rows, columns = (labels_among(variables, count) for count in values.shape)
    return Matrix(source, values, rows, columns, variables=variables)


def matrix_of(grid: Grid) -> Matrix:
    """Split off labels that are text. Labels that are numbers need the caller's knowledge."""
    first = grid.rows[0]
    # One word among numbers is a typing error, which `numbers` will point at.
    below = grid.column(0, 1) or first[:1]
    labelled = grid.width > 1 and 2 * sum(map(is_text, below)) + is_text(first[0]) > len(below)
    start = int(is_header(first) or _is_corner_over_ids(grid, labelled=labelled))
    unnumbered = [k for k in range(1, grid.width) if not is_number(grid.rows[-1][k])]
    texts = [k for k in unnumbered if _holds_words(grid.column(k, start))]
    label: int | None = 0
    if not labelled and not (start and grid.width > 1 and not first[0]):
        label = next((k for k in texts if _names_each_row(grid.column(k, start))), None)
    kept = [k for k in range(grid.width) if k != label and k not in texts]
    values = grid.numbers(start, kept)
    for k in texts:
        if k != label:
            report(f"{grid.locate(0, k)}: this column holds text, and was left out")
    columns = [first[k] for k in kept] if start else None
    if columns and "" in columns:
        raise ValueError(f"{grid.locate(0, kept[columns.index('')])}: this column has no label")
    if label is None:
        return Matrix(grid.source, values, None, columns, grid=grid)
    rows = grid.column(label, start)
    if "" in rows:
        raise ValueError(f"{grid.locate(start + rows.index(''), label)}: this row has no label")
    return Matrix(grid.source, values, rows, columns, first[label] if start else "", grid)


def _names_each_row(cells: list[str]) -> bool:
    return "" not in cells and len(set(cells)) == len(cells)


def _holds_words(cells: list[str]) -> bool:
    """Names or notes, unlike numbers in a spelling that is not understood."""
    filled = [cell for cell in cells if cell]
    return len(cells) > 1 and bool(filled) and all(_WORD.match(c) and is_text(c) for c in filled)


def _is_corner_over_ids(grid: Grid, *, labelled: bool) -> bool:
    """The first row is ``,1,2,3`` or ``time,1,2,3``, rather than data with a bad first cell."""
    corner, *ids = grid.rows[0]
    if is_number(corner) or len(grid.rows) < 2 or len(set(ids)) != len(ids) or not ids:
        return False
    if ids == grid.column(0, 1) and any(map(is_text, ids)):
        return True
    if labelled:
        return not corner and all(map(is_number, ids))
    if not all(map(str.isdigit, ids)) or (corner and not _WORD.match(corner)):
        return False
    if corner and is_missing(corner):
        return False
    if sorted(ids, key=int) == ids:
        return True
    if ids != grid.column(0, 1):
        return False
    report(f"{grid.source}: the first row and column ({listed(ids)}) were read as labels")
    return True


def are_ids(values: NDArray[np.float64]) -> bool:
    """Whole, not negative and all different."""
    whole = bool(np.all((values >= 0) & (values == np.round(values))))
    return whole and len(np.unique(values)) == len(values)


def counts_up(values: NDArray[np.float64]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def mostly_fractions(values: NDArray[np.float64]) -> bool:
    """Beside such values, a row of whole numbers is no chance."""
    nonzero = values[(values != 0) & (values != -1)]
    return bool(nonzero.size) and bool(np.mean(nonzero != np.round(nonzero)) > 0.8)
