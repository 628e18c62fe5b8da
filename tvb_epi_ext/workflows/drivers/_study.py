"""The whole analysis of David et al. 2008, from runs to the driver."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..._extras import MissingExtraError
from ..._regions import Regions, region_indices
from ...analyzers._granger import Granger, granger, pool_granger
from .._result import Result
from ._activation import region_activation
from ._evidence import Evidence, check_network, evidence_for
from ._responses import Responses, by_region, fit_responses
from ._run import Run, as_runs

_N_CHOSEN = 3
_LEAST_EXPLAINED = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Drivers(Result):
    _kind = "drivers"

    activation: xr.DataArray | None
    """The t of every ``candidate`` region, with its family-wise ``threshold`` as an attribute.
    None without nilearn."""
    responses: tuple[Responses, ...]
    """One for each run."""
    raw: Granger
    deconvolved: Granger
    evidence: Evidence

    def _dataset(self) -> xr.Dataset:
        runs = [fit._dataset() for fit in self.responses]
        if len({fit.observed.tr for fit in self.responses}) > 1:
            # Scans at different times have no common axis.
            runs = [run.assign_coords(time=range(run.sizes["time"])) for run in runs]
            runs = [run.rename(time="scan") for run in runs]
        dataset = xr.concat(runs, "run", join="outer").merge(self.evidence._dataset())
        for name in ("influence", "difference", "p_value", "order"):
            both = [getattr(result, name) for result in (self.raw, self.deconvolved)]
            dataset[f"granger_{name}"] = ("signal", "target", "source"), both
        if self.activation is not None:
            dataset["activation"] = self.activation
        return dataset.assign_coords(signal=["raw", "deconvolved"])

    def summary(self) -> dict[str, Any]:
        estimates = xr.concat([fit.estimates for fit in self.responses], "run").median("run")
        activation = None
        if (t := self.activation) is not None:
            scores = dict(zip(t["candidate"].values.tolist(), t.values.tolist(), strict=True))
            activation = {"threshold": t.attrs["threshold"], "t": scores}
        return {
            "granger_raw": _granger_summary(self.raw),
            "granger_deconvolved": _granger_summary(self.deconvolved),
            "dcm": self.evidence.summary(),
            "responses": by_region(estimates),
            "activation": activation,
        }


def find_drivers(
    runs: Run | Iterable[Run],
    *,
    regions: Regions | None = None,
    haemodynamics: str = "bold",
    seed: int = 42,
) -> Drivers:
    """Activation, regional responses, Granger before and after deconvolution, and DCM evidence.

    All but activation are of ``regions``, by default the three with the largest activation or
    deactivation. Runs are pooled with equal weight. ``seed`` is that of the surrogates.
    """
    listed = as_runs(runs)
    labels = listed[0].series.labels
    must_choose = regions is None and len(labels) > _N_CHOSEN
    activation = _activation(listed, haemodynamics, needed=must_choose)
    if must_choose and activation is not None:
        regions = np.sort(np.argsort(-np.abs(activation.values))[:_N_CHOSEN])
    if regions is not None:
        chosen = region_indices(regions, labels)
        listed = [run.select(chosen) for run in listed]
    labels = listed[0].series.labels
    check_network(labels)
    responses = [fit_responses(run, haemodynamics=haemodynamics) for run in listed]
    explained = np.mean([fit.estimates["explained"] for fit in responses], axis=0)
    for k in np.flatnonzero(explained < _LEAST_EXPLAINED):
        warnings.warn(
            f"the discharges explain only {explained[k]:.0%} of region {labels[k]!r}, so its "
            "response, and any direction that involves it, is unreliable",
            RuntimeWarning,
            stacklevel=2,
        )
    seeds = np.random.SeedSequence(seed).generate_state(len(listed)).tolist()
    raw, deconvolved = (
        pool_granger(
            granger(getattr(fit, signal), seed=own)
            for fit, own in zip(responses, seeds, strict=True)
        )
        for signal in ("observed", "deconvolved")
    )
    evidence = evidence_for(listed, responses, haemodynamics)
    return Drivers(
        activation=activation,
        responses=tuple(responses),
        raw=raw,
        deconvolved=deconvolved,
        evidence=evidence,
        parameters={"regions": labels, "surrogates": len(raw.null), **evidence.parameters},
        seed=seed,
    )


def _activation(runs: list[Run], haemodynamics: str, *, needed: bool) -> xr.DataArray | None:
    try:
        return region_activation(runs, haemodynamics)
    except MissingExtraError as error:
        if needed:
            message = f"name the regions to compare, or let activation choose them: {error}"
            raise MissingExtraError(message) from error
        warnings.warn(f"activation is left out: {error}", stacklevel=3)
        return None


def _granger_summary(result: Granger) -> dict[str, Any]:
    difference, p_value = result.difference, result.p_value
    edges = [
        {
            "source": result.labels[source],
            "target": result.labels[target],
            "difference": float(difference[target, source]),
            "p_value": float(p_value[target, source]),
        }
        for target, source in np.argwhere(difference > 0)
    ]
    return {"driver": result.driver, "edges": edges}
