"""Reports what is odd in a connectome's weights and lengths, and what was substituted."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from ._files import report
from ._matrices import Matrix
from ._points import Points

_SOURCES_IN_ROWS = re.compile(r"(source|from)(\W+(target|to))?", re.IGNORECASE)
_LONGEST_TRACT = 1000  # mm


def _entries(mask: NDArray[np.bool_]) -> str:
    row, column = np.argwhere(mask)[0]
    return f"{mask.sum()}, the first at row {row + 1}, column {column + 1} of the matrix"


def checked_weights(matrix: Matrix, *, transpose: bool, zero_diagonal: bool) -> NDArray[np.float64]:
    weights, source = matrix.values.copy(), matrix.source
    negative = weights < 0
    if np.all(weights[negative] == -1) and negative.diagonal().all():
        report(
            f"{source}: its negative weights ({negative.sum()}) are all -1, as is its diagonal. "
            "They were read as 'no connection' and set to 0."
        )
        weights[negative] = 0
    elif negative.any():
        report(f"{source} has negative weights ({_entries(negative)}); they were kept")
    between = weights - np.diag(weights.diagonal())
    if not between.any():
        report(f"{source} has no connections between regions")
    elif not (np.tril(between).any() and np.triu(between).any()) and len(weights) > 3:
        report(
            f"{source} fills only one triangle, so every connection runs one way. If it stands "
            "for a symmetric matrix, save it in full."
        )
    if zero_diagonal:
        weights = between
    elif weights.diagonal().max() > between.max() > 0:
        report(f"{source}: its largest weight is on the diagonal, which zero_diagonal would remove")
    if _SOURCES_IN_ROWS.fullmatch(matrix.corner) and not transpose and (weights != weights.T).any():
        report(
            f"{source}: its corner says {matrix.corner!r}, but rows are read as targets. "
            "If they are sources, give transpose=True."
        )
    return weights


def substitute_lengths(matrix: Matrix, centres: Points | None) -> NDArray[np.float64]:
    if centres is None or not np.ptp(centres.positions, axis=0).any():
        report(f"{matrix.source} comes with no tract lengths, so there are no delays")
        return np.zeros_like(matrix.values)
    report(
        f"{matrix.source} comes with no tract lengths; the straight distances between the "
        "regions' centres were used instead, as TVB does"
    )
    return np.asarray(np.linalg.norm(centres.positions[:, None] - centres.positions, axis=2))


def checked_lengths(tracts: Matrix, weights: NDArray[np.float64]) -> NDArray[np.float64]:
    distances = tracts.values.copy()
    if weights.any() and np.array_equal(distances, weights):
        report(f"{tracts.source}: the tract lengths are the same numbers as the weights")
    connected = (weights != 0) & ~np.eye(len(weights), dtype=bool)
    if (negative := distances < 0).any():
        if (negative & connected).any():
            raise ValueError(
                f"{tracts.source} has negative lengths for connections that exist "
                f"({_entries(negative & connected)})"
            )
        report(f"{tracts.source}: set {negative.sum()} negative lengths of absent connections to 0")
        distances[negative] = 0
    if (instant := connected & (distances == 0)).any():
        report(
            f"{tracts.source}: some connections have length 0, so no delay ({_entries(instant)})"
        )
    if distances.max() > _LONGEST_TRACT or 0 < distances.max() < 1:
        report(f"{tracts.source}: lengths are read as mm, but the longest is {distances.max():g}")
    return distances
