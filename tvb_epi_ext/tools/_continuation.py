"""Follows a curve of fixed points by pseudo-arclength continuation, round folds and corners."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ._curve import Curves, Point
from ._lone_region import Array
from ._spectrum import growth_signs

_LONGEST_STEP = 1e-2
_CAUTIOUS_STEP = 1e-5  # crosses a bifurcation or a corner
_SHORTEST_STEP = 1e-9
_MOST_STEPS = 20_000
_SHARPEST_TURN = math.cos(math.radians(10))

Ending = Literal["left", "closed", "jump", "stalled"]


@dataclass(frozen=True)
class Step:
    start: Point
    end: Point
    turns_back: bool
    """Whether the varied value changes its direction on the way."""
    corner: bool = False


def follow(curves: Curves, seed: Point, tangent: Array) -> tuple[list[Step], Ending]:
    """The steps from ``seed`` one way. The last may end outside the interval or the bounds."""
    steps: list[Step] = []
    point, length = seed, _CAUTIOUS_STEP
    while len(steps) < _MOST_STEPS:
        corner = length < _SHORTEST_STEP
        if corner and not curves.region.piecewise:
            break
        reached = (_round_corner if corner else _advance)(curves, point, tangent, length)
        if reached is None:
            if corner:
                defined = np.isfinite(curves.region.rates(_just_beyond(point, tangent))).all()
                return steps, "jump" if defined else "stalled"
            length /= 2
            continue
        end, onward = reached
        steps.append(Step(point, end, bool(tangent[-1] * onward[-1] < 0), corner))
        inside = curves.in_interval(end) and curves.region.within_bounds(end.at)
        if not inside or curves.runs_away(end):
            return steps, "left"
        if len(steps) > 2 and curves.passes_through(np.array([point.at, end.at]), seed.at):
            return steps, "closed"
        length = _CAUTIOUS_STEP if corner else _next_length(point, end, length)
        point, tangent = end, onward
    return steps, "stalled"


def _advance(
    curves: Curves, point: Point, tangent: Array, length: float
) -> tuple[Point, Array] | None:
    """One step, unless it strays so far that it may have landed on another curve."""
    guess = point.at + length * tangent
    end = curves.corrected(guess, tangent)
    if end is None or curves.distance(guess, end.at) > 0.1 * length:
        return None
    onward, units = curves.tangent(end, tangent), curves.units(end.at)
    before = tangent / units
    turn = before @ (onward / units) / np.linalg.norm(before)
    return (end, onward) if turn > _SHARPEST_TURN else None


def _next_length(start: Point, end: Point, length: float) -> float:
    """Stop short of where an eigenvalue is heading for zero, or two crossings could cancel."""
    real, change = end.eigenvalues.real, end.eigenvalues.real - start.eigenvalues.real
    nearing = growth_signs(end.eigenvalues) * change < 0
    ahead = length * np.min(np.abs(real[nearing] / change[nearing]), initial=math.inf)
    return min(2 * length, _LONGEST_STEP, max(0.7 * float(ahead), _CAUTIOUS_STEP))


def _just_beyond(point: Point, tangent: Array) -> Array:
    return point.at + 10 * _SHORTEST_STEP * tangent


def _round_corner(
    curves: Curves, point: Point, tangent: Array, length: float
) -> tuple[Point, Array] | None:
    """Go on along the next piece of a piecewise equation, in whichever direction it holds."""
    at = _just_beyond(point, tangent)
    beyond = Point(at, curves.region.linear(at).jacobian)
    if not np.isfinite(beyond.jacobian).all():
        return None
    units, onward = curves.units(at), curves.tangent(beyond, tangent)
    sizes = (np.abs(point.jacobian) + np.abs(beyond.jacobian)) @ units

    def unlike(a: Point, b: Point) -> float:
        return float(np.nansum(np.abs(a.jacobian - b.jacobian) @ units / sizes))

    for direction in (onward, -onward):
        reached = _advance(curves, beyond, direction, _CAUTIOUS_STEP)
        if reached and unlike(reached[0], beyond) < unlike(reached[0], point):
            return reached
    return None
