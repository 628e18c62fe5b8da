"""One map a subject, gathered into a (subject, voxel) array."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analyzers._flat import is_flat
from ...io._masks import read_mask
from ...io._nifti import Grid, Image, is_image, read_volume

Maps = Iterable[Image]


@dataclass(frozen=True, eq=False)
class Subjects:
    """Two groups' values at the voxels of ``mask``."""

    first: NDArray[np.float64]
    second: NDArray[np.float64]
    mask: NDArray[np.bool_]
    grid: Grid

    def volume(self, values: NDArray[Any]) -> NDArray[np.float64]:
        volume = np.full(self.grid.shape, np.nan)
        volume[self.mask] = values
        return volume


def read_subjects(first: Maps, second: Maps, mask: Image, *, fewest: tuple[int, int]) -> Subjects:
    """Keeps the voxels of ``mask`` that every map defines and that differ between maps."""
    groups = [list(_volumes(maps)) for maps in (first, second)]
    if any(len(group) < least for group, least in zip(groups, fewest, strict=True)):
        raise ValueError(
            f"the groups need at least {fewest[0]} and {fewest[1]} maps, "
            f"got {len(groups[0])} and {len(groups[1])}"
        )
    volumes, grids, names = zip(*groups[0], *groups[1], strict=True)
    for grid, name in zip(grids, names, strict=True):
        if not grid.matches(grids[0]):
            raise ValueError(
                f"{name} is on another grid than {names[0]}: bring all maps into one space first"
            )
    _refuse_copies(volumes, names)
    inside = np.ones(grids[0].shape, dtype=bool) if mask is None else read_mask(mask, grids[0])
    defined = np.sum([np.isfinite(volume) for volume in volumes], axis=0)
    if lost := np.sum(inside & (defined > 0) & (defined < len(volumes))):
        message = f"{lost} voxels are undefined in some of the maps, and are left out"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    inside &= defined == len(volumes)
    values = np.array([volume[inside] for volume in volumes])
    varies = ~is_flat(values)
    if not varies.any():
        raise ValueError("no voxel is defined in all maps and differs between them")
    inside[inside] = varies
    n_first = len(groups[0])
    return Subjects(values[:n_first, varies], values[n_first:, varies], inside, grids[0])


def _refuse_copies(volumes: Sequence[NDArray[np.float64]], names: Sequence[str]) -> None:
    """Such as a patient whose folder is among the controls, or a map that two runs wrote."""
    seen: dict[bytes, int] = {}
    for k, volume in enumerate(volumes):
        if (earlier := seen.setdefault(hashlib.sha256(volume.tobytes()).digest(), k)) != k:
            raise ValueError(
                f"maps {earlier + 1} and {k + 1} are the same ({names[earlier]}, {names[k]}): "
                "give each scan once"
            )


def _volumes(maps: Maps) -> Iterator[tuple[NDArray[np.float64], Grid, str]]:
    return map(read_volume, [maps] if is_image(maps) else maps)
