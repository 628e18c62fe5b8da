"""Voxel by voxel: one patient against controls, two groups, and two conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from ..._extras import require
from ...analyzers._flat import is_flat
from ...io._nifti import Image
from .._result import Result
from ._clusters import Tail, find_clusters
from ._subjects import Maps, Subjects, read_subjects
from ._volumes import volume_dataset, volume_image


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Result):
    """A map of z or t, which is positive where the first maps are higher, and its clusters."""

    _kind = "fmri_comparison"

    maps: xr.Dataset
    """The volumes ``statistic``, ``effect`` (the difference) and ``clusters`` (their numbers)."""
    clusters: xr.Dataset
    """Each cluster's ``voxels``, its ``peak`` statistic, and that peak's x, y and z in mm."""

    def image(self, name: str = "statistic") -> Any:
        """One of ``maps``, as a nibabel image."""
        return volume_image(self.maps, name)

    def cluster(self, number: int) -> Any:
        """A cluster as a mask image. Cluster 1 has the highest peak."""
        if number not in self.clusters["cluster"]:
            raise ValueError(f"there are {self.clusters.sizes['cluster']} clusters, got {number}")
        return volume_image(self.maps.assign(mask=self.maps["clusters"] == number), "mask")

    def _dataset(self) -> xr.Dataset:
        return self.maps.merge(self.clusters)

    def summary(self) -> dict[str, Any]:
        return {"clusters": self.clusters.to_dataframe().reset_index().to_dict("records")}


def patient_map(
    patient: Image,
    controls: Maps,
    *,
    mask: Image = None,
    threshold: float = 2.0,
    extent: int = 7,
    tail: Tail = "both",
) -> Comparison:
    """z = (patient − the controls' mean) / their SD, and its clusters beyond ``threshold``.

    Each map is a path or a nibabel image, all on one grid. ``extent`` is the fewest voxels in a
    cluster. Nedic (2017) looks for the focus in the ``"lower"`` tail of the ACF rate.
    """
    subjects = read_subjects([patient], controls, mask, fewest=(1, 3))
    effect = subjects.first[0] - subjects.second.mean(axis=0)
    z = effect / np.where(is_flat(subjects.second), np.nan, subjects.second.std(axis=0, ddof=1))
    settings = {"statistic": "z", "threshold": threshold, "extent": extent, "tail": tail}
    return _comparison(subjects, z, effect, settings)


def two_sample_map(
    first: Maps,
    second: Maps,
    *,
    covariates: Any = None,
    mask: Image = None,
    p: float = 0.005,
    extent: int = 27,
    tail: Tail = "both",
) -> Comparison:
    """The t of first − second with equal variances, and its clusters.

    ``covariates`` is an array or a mapping of columns with one row a map: those of ``first``, then
    those of ``second``. ``p`` is each voxel's uncorrected one-sided level, in each ``tail``.
    """
    subjects = read_subjects(first, second, mask, fewest=(2, 2))
    values = np.vstack([subjects.first, subjects.second])
    in_first = np.arange(len(values)) < len(subjects.first)
    others = _covariates(covariates, len(values))
    design = np.column_stack([in_first, np.ones(len(values)), _centred(others)])
    return _t_map(subjects, values, design, {"p": p, "extent": extent, "tail": tail})


def paired_map(
    first: Maps,
    second: Maps,
    *,
    covariates: Any = None,
    mask: Image = None,
    p: float = 0.005,
    extent: int = 27,
    tail: Tail = "both",
) -> Comparison:
    """As ``two_sample_map``, for two maps of each subject, in the same order in both lists.

    A covariate that differs between a subject's scans, such as head motion, enters as that
    difference. One that does not, such as age, is centred, and the test is at its mean.
    """
    subjects = read_subjects(first, second, mask, fewest=(2, 2))
    if (n := len(subjects.first)) != len(subjects.second):
        raise ValueError(f"pairs need as many first maps as second: {n}, {len(subjects.second)}")
    others = _covariates(covariates, 2 * n)
    changes, levels = others[:n] - others[n:], _centred(others[:n])
    design = np.column_stack([np.ones(n), np.where(changes.any(axis=0), changes, levels)])
    differences = subjects.first - subjects.second
    return _t_map(subjects, differences, design, {"p": p, "extent": extent, "tail": tail})


def _covariates(covariates: Any, n_maps: int) -> NDArray[np.float64]:
    if covariates is None:
        return np.empty((n_maps, 0))
    if isinstance(covariates, Mapping):
        if len(lengths := {np.size(column) for column in covariates.values()}) > 1:
            raise ValueError(f"covariates must have one length, got {sorted(lengths)}")
        covariates = np.column_stack(list(covariates.values()))
    try:
        values = np.array(covariates, dtype=np.float64, ndmin=1)
    except ValueError:
        raise ValueError("covariates must be numbers: code a category as 0 and 1") from None
    if len(values) != n_maps or not np.isfinite(values).all():
        raise ValueError(
            f"covariates need a row of finite numbers for each of the {n_maps} maps, "
            f"got shape {values.shape} with {np.sum(~np.isfinite(values))} missing"
        )
    return values.reshape(n_maps, -1)


def _centred(columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """A constant column becomes exactly zero, not rounding that would pass for a covariate."""
    return np.where(is_flat(columns), 0.0, columns - columns.mean(axis=0))


def _t_map(
    subjects: Subjects,
    values: NDArray[np.float64],
    design: NDArray[np.float64],
    settings: dict[str, Any],
) -> Comparison:
    """Test the first column of ``design``."""
    if not 0 < settings["p"] < 0.5:
        raise ValueError(f"p must be between 0 and 0.5, got {settings['p']}")
    if (df := len(design) - design.shape[1]) < 1:
        raise ValueError("there are too few maps for so many covariates")
    design = design / np.where(design.any(axis=0), np.abs(design).max(axis=0), 1)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise ValueError(
            "a covariate adds nothing: it is constant, or follows from the group and the other "
            "covariates"
        )
    fit = require("nilearn.glm", "fmri").OLSModel(design).fit(values)
    t = np.where(is_flat(values), np.nan, fit.t(column=0))
    threshold = float(stats.t.isf(settings["p"], df))
    settings = settings | {"statistic": "t", "threshold": threshold, "degrees_of_freedom": df}
    return _comparison(subjects, t, fit.theta[0], settings)


def _comparison(
    subjects: Subjects,
    statistic: NDArray[np.float64],
    effect: NDArray[np.float64],
    settings: dict[str, Any],
) -> Comparison:
    volume, rule = subjects.volume(statistic), ("threshold", "extent", "tail")
    numbers, clusters = find_clusters(volume, subjects.grid, **{k: settings[k] for k in rule})
    volumes: dict[str, NDArray[Any]] = {"statistic": volume, "effect": subjects.volume(effect)}
    return Comparison(
        maps=volume_dataset(volumes | {"clusters": numbers}, subjects.grid),
        clusters=clusters,
        parameters=settings | {"maps": [len(subjects.first), len(subjects.second)]},
    )
