"""Where the fMRI signal follows the discharges: nilearn's linear model, given our regressor."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from ..._extras import require
from ...analyzers._regressors import fmri_regressor
from ...io._masks import read_mask
from ...io._nifti import Image, Scan, is_image, read_scan
from ._run import HIGH_PASS, Run, checked_confounds
from ._vessels import vessels_for

_REGRESSOR = "discharges"
_ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class ActivationMap:
    """nibabel images of z, which is positive where activity rises during discharges."""

    z: Any
    significant: Any
    """``z`` where it is beyond the threshold, and 0 elsewhere."""
    threshold: float


def design_matrix(
    activity: Any,
    *,
    tr: float,
    n_scans: int,
    offset: float = 0.0,
    kernel: Any = None,
    confounds: Any = None,
    high_pass: float = HIGH_PASS,
) -> Any:
    """nilearn's design matrix: the regressor "discharges", confounds, drifts and a constant.

    ``activity``, ``offset`` and ``kernel`` are as for ``fmri_regressor``; ``high_pass`` is in Hz.
    """
    regressor = fmri_regressor(activity, tr=tr, n_scans=n_scans, offset=offset, kernel=kernel)
    if regressor.shape[1] != 1:
        raise ValueError(f"a design takes one activity and one kernel, got {regressor.shape[1]}")
    if not np.ptp(regressor):
        raise ValueError("there is no discharge during these scans")
    others = checked_confounds(confounds, n_scans)
    return require("nilearn.glm.first_level", "fmri").make_first_level_design_matrix(
        tr * np.arange(n_scans, dtype=np.float64),
        add_regs=np.hstack([regressor, others]),
        add_reg_names=[_REGRESSOR, *(f"confound_{k}" for k in range(others.shape[1]))],
        high_pass=high_pass,
    )


def activation_map(
    images: Image | Sequence[Image],
    designs: Any,
    *,
    mask: Image | None = None,
    alpha: float = _ALPHA,
    haemodynamics: str = "bold",
) -> ActivationMap:
    """The fixed-effects map of the discharges over 4-D ``images``, each with its design matrix.

    The images are runs of one subject or of many, on one grid. The threshold is two-sided, with a
    family-wise error of ``alpha`` by Bonferroni over the voxels of ``mask`` that vary.
    """
    first_level, glm = (require(f"nilearn.{name}", "fmri") for name in ("glm.first_level", "glm"))
    sign = vessels_for(haemodynamics).sign
    sources: list[Any] = [images] if is_image(images) else list(images)  # type: ignore[arg-type]
    tables = [designs] if hasattr(designs, "columns") else list(designs)
    if not sources or len(sources) != len(tables):
        raise ValueError(f"there are {len(sources)} images but {len(tables)} design matrices")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, got {alpha}")
    scans = [_checked_scan(source, table) for source, table in zip(sources, tables, strict=True)]
    inside = scans[0].grid.image(_usable_voxels(scans, mask))
    masker = require("nilearn.maskers", "fmri").NiftiMasker(inside, standardize=None).fit()
    model = first_level.FirstLevelModel(mask_img=masker)
    # nilearn copies an image, which one that holds its file open does not allow.
    files = [one if hasattr(one, "dataobj") else Path(one).expanduser() for one in sources]
    model.fit(files, design_matrices=tables)
    z = model.compute_contrast([sign * (table.columns == _REGRESSOR) for table in tables])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given float value must not exceed")  # an empty map
        significant, threshold = glm.threshold_stats_img(
            z, inside, alpha, height_control="bonferroni"
        )
    return ActivationMap(z, significant, float(threshold))


def design_of(run: Run) -> Any:
    return design_matrix(
        run.activity,
        tr=run.series.tr,
        n_scans=len(run.times),
        offset=run.offset,
        confounds=run.confounds if run.confounds.size else None,
        high_pass=run.high_pass,
    )


def region_activation(runs: Sequence[Run], haemodynamics: str) -> xr.DataArray:
    """Each region's fixed-effects t, with AR(1) noise. It is NaN if a series is constant."""
    first_level, glm = (require(f"nilearn.{name}", "fmri") for name in ("glm.first_level", "glm"))
    live = np.all([np.ptp(run.series.values, axis=0) > 0 for run in runs], axis=0)
    if not live.any():
        raise ValueError("every region's series is constant")
    contrasts = []
    for run in runs:
        design, series = design_of(run), run.series.values[:, live]
        fitted = first_level.run_glm((series - series.mean(0)) / series.std(0), design.to_numpy())
        weights = vessels_for(haemodynamics).sign * (design.columns == _REGRESSOR)
        contrasts.append(glm.compute_contrast(*fitted, weights))
    pooled, t = sum(contrasts[1:], contrasts[0]), np.full(len(live), np.nan)
    t[live] = pooled.stat()  # not z, which stops at 37 and so cannot rank strong regions
    threshold = float(stats.t.isf(_ALPHA / 2 / live.sum(), pooled.dof))
    labels = {"candidate": runs[0].series.labels}
    return xr.DataArray(t, labels, "candidate", attrs={"threshold": threshold})


def _checked_scan(source: Image, design: Any) -> Scan:
    if _REGRESSOR not in getattr(design, "columns", ()):
        raise ValueError(f"a design needs a column {_REGRESSOR!r}, as design_matrix gives it")
    # The design has settled the timing, so a header need not state it.
    scan = read_scan(source, tr=float(design.index[1] - design.index[0]))
    if scan.n_scans != len(design):
        raise ValueError(f"{scan.name} has {scan.n_scans} scans, but its design {len(design)} rows")
    return scan


def _usable_voxels(scans: Sequence[Scan], mask: Image | None) -> NDArray[np.bool_]:
    grid = scans[0].grid
    usable = np.ones(grid.shape, dtype=bool) if mask is None else read_mask(mask, grid)
    for scan in scans:
        if not scan.grid.matches(grid):
            raise ValueError(f"{scan.name} is not on the grid of {scans[0].name}: resample it")
        series = scan.series(usable)
        usable[usable.copy()] = np.isfinite(series).all(axis=0) & (series != series[0]).any(axis=0)
        if not usable.any():
            raise ValueError(f"no voxel of {scan.name} varies inside the mask")
    return usable
