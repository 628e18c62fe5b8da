"""Finds where, within one step along a curve, eigenvalues cross the imaginary axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ._continuation import Step
from ._curve import Curves, Point
from ._spectrum import growth_signs, hertz, is_stable

Kind = Literal["fold", "hopf", "branch point", "border"]

_SMALL = 1e-3  # of an eigenvalue's size, or of its change, over the step
_LONGEST_JOINED = 0.02


@dataclass(frozen=True)
class Crossing:
    kind: Kind
    point: Point
    changes_stability: bool
    frequency: float = 0.0


def decided(curves: Curves, steps: list[Step]) -> Iterator[Step]:
    """Join a step that ends where rounding hides an eigenvalue's sign to those after it."""

    def hidden(point: Point) -> int:
        return int((growth_signs(point.eigenvalues) == 0).sum())

    held: Step | None = None
    for step in steps:
        if held and not step.corner:
            step = Step(held.start, step.end, held.turns_back != step.turns_back)
        elif held:
            yield held
        short = not step.corner and curves.distance(step.start.at, step.end.at) < _LONGEST_JOINED
        held = step if short and hidden(step.end) > hidden(step.start) else None
        if not held:
            yield step
    if held:
        yield held


def crossings(curves: Curves, step: Step) -> Iterator[Crossing]:
    """Eigenvalues are ordered by real part, so each crossing is the root of one in that order.

    Unlike the usual test functions, this is never misled by a saddle with opposite eigenvalues.
    """
    fewer, more = sorted(
        int((growth_signs(point.eigenvalues) > 0).sum()) for point in (step.start, step.end)
    )
    critical = is_stable(step.start.eigenvalues) != is_stable(step.end.eigenvalues)
    if step.corner:
        if step.turns_back or fewer != more:
            yield Crossing("border", step.start, critical)
        return
    rank = fewer
    while rank < more:
        crossing = _located(curves, step, rank, critical=rank == 0)
        yield crossing
        rank += 2 if crossing.kind == "hopf" else 1


def _located(curves: Curves, step: Step, rank: int, *, critical: bool) -> Crossing:
    a, b = curves.narrowed(step.start, step.end, lambda point: point.eigenvalues[rank].real > 0)
    first, before, after, last = (p.eigenvalues[rank] for p in (step.start, a, b, step.end))
    if abs((after - before).real) > _SMALL * abs((last - first).real):
        return Crossing("border", a, critical)
    if abs(after.imag) > _SMALL * max(abs(first), abs(last)):
        return Crossing("hopf", b, critical, float(hertz(after)))
    return Crossing("fold" if step.turns_back else "branch point", b, critical)
