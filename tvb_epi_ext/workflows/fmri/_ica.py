"""Group ICA through nilearn: networks that all runs share, and their time courses in each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._extras import require
from ...io._masks import read_mask
from ...io._nifti import Image, is_image, open_series
from .._result import Result
from ._volumes import volume_dataset, volume_image


@dataclass(frozen=True, kw_only=True, eq=False)
class Components(Result):
    """Spatial components, and their time courses with all runs end to end."""

    _kind = "fmri_components"

    time_courses: NDArray[np.float64] = field(repr=False)
    """(scan, component), z-scored within each run."""
    runs: NDArray[np.intp] = field(repr=False)
    """The index of each scan's run."""
    _maps: xr.Dataset = field(repr=False)

    def image(self) -> Any:
        """The components' maps, as a 4-D nibabel image."""
        return volume_image(self._maps, "maps")

    def _dataset(self) -> xr.Dataset:
        courses = (("scan", "component"), self.time_courses)
        return self._maps.assign(time_courses=courses, run=("scan", self.runs))

    def summary(self) -> dict[str, Any]:
        return {"components": self.time_courses.shape[1], "scans": np.bincount(self.runs).tolist()}


def group_ica(
    runs: Iterable[Image],
    *,
    mask: Image,
    n_components: int = 20,
    smoothing: float | None = 6.0,
    seed: int = 42,
) -> Components:
    """Spatial ICA of 4-D images in one space, by nilearn's CanICA (Varoquaux et al. 2010).

    Voxels are smoothed by ``smoothing`` mm, detrended and standardised. A run's time courses are
    the least-squares fit of all maps to each of its scans.
    """
    opened = [open_series(run) for run in ([runs] if is_image(runs) else runs)]
    if not opened:
        raise ValueError("group ICA needs at least one run")
    images, grids, _ = zip(*opened, strict=True)
    lengths, inside = [image.shape[3] for image in images], read_mask(mask, grids[0])
    if not 1 <= n_components < (limit := min(*lengths, inside.sum())):
        raise ValueError(
            f"n_components must be from 1 to {limit - 1}, fewer than a run's scans and the "
            f"mask's voxels, got {n_components}"
        )
    ica = require("nilearn.decomposition", "fmri").CanICA(
        mask=grids[0].image(inside),
        n_components=n_components,
        smoothing_fwhm=smoothing,
        threshold=None,
        standardize="zscore_sample",
        random_state=seed,
    )
    ica.fit(list(images))
    courses = []
    for image in images:
        fitted = np.linalg.lstsq(ica.components_.T, ica.masker_.transform(image).T)[0].T
        courses.append((fitted - fitted.mean(axis=0)) / fitted.std(axis=0))
    return Components(
        time_courses=np.vstack(courses).astype(np.float64),
        runs=np.repeat(np.arange(len(images)), lengths),
        _maps=volume_dataset({"maps": ica.components_img_.get_fdata(dtype=np.float32)}, grids[0]),
        parameters={"n_components": n_components, "smoothing": smoothing},
        seed=seed,
    )
