"""What fitting a working point finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...analyzers._signals import Signal
from ...analyzers._similarity import RestFeatures
from .._result import Result
from ._analysis import Analysis


@dataclass(frozen=True, kw_only=True, eq=False)
class WorkingPointFit(Result):
    """How alike simulated and empirical BOLD are over a grid, and both at the best point."""

    _kind = "rest"

    maps: xr.Dataset
    """Over the grid: the fields of ``Similarity``; ``global_similarity``, whose factors are each
    scaled to [1, 2]; their ``raw_product``; and the ``failure`` of each point that is NaN."""
    features: xr.Dataset
    """``fc``, ``fcd``, ``entropy``, ``coherence`` and ``metastability``, by ``signal``:
    "simulated", at the working point, and "empirical"."""
    connectome_correlation: float | None
    """Of the weights with the empirical FC: what a model has to beat. None if all are equal."""

    @property
    def working_point(self) -> dict[str, Any]:
        """The two parameters where ``global_similarity`` is least."""
        return best_point(self.maps["global_similarity"])

    @property
    def at_edge(self) -> list[str]:
        """The parameters whose best value is their least or greatest: widen the grid there."""
        axes = {key: self.maps[key].values.tolist() for key in self.working_point}
        return [
            key
            for key, value in self.working_point.items()
            if len(axes[key]) > 1
            and not isinstance(value, str)
            and value in (min(axes[key]), max(axes[key]))
        ]

    def _dataset(self) -> xr.Dataset:
        known = self.connectome_correlation
        extra = {} if known is None else {"connectome_correlation": known}
        return self.maps.merge(self.features).assign(extra)

    def summary(self) -> dict[str, Any]:
        there = self.maps.drop_vars("failure").sel(self.working_point)
        correlation = self.maps["fc_correlation"]
        return {
            "working_point": self.working_point,
            "at_edge_of_grid": self.at_edge,
            "at_working_point": {name: value.item() for name, value in there.data_vars.items()},
            "best_fc_correlation": correlation.max().item(),
            "best_fc_correlation_at": best_point(-correlation),
            "connectome_correlation": self.connectome_correlation,
            "failed_points": int((self.maps["failure"] != "").sum()),
        }


def best_point(distance: xr.DataArray) -> dict[str, Any]:
    """The coordinates of a map's least value."""
    index = np.unravel_index(np.nanargmin(distance.values), distance.shape)
    return {str(dim): distance[dim][k].item() for dim, k in zip(distance.dims, index, strict=True)}


def side_by_side(
    simulated: RestFeatures, empirical: RestFeatures, recording: Signal, analysis: Analysis
) -> xr.Dataset:
    both, seconds = (simulated, empirical), {"units": "s"}
    starts = recording.tr * np.arange(len(empirical.fcd))
    # Single precision halves the file, of which FCD is nearly all.
    dynamics = np.array([one.fcd for one in both], dtype=np.float32)
    return xr.Dataset(
        {
            "fc": (("signal", "target", "source"), [one.fc for one in both]),
            "fcd": (("signal", "window", "other_window"), dynamics),
            "entropy": (("signal", "scale", "region"), [one.entropy for one in both]),
            "coherence": ("signal", [one.synchrony.coherence for one in both]),
            "metastability": ("signal", [one.synchrony.metastability for one in both]),
        },
        {
            "signal": ["simulated", "empirical"],
            **dict.fromkeys(["target", "source", "region"], recording.labels),
            **{name: (name, starts, seconds) for name in ("window", "other_window")},
            "scale": np.arange(1, analysis.scales + 1),
        },
    )
