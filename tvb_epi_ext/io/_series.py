"""Reads the time series of regions or channels."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import default_labels
from .._results import PathLike
from ..analyzers._signals import Signal
from ._files import listed, report
from ._ids import rectangular
from ._labels import Labels, given_labels, is_label_heading, labels_of
from ._matching import are_placeholders, order_for, positions
from ._matrices import Matrix, counts_up, read_matrix
from ._numbers import is_text
from ._sampling import interval_of, names_time

_TALL, _WIDE = "time-by-region", "region-by-time"
_NO_REGION = re.compile(
    r"(V|X|Var|Column|t|(?i:time|scan|vol|volume|frame|sample))[ _]?\d+|\d[\d:.,TZ+/ -]*(m?s)?"
)
_USUAL = {"data", "ts", "tc", "timeseries", "bold", "signal", "signals", "eeg", "seeg"}


def read_series(
    path: PathLike,
    *,
    tr: float | None = None,
    connectivity: Any = None,
    labels: Labels | None = None,
    orientation: str | None = None,
    variable: str | None = None,
) -> Signal:
    """Read a table or an array as a signal that every analyzer takes.

    It has ``values`` (time, region), ``labels``, and ``interval``: seconds between samples, from
    ``tr`` or the file, else None. With a ``connectivity`` the regions are checked against it and
    put in its order. ``labels``, a list or a file, names the regions of a file that does not.
    ``orientation`` is the file's, "time-by-region" or "region-by-time"; by default labels or the
    number of regions decide it. ``variable`` chooses in a file that has several.
    """
    if orientation not in (None, _TALL, _WIDE):
        raise ValueError(f"orientation must be {_TALL!r} or {_WIDE!r}, got {orientation!r}")
    regions = None if connectivity is None else labels_of(connectivity)
    size = len(regions) if regions else None

    def fits(array: NDArray[Any]) -> bool:
        shape = array.squeeze().shape
        return len(shape) == 2 and (size is None or (size in shape and shape != (size, size)))

    matrix = read_matrix(path, variable, what="time series", fits=fits, usual=_USUAL)
    matrix = _without_time_column(_without_time_column(matrix).transposed()).transposed()
    matrix = rectangular(matrix, size)
    names = None if labels is None else given_labels(labels, sorted(matrix.values.shape))
    if (orientation or _orientation(matrix, names or regions)) == _WIDE:
        matrix = matrix.transposed()
    elif matrix.grid and matrix.grid.emptied:
        report(
            f"{matrix.source}: skipped the empty rows {listed(matrix.grid.emptied)}. If they stand "
            "for missing samples, the later samples have moved."
        )
    values, own = matrix.values, matrix.columns
    for wanted in filter(None, (names, regions)):
        order = order_for(own, values.shape[1], wanted, matrix.source)
        values = values[:, order]
        own = [own[k] for k in order] if own and are_placeholders(wanted) else wanted
    values = np.ascontiguousarray(values)
    values.flags.writeable = False
    return Signal(values, own or default_labels(values.shape[1]), interval_of(matrix, tr))


def _without_time_column(matrix: Matrix) -> Matrix:
    """A column that is headed as time, or as a count of samples, becomes the row labels."""
    for k, heading in reversed(list(enumerate(matrix.columns or []))):
        if matrix.columns is None or len(matrix.columns) < 2 or not names_time(heading):
            continue
        column = matrix.values[:, k]
        # A region may be called T or TR; its signal does not keep rising.
        if len(heading) < 3 and not np.all(np.diff(column) > 0):
            continue
        keep = matrix.rows is not None and matrix.corner.lower().startswith(("time", "sec"))
        matrix = replace(
            matrix,
            values=np.delete(matrix.values, k, axis=1),
            columns=matrix.columns[:k] + matrix.columns[k + 1 :],
            rows=matrix.rows if keep else [f"{time:.15g}" for time in column],
            corner=matrix.corner if keep else heading,
        )
    n_rows, n_columns = matrix.values.shape
    uncounted = matrix.rows is None and n_rows > 3 and n_columns > 1
    if matrix.columns and uncounted and counts_up(matrix.values[:, 0]):
        report(f"{matrix.source}: {matrix.columns[0]!r} counts up, so it was not read as data")
        return matrix.first_column_as_labels()
    return matrix


def _orientation(matrix: Matrix, regions: list[str] | None) -> str:
    n_rows, n_columns = matrix.values.shape
    sides = {_TALL: matrix.columns or [], _WIDE: matrix.rows or []}
    counts = {_TALL: n_columns, _WIDE: n_rows}
    named = [side for side, labels in sides.items() if _are_names(labels)]
    clues = [
        [side for side, labels in sides.items() if regions and _shares_a_name(labels, regions)],
        named,
        [side for side in sides if regions and counts[side] == len(regions)],
        [_TALL] * names_time(matrix.corner) + [_WIDE] * is_label_heading(matrix.corner),
    ]
    for clue in clues:
        if len(clue) == 1:
            return clue[0]
    shape = f"{matrix.source} has {n_rows} rows and {n_columns} columns"
    if regions and len(regions) not in (n_rows, n_columns):
        raise ValueError(f"{shape}, but there are {len(regions)} regions")
    longer = _TALL if n_rows >= n_columns else _WIDE
    if min(n_rows, n_columns) == 1:
        return longer
    if max(n_rows, n_columns) <= 2 * min(n_rows, n_columns):
        raise ValueError(
            f"{shape}, and nothing says which are the regions. Give the orientation: "
            f"{_TALL} or {_WIDE}."
        )
    report(
        f"{shape}, and nothing says which are the regions. It was read as {longer}, with "
        f"{min(n_rows, n_columns)} regions; give the orientation to be sure."
    )
    return longer


def _shares_a_name(labels: list[str], regions: list[str]) -> bool:
    return any(k is not None and is_text(labels[k]) for k in positions(labels, regions))


def _are_names(labels: list[str]) -> bool:
    """Names of regions, unlike times, and unlike what R and MATLAB call columns of any kind."""
    return any(is_text(label) and not _NO_REGION.fullmatch(label) for label in labels)
