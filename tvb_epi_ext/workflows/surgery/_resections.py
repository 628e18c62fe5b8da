"""The ictogenicity of a set of regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..._regions import Regions, region_indices
from .._result import Result
from ._calibration import calibrated
from ._nodes import NOTICE, relative_falls
from ._runs import Options, Removed, Runs

_NUMBERS = ("ictogenicity", "standard_error", "bni_before", "bni_after", "coupling")


@dataclass(frozen=True, kw_only=True, eq=False)
class Resection(Result):
    """``ictogenicity`` is the share of BNI that goes with ``regions``, with its standard error."""

    _kind = "resection"

    regions: list[str]
    ictogenicity: float
    standard_error: float
    bni_before: float
    bni_after: float
    coupling: float

    def _dataset(self) -> xr.Dataset:
        numbers = {name: getattr(self, name) for name in _NUMBERS}
        regions = "resected", np.array(self.regions, dtype=str)
        return xr.Dataset({"regions": regions, **numbers}, attrs={"notice": NOTICE})

    def summary(self) -> dict[str, Any]:
        return {"notice": NOTICE} | {name: getattr(self, name) for name in ("regions", *_NUMBERS)}


def set_ictogenicity(
    weights: Any,
    regions: Regions,
    *,
    coupling: float | None = None,
    reference: float = 0.5,
    **options: Unpack[Options],
) -> Resection:
    """As ``node_ictogenicity``, for ``regions`` resected together: labels, indices or a mask."""
    runs = Runs(weights, options)
    removed = as_removed(regions, runs)
    return resection_of(runs, calibrated(runs, coupling, reference), removed)


def as_removed(regions: Regions, runs: Runs) -> Removed:
    return tuple(dict.fromkeys(region_indices(regions, runs.labels).tolist()))


def resection_of(
    runs: Runs, coupling: float, removed: Removed, repeats: range | None = None
) -> Resection:
    (fall,), (error,) = relative_falls(runs, coupling, [removed], repeats)
    before, after = runs.bni([(coupling, ()), (coupling, removed)], repeats=repeats).mean(axis=1)
    return Resection(
        regions=[runs.labels[k] for k in removed],
        ictogenicity=float(fall),
        standard_error=float(error),
        bni_before=float(before),
        bni_after=float(after),
        coupling=coupling,
        parameters=runs.parameters,
        seed=runs.seed,
    )
