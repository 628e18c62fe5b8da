"""A matrix from any kind of file, apart from the labels of its rows and columns."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ._containers import Variables, read_variables
from ._files import existing_file, listed, split_variable
from ._grid import Grid, is_header, read_grid
from ._numbers import is_number, is_text
from ._variables import choose, finite_numbers, key, labels_among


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
    below = grid.column(0, 1)
    # One word among numbers is a typing error, which `numbers` will point at.
    labelled = grid.width > 1 and 2 * sum(map(is_text, below or first[:1])) >= max(len(below), 1)
    names = first[1:]
    corner_over_ids = (
        grid.width > 1
        and bool(below)
        and (not first[0] or (is_text(first[0]) and not labelled))
        and all(map(is_number, names))
        and len(set(names)) == len(names)
        and (all(name.isdigit() for name in names) or (labelled and not first[0]))
    )
    start = int(is_header(first) or corner_over_ids)
    labelled = labelled or (start == 1 and grid.width > 1 and not first[0])
    skip = int(labelled)
    values = grid.numbers(start, range(skip, grid.width))
    rows = grid.column(0, start) if labelled else None
    columns = first[skip:] if start else None
    if columns and "" in columns:
        raise ValueError(f"{grid.locate(0, skip + columns.index(''))}: this column has no label")
    if rows and "" in rows:
        raise ValueError(f"{grid.locate(start + rows.index(''), 0)}: this row has no label")
    return Matrix(grid.source, values, rows, columns, first[0] if start and skip else "", grid)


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
