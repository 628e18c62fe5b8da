"""Traces every curve of fixed points over an interval, each once, with its bifurcations."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from ._continuation import Ending, follow
from ._crossings import Crossing, crossings, decided
from ._curve import Curves, Point
from ._lone_region import Array, LoneRegion
from ._newton import converged
from ._search import distinct, search
from ._spectrum import is_stable

_SEARCHED_VALUES = 20
_STARTS = 120
_EDGE = 1e-7  # a bifurcation this near an end of the interval is on it
_BESIDE = 1e-3


@dataclass
class Diagram:
    branches: list[list[Point]] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)


def trace(region: LoneRegion, interval: tuple[float, float]) -> Diagram:
    rng = np.random.default_rng(0)
    values = _searched_values(*interval, rng)
    region.find_phases(values, rng)
    seeds = search(region, values, _STARTS, rng)
    if not len(seeds):
        return Diagram()
    tracer = _Tracer(Curves(region, interval, seeds))
    tracer.trace_from(seeds)
    # The list grows as it is read: a branch that starts at one crossing can end at another.
    for crossing in tracer.diagram.crossings:
        if crossing.kind in ("branch point", "border"):
            tracer.trace_from(_seeds_beside(tracer.curves, crossing.point, rng))
    return tracer.diagram


def _searched_values(low: float, high: float, rng: np.random.Generator) -> Array:
    """Irregular, because round numbers are where models are degenerate."""
    shares = (np.arange(_SEARCHED_VALUES) + rng.uniform(0.3, 0.7)) / _SEARCHED_VALUES
    values: Array = low + (high - low) * np.array([1.1e-4, *shares, 1 - 1.3e-4])
    if low * high > 0 and not 0.01 < high / low < 100:
        return np.append(values, low * (high / low) ** shares[::2])
    return values


def _seeds_beside(curves: Curves, point: Point, rng: np.random.Generator) -> Array:
    """Fixed points on either side of a crossing, where a short branch may begin."""
    spread = 10 ** rng.uniform(-4, 0, (_STARTS, 1))
    offsets = spread * rng.normal(size=(_STARTS, len(point.at)))
    offsets[:, -1] = rng.choice([-_BESIDE, _BESIDE], _STARTS)
    roots = converged(curves.region, point.at + offsets * curves.units(point.at))
    low, high = curves.interval
    wanted = curves.region.within_bounds(roots) & (low < roots[:, -1]) & (roots[:, -1] < high)
    return distinct(curves.region, roots[wanted])


class _Tracer:
    def __init__(self, curves: Curves) -> None:
        self.curves, self.diagram = curves, Diagram()
        self._paths: list[Array] = []

    def trace_from(self, seeds: Array) -> None:
        for at in seeds:
            seed = Point(at, self.curves.region.linear(at).jacobian)
            known = any(self.curves.passes_through(path, at) for path in self._paths)
            if known or self.curves.runs_away(seed):
                continue
            tangent = self.curves.tangent(seed, np.eye(len(at))[-1])
            onward, ending = self._half(seed, tangent)
            back = [] if ending == "closed" else self._half(seed, -tangent)[0]
            self.diagram.branches.append(branch := [*reversed(back), seed, *onward])
            self._paths.append(np.array([point.at for point in branch]))

    def _half(self, seed: Point, tangent: Array) -> tuple[list[Point], Ending]:
        """The points on one side of the seed, its crossings among them."""
        curves, points = self.curves, []
        steps, ending = follow(curves, seed, tangent)
        for step in decided(curves, steps):
            found = sorted(
                filter(self._counts, crossings(curves, step)),
                key=lambda crossing: curves.distance(step.start.at, crossing.point.at),
            )
            for crossing in found:
                self._add(crossing)
            points += [*(crossing.point for crossing in found), step.end]
        last = points[-1] if points else seed
        if not self._inside(last):
            points[-1] = curves.narrowed(steps[-1].start, last, self._inside)[0]
            if curves.in_interval(points[-1], -_EDGE):
                self._add_end(points[-1], steps[-1].start)
        elif ending == "jump" and curves.in_interval(last, -_EDGE):
            self._add_end(last, last)
        elif ending == "stalled" and curves.in_interval(last, -1e-4):
            message = (
                f"a branch of {curves.region.name}'s fixed points could not be followed beyond "
                f"{curves.region.varied} = {last.value:.6g}. The equations may be singular there."
            )
            warnings.warn(message, stacklevel=5)
        return points, ending

    def _inside(self, point: Point) -> bool:
        return self.curves.in_interval(point) and bool(self.curves.region.within_bounds(point.at))

    def _counts(self, crossing: Crossing) -> bool:
        # An interval often ends at a rate or time constant of zero, which is no bifurcation.
        margin = _EDGE if crossing.kind in ("fold", "hopf") else -_EDGE
        point = crossing.point
        return self.curves.in_interval(point, margin) and self.curves.region.within_bounds(point.at)

    def _add_end(self, end: Point, before: Point) -> None:
        self._add(Crossing("border", end, is_stable(before.eigenvalues)))

    def _add(self, crossing: Crossing) -> None:
        """Where branches meet, each of them finds the same crossing."""
        known = self.diagram.crossings
        for k, other in enumerate(known):
            same_rhythm = np.isclose(other.frequency, crossing.frequency, rtol=1e-4)
            if same_rhythm and self.curves.same(other.point.at, crossing.point.at):
                critical = other.changes_stability or crossing.changes_stability
                plainer = crossing if other.kind == "border" else other
                known[k] = replace(plainer, changes_stability=critical)
                return
        known.append(crossing)
