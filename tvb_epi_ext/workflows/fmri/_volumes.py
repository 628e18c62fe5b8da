"""Volumes inside a result, which carries their grid with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from ...codegen.errors import did_you_mean
from ...io._nifti import Grid

AXES = ("i", "j", "k")


def volume_dataset(volumes: Mapping[str, NDArray[Any]], grid: Grid) -> xr.Dataset:
    """A volume's fourth axis, if it has one, is ``component``."""
    dataset = xr.Dataset({n: ((*AXES, "component")[: v.ndim], v) for n, v in volumes.items()})
    return dataset.assign(affine=(("world_axis", "voxel_axis"), grid.affine, {"space": grid.space}))


def volume_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, values in dataset.items() if values.dims[:3] == AXES]


def volume_image(dataset: xr.Dataset, name: str) -> Any:
    if name not in (names := volume_names(dataset)):
        hint = did_you_mean(name, names) or f"There are: {', '.join(names) or 'none'}."
        raise ValueError(f"there is no map {name!r}. {hint}")
    affine, values = dataset["affine"], dataset[name].values
    return Grid(values.shape[:3], affine.values, int(affine.attrs["space"])).image(values)
