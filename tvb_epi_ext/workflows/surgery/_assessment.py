"""Everything that the command reports of one network, from runs that are shared between parts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..._regions import Regions
from ...analyzers._networks import is_directed
from ...analyzers._rich_club import RichClub, rich_club
from .._result import Result
from ._calibration import calibrated
from ._coupling import BniCurve, curve_of
from ._nodes import NodeIctogenicity, nodes_of
from ._recording import FunctionalNetwork
from ._removal import STRATEGIES, RemovalCurves, removal_of
from ._resections import Resection, as_removed, resection_of
from ._runs import Options, Runs
from ._search import check_target, search

_CURVE = (0, 0.5, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2)  # times the coupling in use


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Result):
    """``club`` is None for a directed network. The resections are None unless asked for."""

    _kind = "surgery"

    nodes: NodeIctogenicity
    curve: BniCurve
    removal: RemovalCurves
    club: RichClub | None
    proposed: Resection | None
    smallest: Resection | None
    search_failure: str | None
    """Why there is no ``smallest``, if one was asked for."""

    @property
    def _resections(self) -> dict[str, Resection]:
        both = {"proposed": self.proposed, "smallest": self.smallest}
        return {name: resection for name, resection in both.items() if resection}

    def _dataset(self) -> xr.Dataset:
        parts = [self.nodes._dataset(), self.curve._dataset(), self.removal._dataset()]
        for prefix, resection in self._resections.items():
            part = resection._dataset()
            parts.append(part.rename({name: f"{prefix}_{name}" for name in [*part, *part.dims]}))
        dataset = xr.merge(parts, compat="equals", join="exact")
        if self.club:
            curves = ("coefficient", "normalized", "p")
            dataset.update(
                {f"club_{name}": ("degree", getattr(self.club, name)) for name in curves}
            )
            dataset["club_member"] = "region", np.isin(self.nodes.labels, self.club.members)
            dataset["club_members_p"] = self.club.members_p
        return dataset

    def summary(self) -> dict[str, Any]:
        found = self.nodes.summary() | self.curve.summary() | self.removal.summary()
        found |= {f"{name}_resection": each.summary() for name, each in self._resections.items()}
        if self.search_failure:
            found["search_failure"] = self.search_failure
        if self.club:
            found["rich_club"] = {"members": self.club.members, "p": self.club.members_p}
            if self.proposed and self.club.members:
                resected = self.club.fraction_resected(self.proposed.regions)
                found["rich_club"]["fraction_resected"] = resected
        return found


def assess(
    weights: Any,
    *,
    resected: Regions = (),
    target: float | None = None,
    eloquent: Regions = (),
    coupling: float | None = None,
    reference: float = 0.5,
    **options: Unpack[Options],
) -> Assessment:
    """NI, BNI against coupling, removal curves and the rich club, at one calibration.

    ``resected`` adds ``set_ictogenicity`` as ``proposed``, and a ``target`` adds
    ``smallest_resection`` as ``smallest``. The other arguments are theirs.
    """
    runs = Runs(weights, options)
    removed, spared = as_removed(resected, runs), as_removed(eloquent, runs)
    if target is not None:
        check_target(target)
    elif spared:
        raise ValueError("eloquent regions are spared by the search, so give its target BNI too")
    used = calibrated(runs, coupling, reference)
    proposed = resection_of(runs, used, removed) if removed else None
    nodes, smallest, failure = nodes_of(runs, used), None, None
    try:
        smallest = None if target is None else search(runs, used, target, spared)
    except ValueError as error:  # the ranking is still worth having
        failure = str(error)
    has_club = runs.weights.any() and not is_directed(runs.weights)
    parameters = runs.parameters | {"target": target, "eloquent": [runs.labels[k] for k in spared]}
    parameters["reference"] = reference if coupling is None else None
    if isinstance(weights, FunctionalNetwork):
        parameters["recording"] = {**weights.parameters, **weights.summary()}
    return Assessment(
        nodes=nodes,
        curve=curve_of(runs, np.unique(used * np.array(_CURVE))),
        removal=removal_of(runs, used, STRATEGIES, None),
        club=rich_club(nodes, seed=runs.seed) if has_club else None,
        proposed=proposed,
        smallest=smallest,
        search_failure=failure,
        parameters=parameters,
        seed=runs.seed,
    )
