"""The search for the smallest resection that brings BNI under a target."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..._regions import Regions
from ._calibration import calibrated
from ._resections import Resection, as_removed, resection_of
from ._runs import Options, Removed, Runs

_MOST_SCREENED = 300
_FINALISTS = 4


def smallest_resection(
    weights: Any,
    *,
    target: float = 0.1,
    eloquent: Regions = (),
    coupling: float | None = None,
    reference: float = 0.5,
    **options: Unpack[Options],
) -> Resection:
    """The fewest regions found whose resection brings BNI under ``target``, none ``eloquent``.

    The set grows by the best region until it meets the target. Sets of one region fewer are then
    tried for as long as one does: all of them if there are at most 300, and otherwise those that
    drop one member, or exchange two for another region. So a smaller set may exist.

    The figures come from repeats with other noise than the search chose by, and meet the target
    too. The other arguments are those of ``node_ictogenicity``.

    Raises
    ------
    ValueError
        If no resection that spares the eloquent regions meets the target.
    """
    runs = Runs(weights, options)
    spared = as_removed(eloquent, runs)
    check_target(target)
    return search(runs, calibrated(runs, coupling, reference), target, spared)


def check_target(target: float) -> None:
    if not 0 < target < 1:
        raise ValueError(f"the target BNI must be between 0 and 1, got {target}")


def search(runs: Runs, coupling: float, target: float, spared: Removed) -> Resection:
    searcher = _Searcher(runs, coupling, target, spared)
    chosen = searcher.grown()
    while len(chosen) > 1 and searcher.meets(smaller := searcher.best(searcher.fewer(chosen))):
        chosen = smaller
    found = resection_of(runs, coupling, chosen, searcher.fresh)
    asked = {"target": target, "eloquent": [runs.labels[k] for k in spared]}
    return replace(found, parameters={**found.parameters, **asked})


class _Searcher:
    def __init__(self, runs: Runs, coupling: float, target: float, spared: Removed) -> None:
        self._runs, self._coupling, self._target, self._spared = runs, coupling, target, spared
        self._allowed = [k for k in range(runs.n_regions) if k not in spared]
        self.fresh = range(runs.repeats, 2 * runs.repeats)

    def meets(self, removed: Removed) -> bool:
        return all(self._bni([removed], repeats=r)[0] < self._target for r in (None, self.fresh))

    def best(self, sets: list[Removed]) -> Removed:
        finalists = self._screened(sets)[:_FINALISTS]
        return finalists[int(self._bni(finalists).argmin())]

    def grown(self) -> Removed:
        chosen: Removed = ()
        if self.meets(chosen):
            return chosen
        most = min(len(self._allowed), self._runs.n_regions - 1)
        if self._spared:
            # What the spared regions do by themselves stays, whatever else is cut.
            alone = self._bni([tuple(self._allowed)])[0]
            if alone * len(self._spared) / self._runs.n_regions >= self._target:
                raise self._refusal(f"the eloquent regions by themselves have a BNI of {alone:.3f}")
        lowest = math.inf
        while len(chosen) < most:
            chosen = self.best([(*chosen, k) for k in self._allowed if k not in chosen])
            if self.meets(chosen):
                return chosen
            lowest = min(lowest, self._bni([chosen])[0])
        raise self._refusal(f"the lowest found is {lowest:.3f}" if most else "none may be removed")

    def fewer(self, chosen: Removed) -> list[Removed]:
        size = len(chosen) - 1
        if math.comb(len(self._allowed), size) <= _MOST_SCREENED:
            return list(itertools.combinations(self._allowed, size))
        dropped = list(itertools.combinations(chosen, size))
        cores = list(itertools.combinations(chosen, size - 1))
        others = self._screened([(k,) for k in self._allowed if k not in chosen])
        exchanged = (core + other for other in others for core in cores)
        return dropped + list(itertools.islice(exchanged, _MOST_SCREENED))

    def _screened(self, sets: list[Removed]) -> list[Removed]:
        """Best first, by one short run each."""
        rough = (
            self._bni(sets, repeats=range(1), n_steps=self._runs.screening_steps) if sets else []
        )
        return [sets[k] for k in np.argsort(rough, kind="stable")]

    def _bni(self, sets: list[Removed], **effort: Any) -> Any:
        return self._runs.bni([(self._coupling, each) for each in sets], **effort).mean(axis=1)

    def _refusal(self, reason: str) -> ValueError:
        sparing = " that spares the eloquent regions" if self._spared else ""
        return ValueError(f"no resection{sparing} brings BNI under {self._target:g}: {reason}")
