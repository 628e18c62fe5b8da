"""Seed-to-voxel connectivity of one scan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analyzers._agreement import seed_connectivity
from ...io._masks import read_mask
from ...io._nifti import Grid, Image, is_image, read_scan
from ._cleaning import Cleaning
from ._voxels import Mask, Masks, Voxels


def seed_map(
    bold: Image,
    region: Image | Sequence[float],
    *,
    radius: float = 10.0,
    tr: float | None = None,
    masks: Masks | None = None,
    cleaning: Cleaning | None = None,
) -> Any:
    """An image of Fisher's z between each cleaned voxel and the mean of the seed's voxels.

    ``region`` is a mask, such as ``Comparison.cluster(1)``, or the (x, y, z) of a sphere of
    ``radius``, both in mm. Its voxels outside the brain mask are left out.
    """
    scan, masks = read_scan(bold, tr=tr), masks or Masks()
    if is_image(region):
        inside = read_mask(region, scan.grid, threshold=masks.threshold)
    else:
        inside = _sphere(region, radius, scan.grid)
    voxels = Voxels(scan, masks, cleaning or Cleaning())
    voxels.report_unusable()
    clean = voxels.cleaner.clean
    seed = clean(voxels.mean(inside & voxels.brain, "seed")[:, np.newaxis], filtered=True)
    z = [seed_connectivity(clean(raw, filtered=True), seed) for raw in voxels.blocks(voxels.brain)]
    return scan.grid.image(voxels.volume(np.concatenate(z), voxels.brain & voxels.usable))


def _sphere(centre: Any, radius: float, grid: Grid) -> Mask:
    if np.shape(centre) != (3,):
        raise ValueError(f"a seed is a mask image or (x, y, z) in mm, got {centre!r}")
    places = grid.millimetres(np.moveaxis(np.indices(grid.shape), 0, -1))
    inside: Mask = np.linalg.norm(places - centre, axis=-1) <= radius
    if not inside.any():
        raise ValueError(f"no voxel of the scan is within {radius:g} mm of {tuple(centre)}")
    return inside
