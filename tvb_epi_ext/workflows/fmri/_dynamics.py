"""The dynamics of one scan, from an image or from a table of regions."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._regions import Regions
from ...analyzers._flat import name_regions
from ...analyzers._sfs import sfs, tsnr
from ...analyzers._signals import as_signal
from ...io._masks import read_atlas
from ...io._nifti import Image, check_tr, read_scan
from .._result import Result
from ._cleaning import Cleaner, Cleaning
from ._measures import (
    DESCRIPTIONS,
    Measures,
    defined_mean,
    has_baseline,
    measure_columns,
    measure_voxels,
    warn_of_memoryless,
)
from ._volumes import volume_dataset, volume_image, volume_names
from ._voxels import Masks, Voxels, source_name


@dataclass(frozen=True, kw_only=True, eq=False)
class Dynamics(Result):
    """ACF decay, SFS and related measures of one scan."""

    _kind = "fmri_dynamics"

    regions: xr.Dataset
    """One variable a measure, over ``region``. For an image, the means of its voxels' values."""
    maps: xr.Dataset
    """One volume a measure, with the ``affine``; empty for a table of regions."""
    _counts: Mapping[str, int] = field(repr=False)

    def image(self, measure: str) -> Any:
        """A measure's map, as a nibabel image."""
        return volume_image(self.maps, measure)

    def _dataset(self) -> xr.Dataset:
        maps = self.maps.rename({name: f"{name}_map" for name in volume_names(self.maps)})
        return self.regions.merge(maps).assign_attrs(self._counts)

    def summary(self) -> dict[str, Any]:
        source = self.maps or self.regions
        means = {name: defined_mean(source[name].values) for name in DESCRIPTIONS if name in source}
        return {**self._counts, "means": means}


def image_dynamics(
    bold: Image,
    *,
    tr: float | None = None,
    masks: Masks | None = None,
    cleaning: Cleaning | None = None,
    atlas: Image = None,
    labels: Mapping[int, str] | None = None,
    max_lag: int = 8,
    progress: bool | None = None,
) -> Dynamics:
    """Maps of a 4-D image, and their means in each mask and in each region of ``atlas``.

    SFS, which needs a CSF mask, and tSNR are taken before cleaning; the spectral measures after
    regression; ACF decay and ReHo after the band-pass too. ``tr``, in seconds, replaces the
    header's. ``labels`` names the atlas's numbers.
    """
    if labels and atlas is None:
        raise ValueError("labels name the regions of an atlas, but there is no atlas")
    scan = read_scan(bold, tr=tr)
    numbers = np.zeros(scan.grid.shape, int) if atlas is None else read_atlas(atlas, scan.grid)
    voxels = Voxels(scan, masks or Masks(), cleaning or Cleaning())
    counts, analysed = voxels.report_unusable(), voxels.brain & voxels.usable
    measures = measure_voxels(voxels, max_lag, progress)
    warn_of_memoryless(measures["acf_rate"], "voxels")
    if explained := np.isnan(measures["acf_rate"]).sum():
        message = f"{explained} voxels are flat once cleaned, and are NaN in the maps of dynamics"
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    tissues = {"brain": voxels.brain} | voxels.tissues
    members = [(name, np.flatnonzero(mask[analysed])) for name, mask in tissues.items()]
    inside = numbers[analysed]
    for number in np.unique(numbers[numbers > 0]).tolist():
        members.append(((labels or {}).get(number, str(number)), np.flatnonzero(inside == number)))
    volumes = {name: voxels.volume(values, analysed) for name, values in measures.items()}
    return Dynamics(
        regions=_region_means(measures, members),
        maps=_described(volume_dataset(volumes, scan.grid)),
        _counts=counts,
        parameters=voxels.parameters | {"atlas": source_name(atlas), "max_lag": max_lag},
    )


def region_dynamics(
    x: Any,
    *,
    tr: float | None = None,
    nuisance: Regions | None = None,
    cleaning: Cleaning | None = None,
    max_lag: int = 8,
) -> Dynamics:
    """The measures of ``image_dynamics``, less ReHo, of a (time, region) signal.

    SFS needs ``nuisance``, the columns that stand for CSF. They are not regressed out.
    """
    signal = as_signal(x, tr=tr)
    cleaner = Cleaner(cleaning or Cleaning(), len(signal.values), check_tr(signal.tr))
    cleaner.complete({})
    signal = replace(signal, values=signal.values[cleaner.first_scan :])
    measures, _ = measure_columns(signal.values, cleaner, max_lag)
    if (flat := np.isnan(measures["acf_rate"])).any():
        place = name_regions(flat, signal.labels)
        message = f"{flat.sum()} of {flat.size} regions are flat once cleaned, and NaN: {place}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    warn_of_memoryless(measures["acf_rate"], "regions")
    if has_baseline(measures["mean"], measures["sd"], needed=nuisance is not None):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the signal is flat")
            measures["tsnr"] = tsnr(signal)
            if nuisance is not None:
                measures["sfs"] = sfs(signal, nuisance=nuisance)
    return Dynamics(
        regions=_table(measures, signal.labels),
        maps=xr.Dataset(),
        _counts={"regions": flat.size, "flat_regions": int(flat.sum())},
        parameters=cleaner.parameters | {"nuisance": nuisance, "max_lag": max_lag},
    )


def _region_means(measures: Measures, members: list[tuple[str, NDArray[np.intp]]]) -> xr.Dataset:
    means = {
        name: np.array([defined_mean(values[voxels]) for _, voxels in members])
        for name, values in measures.items()
    }
    sizes = [len(voxels) for _, voxels in members]
    return _table(means, [name for name, _ in members]).assign(voxels=("region", sizes))


def _table(measures: Measures, labels: list[str]) -> xr.Dataset:
    columns = {name: ("region", measures[name]) for name in DESCRIPTIONS if name in measures}
    return _described(xr.Dataset(columns, {"region": labels}))


def _described(dataset: xr.Dataset) -> xr.Dataset:
    for name in DESCRIPTIONS.keys() & dataset.keys():
        dataset[name].attrs["long_name"] = DESCRIPTIONS[name]
    return dataset
