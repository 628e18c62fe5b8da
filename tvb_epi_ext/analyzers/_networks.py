"""The one way in which an analysis takes a network."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import default_labels


def as_network(network: Any) -> tuple[NDArray[np.float64], list[str]]:
    """A copy of the [target, source] weights without self-connections, and the regions' labels.

    ``network`` is a matrix, or has ``weights`` and labels, as a TVB ``Connectivity`` has.
    """
    if isinstance(network, str | os.PathLike):
        raise ValueError(f"weights must be a matrix: read {network} with epi.io.read_connectivity")
    given = getattr(network, "weights", network)
    weights = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=np.float64)
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not weights.size:
        raise ValueError(f"weights must be a square matrix, got shape {weights.shape}")
    np.fill_diagonal(weights, 0)
    usable = np.isfinite(weights) & (weights >= 0)
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise ValueError(
            f"weights must be finite and not negative, got {weights[row, column]} at "
            f"[{row}, {column}]. For correlations, take absolute values or zero the negative ones."
        )
    for name in ("region_labels", "labels", "columns"):
        labels = getattr(network, name, None)
        if labels is not None and len(labels) == len(weights):
            return weights, [str(label) for label in labels]
    return weights, default_labels(len(weights))


def is_directed(weights: NDArray[np.float64]) -> bool:
    """Differences of the size that saving as float32 or as text leaves do not count."""
    return not np.allclose(weights, weights.T, rtol=1e-5, atol=0)
