"""Reads a connectome, and puts its parts in one order."""

from __future__ import annotations

import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import default_labels
from .._results import PathLike
from ._files import existing_file, listed, report, split_variable
from ._ids import square
from ._labels import Labels, given_labels
from ._matching import are_placeholders, order_for, positions
from ._matrices import Matrix, read_matrix
from ._oddities import checked_lengths, checked_weights, substitute_lengths
from ._points import Points
from ._tvb_layout import PER_REGION, Parts, read_archive, read_folder
from ._variables import finite_numbers, key, named

_WEIGHTS = {"weights", "weight", "w", "sc", "cmat", "connectivity", "connectome", "cij"}
_CENTRES = {"centres", "centers"}
_LENGTHS = {"tractlengths", "lengths", "length", "len", "dmat", "distances", "fiberlengths"}


def read_connectivity(
    path: PathLike,
    *,
    lengths: PathLike | None = None,
    labels: Labels | None = None,
    normalize: bool = False,
    zero_diagonal: bool = False,
    transpose: bool = False,
) -> Any:
    """Read a TVB zip, folder or h5 file, or a bare matrix, as a configured TVB ``Connectivity``.

    Rows are targets and columns sources; ``transpose`` is for files that have it the other way.
    ``lengths`` is a file of tract lengths in mm, and ``labels`` a list or a file; both replace the
    connectome's own. ``zero_diagonal`` applies before ``normalize`` divides by the largest weight.
    ``subject.mat:sc`` names a variable. What is odd or substituted gives a ``FileWarning``.
    """
    from ..bridge.connectomes import connectivity_from

    parts = _read_parts(path)
    side = min(parts.weights.values.shape)
    names = None if labels is None else given_labels(labels, [side, side - 1])
    known = None if parts.centres is None else len(parts.centres.positions)
    matrix = _aligned(square(parts.weights, len(names) if names else known))
    centres = _centres(parts.centres, matrix)
    matrix = _labelled(matrix, names, centres)
    tracts = parts.lengths
    if lengths is not None:
        tracts = read_matrix(lengths, what="tract lengths", fits=_is_square, usual=_LENGTHS)
    weights = checked_weights(matrix, transpose=transpose, zero_diagonal=zero_diagonal)
    if tracts is None:
        distances = substitute_lengths(matrix, centres)
    else:
        distances = checked_lengths(_ordered_as(tracts, matrix), weights)
    if normalize:
        if not weights.any():
            raise ValueError(f"{matrix.source} cannot be normalised: every weight is zero")
        weights /= np.abs(weights).max()
    if transpose:
        weights, distances = weights.T, distances.T
    connectivity = connectivity_from(
        np.ascontiguousarray(weights),
        lengths=np.ascontiguousarray(distances),
        labels=names or matrix.rows,
    )
    if centres is not None:
        connectivity.centres = centres.positions
    for name, values in parts.per_region.items():
        shape = (len(weights), 3) if name == "orientations" else (len(weights),)
        if values.squeeze().shape == shape and values.dtype.kind in "biuf":
            setattr(connectivity, name, values.reshape(shape).astype(PER_REGION[name]))
        elif values.size:
            report(f"{path}: {name} does not fit the {len(weights)} regions, and was left out")
    return connectivity


def _is_square(array: NDArray[Any]) -> bool:
    return array.ndim == 2 and array.shape[0] == array.shape[1] > 1


def _is_tvb_archive(file: Path) -> bool:
    with file.open("rb") as stream:
        if stream.read(2) != b"PK":
            return False
    try:
        with zipfile.ZipFile(file) as archive:
            return not all(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return file.suffix.lower() == ".zip"


def _read_parts(path: PathLike) -> Parts:
    file, _ = split_variable(path)
    if file.is_dir():
        return read_folder(file)
    if _is_tvb_archive(existing_file(file)):
        return read_archive(file)
    weights = read_matrix(
        path,
        what="weights",
        fits=_is_square,
        usual=_WEIGHTS,
        beside=_LENGTHS | _CENTRES | PER_REGION.keys(),
    )
    others = weights.variables
    lengths = centres = None
    if len(found := named(others, _LENGTHS)) == 1 and others[found[0]].size:
        source = f"{file}:{found[0]}"
        lengths = Matrix(source, finite_numbers(others[found[0]], source))
    for name in named(others, _CENTRES)[:1]:
        centres = Points(f"{file}:{name}", None, finite_numbers(others[name], f"{file}:{name}"))
    per_region = {key(name): others[name] for name in named(others, PER_REGION)}
    return Parts(weights, lengths, centres, per_region)


def _aligned(matrix: Matrix) -> Matrix:
    """Rows and columns in one order, and their labels in ``rows``."""
    rows, columns = matrix.rows, matrix.columns
    if rows is None or columns is None or (are_placeholders(rows) and not columns[0].isdigit()):
        return replace(matrix, rows=columns or rows)
    order = order_for(columns, len(columns), rows, f"the header of {matrix.source}", "rows")
    named_rows = columns if are_placeholders(rows) and order == sorted(order) else rows
    return replace(matrix, values=matrix.values[:, order], rows=named_rows)


def _centres(centres: Points | None, matrix: Matrix) -> Points | None:
    if centres is None:
        return None
    n = len(matrix.values)
    if centres.positions.shape != (n, 3):
        raise ValueError(
            f"{centres.source} has {len(centres.positions)} regions, but {matrix.source} has {n}"
        )
    if np.isnan(centres.positions).any():
        report(f"{centres.source} gives no position for some regions; zeros were put instead")
        centres = replace(centres, positions=np.nan_to_num(centres.positions))
    if centres.labels and matrix.rows:
        order = order_for(centres.labels, n, matrix.rows, centres.source)
        labels = [centres.labels[k] for k in order]
        return replace(centres, labels=labels, positions=centres.positions[order])
    return centres


def _labelled(matrix: Matrix, names: list[str] | None, centres: Points | None) -> Matrix:
    """The matrix with the file's own labels, checked against ``names`` that will replace them."""
    own = (centres and centres.labels) or matrix.rows
    if names is not None and len(names) != len(matrix.values):
        raise ValueError(
            f"there are {len(names)} labels, but {matrix.source} has {len(matrix.values)} regions"
        )
    if names and own and names != own and not are_placeholders(own):
        moved = [k for k, at in enumerate(positions(own, names)) if at not in (None, k)]
        if moved:
            report(
                f"the given labels disagree with those of {matrix.source}, and replace them: "
                f"region {moved[0]} was {own[moved[0]]!r} and is now {names[moved[0]]!r}"
            )
    if repeated := [label for label, count in Counter(names or own or []).items() if count > 1]:
        report(f"{matrix.source}: regions share the labels {listed(repeated)}; name them by index")
    return replace(matrix, rows=own or names)


def _ordered_as(tracts: Matrix, weights: Matrix) -> Matrix:
    n = len(weights.values)
    tracts = _aligned(square(tracts, n))
    order = order_for(
        tracts.rows, len(tracts.values), weights.rows or default_labels(n), tracts.source
    )
    return replace(tracts, values=tracts.values[np.ix_(order, order)])
