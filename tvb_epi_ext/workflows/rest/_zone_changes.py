"""How a run with an altered zone differs from the control run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...analyzers._similarity import RestFeatures, compare
from .._result import Result
from ._rank_sum import rank_sum_z

REPEAT = "repeat_"


@dataclass(frozen=True, kw_only=True, eq=False)
class ZoneExperiment(Result):
    """The changes from the control run, for each zone and each value of one parameter."""

    _kind = "rest-zones"

    varied: str
    """The parameter: "b2" or "a"."""
    changes: xr.Dataset
    """By ``zone`` and value: the fields of ``Similarity``; the rank-sum ``z_within`` the zone and
    ``z_to_rest``, positive where FC rose; and the mean changes ``fc_within`` and ``fc_to_rest``.
    Within a zone, z needs three regions and the change two; otherwise they are NaN.

    Each has a twin ``repeat_<name>``, for the control run again with other noise. Also each
    zone's ``size``, and its regions' mean ``strength`` in the connectome.
    """

    def _dataset(self) -> xr.Dataset:
        return self.changes

    def summary(self) -> dict[str, Any]:
        return {
            self.varied: self.changes[self.varied].values.tolist(),
            "zones": {
                zone: {
                    name: one.sel(zone=zone).values.tolist() for name, one in self.changes.items()
                }
                for zone in self.changes["zone"].values.tolist()
            },
        }


def zone_changes(
    runs: Sequence[RestFeatures],
    repeat: RestFeatures,
    control: RestFeatures,
    inside: NDArray[np.bool_],
    dim: str,
) -> xr.Dataset:
    """One zone's part of ``ZoneExperiment.changes``."""
    rows, null = [_changes(run, control, inside) for run in runs], _changes(repeat, control, inside)
    return xr.Dataset(
        {name: (dim, [row[name] for row in rows]) for name in null}
        | {REPEAT + name: ((), value) for name, value in null.items()}
    )


def _changes(run: RestFeatures, control: RestFeatures, inside: NDArray[np.bool_]) -> dict[str, Any]:
    changes = asdict(compare(run, control))
    within, to_rest = np.triu(np.outer(inside, inside), 1), np.outer(inside, ~inside)
    for name, pairs in (("within", within), ("to_rest", to_rest)):
        now, before = run.fc[pairs], control.fc[pairs]
        changes[f"z_{name}"] = rank_sum_z(now, before) if len(now) > 1 else math.nan
        changes[f"fc_{name}"] = np.mean(now - before) if len(now) else math.nan
    return changes
