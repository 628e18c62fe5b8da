"""Tells a header of numeric ids from a row of data. A doubtful row is always reported."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ._files import listed, report
from ._matrices import Matrix, are_ids, counts_up, mostly_fractions

_BEYOND_CHANCE = 8  # this many numbers do not count up by accident


def square(matrix: Matrix, size: int | None = None) -> Matrix:
    """A square matrix without its ids. ``size`` is the number of regions, where that is known."""
    n_rows, n_columns = matrix.values.shape
    if n_rows == n_columns + 1 and _ids_over_square(matrix, size):
        return _taken(matrix.first_row_as_labels(), "row")
    if n_columns == n_rows + 1 and matrix.rows is None:
        if matrix.columns and are_ids(matrix.values[:, 0]):
            return matrix.first_column_as_labels()
        if _ids_over_square(matrix.transposed(), size):
            return _taken(matrix.first_column_as_labels(), "column")
    if n_rows != n_columns:
        raise ValueError(
            f"{matrix.source} must be a square matrix, but it has {n_rows} rows and {n_columns} "
            "columns of numbers"
        )
    top, left = matrix.values[0, 1:], matrix.values[1:, 0]
    if matrix.rows or matrix.columns or n_rows < 4 or size == n_rows or not are_ids(top):
        return matrix
    # A symmetric matrix of counts also has one list of different numbers along both edges.
    fractions = mostly_fractions(matrix.values[1:, 1:])
    compact = np.ptp(top) < 2 * len(top)
    known = (compact and size == len(top)) or (counts_up(top) and len(top) >= _BEYOND_CHANCE)
    if np.array_equal(top, left) and (fractions or known):
        return _taken(matrix.first_row_as_labels().first_column_as_labels(), "row and column")
    if fractions or compact or (len(top) >= _BEYOND_CHANCE and np.all(np.diff(top) > 0)):
        _doubt(matrix, "row", "empty the corner cell or delete the ids")
    return matrix


def _ids_over_square(matrix: Matrix, size: int | None) -> bool:
    """The extra row is ids, rather than the sign of a column that was lost."""
    top, rest = matrix.values[0], matrix.values[1:]
    if matrix.columns is not None or len(top) < 2 or not are_ids(top):
        return False
    in_place = np.array_equal(rest, rest.T) or not rest.diagonal().any()
    return (
        in_place or size == len(top) or mostly_fractions(rest) or (len(top) > 3 and counts_up(top))
    )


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
    if matrix.columns is not None or n_rows < 2 or not _looks_like_ids(matrix, side):
        return False
    if size == n_rows != n_columns:  # without it there would be a region too few
        _doubt(matrix, side, "a region is missing")
        return False
    return True


def _looks_like_ids(matrix: Matrix, side: str) -> bool:
    top = matrix.values[0]
    ramps = _rises_evenly(top), _rises_evenly(matrix.values[1])
    if len(top) > 2 and all(ramps):
        return False
    if len(top) >= _BEYOND_CHANCE and ramps[0]:
        return True  # times, or ids
    if not are_ids(top):
        return False
    fractions = mostly_fractions(matrix.values[1:])
    if len(top) > 2 and (fractions or counts_up(top)):
        return True
    if len(top) < 3 and fractions and counts_up(top) and side == "row":
        # pandas names its columns 0 and 1; a signal that starts at zero is written 0.0.
        return matrix.grid is not None and all(map(str.isdigit, matrix.grid.rows[0]))
    if len(top) > 1 and (fractions or (len(top) > 2 and _unlike_the_rest(matrix.values))):
        _doubt(matrix, side, "delete it")
    return False


def _unlike_the_rest(values: NDArray[np.float64]) -> bool:
    """Among whole numbers, the first row alone could be ids, or lies outside the others' range."""
    top, rest = values[0], values[1:]
    outside = (top < rest.min(axis=0)) | (top > rest.max(axis=0))
    return not any(map(are_ids, rest[:3])) or (len(rest) >= _BEYOND_CHANCE and outside.mean() > 0.8)


def _rises_evenly(values: NDArray[np.float64]) -> bool:
    """But for the rounding of times that were written with few digits."""
    steps = np.diff(values)
    return len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps.mean(), rtol=0.2, atol=0)


def _doubt(matrix: Matrix, side: str, remedy: str) -> None:
    numbers = listed(f"{value:g}" for value in matrix.values[0])
    report(
        f"{matrix.source}: the first {side} ({numbers}) was read as data, though it could be ids. "
        f"If it is, {remedy}."
    )


def _taken(matrix: Matrix, side: str) -> Matrix:
    ids = matrix.rows if side == "column" else matrix.columns
    report(
        f"{matrix.source}: the first {side} ({listed(ids or [])}) was read as labels, not as data"
    )
    return matrix
