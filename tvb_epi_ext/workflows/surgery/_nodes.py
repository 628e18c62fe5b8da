"""Node ictogenicity (NI): the share of BNI that goes when one region is resected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .._result import Result
from ._calibration import calibrated
from ._runs import Floats, Options, Removed, Runs, standard_error

NOTICE = "For research only, not for clinical decisions."

_LEAST_BNI = 0.01  # less than this comes from lone spikes, and a share of it means nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class NodeIctogenicity(Result):
    """``ni``, its ``standard_error`` and ``time_in_epochs`` have one value a region."""

    _kind = "node_ictogenicity"

    ni: Floats
    standard_error: Floats
    time_in_epochs: Floats
    """The share of time in epochs before any resection."""
    labels: list[str]
    weights: Floats
    coupling: float
    bni: float

    def table(self) -> dict[str, list[Any]]:
        """Columns with the most ictogenic region first, for ``io.write_table`` or pandas."""
        order = np.argsort(-self.ni, kind="stable")
        return {
            "rank": list(range(1, len(order) + 1)),
            "region": [self.labels[k] for k in order],
            "ni": self.ni[order].tolist(),
            "standard_error": self.standard_error[order].tolist(),
            "time_in_epochs": self.time_in_epochs[order].tolist(),
        }

    def _dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "ni": ("region", self.ni),
                "ni_error": ("region", self.standard_error),
                "time_in_epochs": ("region", self.time_in_epochs),
                "weights": (("target", "source"), self.weights),
                "reference_coupling": self.coupling,
                "reference_bni": self.bni,
            },
            dict.fromkeys(["region", "target", "source"], self.labels),
            {"notice": NOTICE},
        )

    def summary(self) -> dict[str, Any]:
        table = self.table()
        ranking = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        return {"notice": NOTICE, "coupling": self.coupling, "bni": self.bni, "ranking": ranking}


def node_ictogenicity(
    weights: Any,
    *,
    coupling: float | None = None,
    reference: float = 0.5,
    **options: Unpack[Options],
) -> NodeIctogenicity:
    """(BNI before - BNI after) / BNI before, for the resection of each region (Lopes et al. 2017).

    Without a ``coupling``, it is calibrated so that BNI before is ``reference``. BNI after is the
    mean over the regions that remain, which get the same noise as before. The standard error is
    over the repeats. The options are those of ``brain_network_ictogenicity``.
    """
    runs = Runs(weights, options)
    return nodes_of(runs, calibrated(runs, coupling, reference))


def nodes_of(runs: Runs, coupling: float) -> NodeIctogenicity:
    ni, error = relative_falls(runs, coupling, [(k,) for k in range(runs.n_regions)])
    shares = runs.shares([(coupling, ())])[0]
    return NodeIctogenicity(
        ni=ni,
        standard_error=error,
        time_in_epochs=shares.mean(axis=0),
        labels=runs.labels,
        weights=runs.weights,
        coupling=coupling,
        bni=float(shares.mean()),
        parameters=runs.parameters,
        seed=runs.seed,
    )


def relative_falls(
    runs: Runs, coupling: float, resections: Sequence[Removed], repeats: range | None = None
) -> tuple[Floats, Floats]:
    """The share of BNI that each resection removes, and its standard error."""
    if any(len(removed) == runs.n_regions for removed in resections):
        raise ValueError("a resection must leave at least one region")
    before = runs.bni([(coupling, ())], repeats=repeats)[0]
    if before.mean() < _LEAST_BNI:
        raise ValueError(
            f"at coupling {coupling:g} BNI is {before.mean():.2g}, so there is nothing for a "
            "resection to reduce. Raise the coupling, or leave it out to have it calibrated."
        )
    after = runs.bni([(coupling, removed) for removed in resections], repeats=repeats)
    left = after.mean(axis=1) / before.mean()
    # The error of a ratio of paired means, to first order.
    return 1 - left, standard_error(after - np.outer(left, before)) / before.mean()
