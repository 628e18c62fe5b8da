"""Tells a header of numeric ids from a row of data. A doubtful row is always reported."""

from __future__ import annotations

import numpy as np

from ._files import listed, report
from ._matrices import Matrix, are_ids, counts_up, mostly_fractions

_BEYOND_CHANCE = 8  # this many numbers do not count up by accident


def square(matrix: Matrix, size: int | None = None) -> Matrix:
    """A square matrix without its ids. ``size`` is the number of regions, where that is known."""
    n_rows, n_columns = matrix.values.shape
    top, left = matrix.values[0], matrix.values[:, 0]
    if n_rows == n_columns + 1 and matrix.columns is None and are_ids(top):
        return _taken(matrix.first_row_as_labels(), "row")
    if n_columns == n_rows + 1 and matrix.rows is None and are_ids(left):
        if matrix.columns is None:
            return _taken(matrix.first_column_as_labels(), "column")
        return matrix.first_column_as_labels()
    if n_rows != n_columns:
        raise ValueError(
            f"{matrix.source} must be a square matrix, but it has {n_rows} rows and {n_columns} "
            "columns of numbers"
        )
    if matrix.rows or matrix.columns or n_rows < 3 or size == n_rows or not are_ids(top[1:]):
        return matrix
    ids, fractions = top[1:], mostly_fractions(matrix.values[1:, 1:])
    certain = len(ids) >= _BEYOND_CHANCE and counts_up(ids)
    if np.array_equal(ids, left[1:]) and (
        size == len(ids) or certain or (fractions and len(ids) > 2)
    ):
        return _taken(matrix.first_row_as_labels().first_column_as_labels(), "row and column")
    if len(ids) > 2 and (fractions or np.ptp(ids) < 2 * len(ids)):
        report(
            f"{matrix.source}: the first row ({listed(f'{value:g}' for value in top)}) was read as "
            "data, though it could be ids. If it is, empty the corner cell or delete the ids."
        )
    return matrix


def rectangular(matrix: Matrix, size: int | None = None) -> Matrix:
    """A text table without a first row or column of ids. One side has ``size`` entries."""
    if matrix.grid is None:
        return matrix
    if _begins_with_ids(matrix, size, "row"):
        matrix = _taken(matrix.first_row_as_labels(), "row")
    if _begins_with_ids(matrix.transposed(), size, "column"):
        matrix = _taken(matrix.first_column_as_labels(), "column")
    return matrix


def _begins_with_ids(matrix: Matrix, size: int | None, side: str) -> bool:
    n_rows, n_columns = matrix.values.shape
    top = matrix.values[0]
    if matrix.columns is not None or n_rows < 2 or (size == n_rows and size != n_columns):
        return False
    steps = np.diff(top)
    if len(top) >= _BEYOND_CHANCE and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2):
        return True  # times, or ids
    if not are_ids(top):
        return False
    fractions = mostly_fractions(matrix.values[1:])
    if len(top) > 2 and (fractions or counts_up(top) or (size == n_rows - 1 and size != n_columns)):
        return True
    if len(top) < 3 and fractions and counts_up(top) and side == "row":
        # pandas names its columns 0 and 1; a signal that starts at zero is written 0.0.
        return matrix.grid is not None and all(map(str.isdigit, matrix.grid.rows[0]))
    if len(top) > 1 and (fractions or (len(top) > 2 and np.all(steps > 0))):
        report(
            f"{matrix.source}: the first {side} ({listed(f'{value:g}' for value in top)}) was read "
            "as data, though it could be ids. If it is, delete it."
        )
    return False


def _taken(matrix: Matrix, side: str) -> Matrix:
    ids = matrix.rows if side == "column" else matrix.columns
    report(f"{matrix.source}: the first {side} ({listed(ids or [])}) was read as ids, not as data")
    return matrix
