"""Clusters of a statistic's map."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from ...io._nifti import Grid

Tail = Literal["both", "lower", "higher"]

_SIGNS = {"both": (1, -1), "lower": (-1,), "higher": (1,)}
_FACES_AND_EDGES = ndimage.generate_binary_structure(3, 2)  # SPM's 18 neighbours


def find_clusters(
    statistic: NDArray[np.float64], grid: Grid, *, threshold: float, extent: int, tail: Tail
) -> tuple[NDArray[np.int32], xr.Dataset]:
    """A volume of cluster numbers, from 1 for the highest peak, and a table of the clusters.

    A cluster has ``extent`` or more touching voxels of one sign, each beyond ``threshold``.
    """
    if tail not in _SIGNS:
        raise ValueError(f"tail must be 'both', 'lower' or 'higher', got {tail!r}")
    if not (threshold > 0 and extent >= 1):
        raise ValueError(f"threshold and extent must be positive, got {threshold} and {extent}")
    labels = np.zeros(grid.shape, dtype=np.int32)
    for sign in _SIGNS[tail]:
        found, _ = ndimage.label(sign * statistic > threshold, _FACES_AND_EDGES)
        labels = np.where(found, found + labels.max(), labels)
    sizes = np.bincount(labels.ravel())
    kept = 1 + np.flatnonzero(sizes[1:] >= extent)
    heights = np.abs(np.nan_to_num(statistic))
    tops = ndimage.maximum_position(heights, labels, kept) if kept.size else []
    peaks = np.array(tops, dtype=np.intp).reshape(-1, 3)
    order = np.argsort(-heights[tuple(peaks.T)], kind="stable")
    kept, peaks = kept[order], peaks[order]
    numbers = np.zeros(len(sizes), dtype=np.int32)
    numbers[kept] = np.arange(1, len(kept) + 1)
    places = zip("xyz", grid.millimetres(peaks).T, strict=True)
    table = xr.Dataset(
        {"voxels": ("cluster", sizes[kept]), "peak": ("cluster", statistic[tuple(peaks.T)])}
        | {axis: ("cluster", values, {"units": "mm"}) for axis, values in places},
        {"cluster": numbers[kept]},
    )
    return numbers[labels], table
