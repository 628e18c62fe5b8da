"""BNI as regions are removed one after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...analyzers._node_measures import eigenvector_centrality
from .._result import Result
from ._calibration import calibrated
from ._nodes import nodes_of
from ._runs import Floats, Options, Runs, standard_error

STRATEGIES = ("ni", "eigenvector", "random")

_RANDOM_ORDERS = 10
_TIE_DECIMALS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class RemovalCurves(Result):
    """By strategy: ``bni[strategy][k]`` is BNI without the first k regions of its ``order``.

    "random" is the mean of ten orders, and has none of its own. Its standard error is over those.
    """

    _kind = "removal_curves"

    bni: dict[str, Floats]
    standard_error: dict[str, Floats]
    order: dict[str, list[str]]
    coupling: float

    def _dataset(self) -> xr.Dataset:
        dims, length = ("strategy", "n_removed"), len(next(iter(self.bni.values())))
        last = [["", *self.order.get(name, [""] * (length - 1))] for name in self.bni]
        return xr.Dataset(
            {
                "bni_by_removal": (dims, list(self.bni.values())),
                "bni_by_removal_error": (dims, list(self.standard_error.values())),
                "last_removed": (dims, last),
                "reference_coupling": self.coupling,
            },
            {"strategy": list(self.bni), "n_removed": np.arange(length)},
        )

    def summary(self) -> dict[str, Any]:
        curves = {name: values.tolist() for name, values in self.bni.items()}
        return {"coupling": self.coupling, "removal_curves": curves, "removal_order": self.order}


def removal_curves(
    weights: Any,
    *,
    strategies: Sequence[str] = STRATEGIES,
    n_removed: int | None = None,
    coupling: float | None = None,
    reference: float = 0.5,
    **options: Unpack[Options],
) -> RemovalCurves:
    """BNI after each of ``n_removed`` removals; by default a quarter of the regions.

    "ni" removes in order of NI in the intact network, "eigenvector" the region of highest
    eigenvector centrality in what is left, and "random" at random. The other arguments are those
    of ``node_ictogenicity``.
    """
    runs = Runs(weights, options)
    names = [strategies] if isinstance(strategies, str) else list(strategies)
    if not names or not set(names) <= set(STRATEGIES):
        raise ValueError(f"strategies must be some of {', '.join(STRATEGIES)}, got {strategies!r}")
    if n_removed is not None and not 1 <= n_removed < runs.n_regions:
        raise ValueError(f"n_removed must be from 1 to {runs.n_regions - 1}, got {n_removed}")
    return removal_of(runs, calibrated(runs, coupling, reference), names, n_removed)


def removal_of(
    runs: Runs, coupling: float, strategies: Sequence[str], n_removed: int | None
) -> RemovalCurves:
    count = n_removed or min(-(-runs.n_regions // 4), runs.n_regions - 1)
    curves, orders = {}, {}
    for name in strategies:
        if name == "random":
            curves[name] = _at_random(runs, coupling, count)
            continue
        order = (
            _by_ni(runs, coupling, count) if name == "ni" else _by_centrality(runs.weights, count)
        )
        curves[name] = runs.bni([(coupling, tuple(order[:k])) for k in range(count + 1)])
        orders[name] = [runs.labels[k] for k in order]
    return RemovalCurves(
        bni={name: curve.mean(axis=1) for name, curve in curves.items()},
        standard_error={name: standard_error(curve) for name, curve in curves.items()},
        order=orders,
        coupling=coupling,
        parameters=runs.parameters,
        seed=runs.seed,
    )


def _by_ni(runs: Runs, coupling: float, count: int) -> list[int]:
    return list(np.argsort(-nodes_of(runs, coupling).ni, kind="stable")[:count])


def _by_centrality(weights: Floats, count: int) -> list[int]:
    left, order = list(range(len(weights))), []
    for _ in range(count):
        part = weights[np.ix_(left, left)]
        centrality = eigenvector_centrality(part).round(_TIE_DECIMALS)
        # Outgoing weight settles ties, as in a directed network that has no cycle left.
        order.append(left.pop(int(np.lexsort((-part.sum(axis=0), -centrality))[0])))
    return order


def _at_random(runs: Runs, coupling: float, count: int) -> Floats:
    """Shape (n_removed, order). Orders differ far more than noise does, so each gets one repeat."""
    rng = np.random.default_rng(runs.seed)
    orders = [rng.permutation(runs.n_regions).tolist() for _ in range(_RANDOM_ORDERS)]
    curves = np.full((count + 1, _RANDOM_ORDERS), runs.bni([(coupling, ())]).mean())
    for repeat in range(min(runs.repeats, _RANDOM_ORDERS)):
        turn = slice(repeat, None, runs.repeats)
        cases = [(coupling, tuple(each[: k + 1])) for k in range(count) for each in orders[turn]]
        curves[1:, turn] = runs.bni(cases, repeats=range(repeat, repeat + 1)).reshape(count, -1)
    return curves
