"""Prints one step of an integration scheme, as TVB defines it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy

from .printer import Body
from .recipes import DT
from .symbolic import Symbolic


@dataclass(frozen=True)
class Stepper:
    """``known`` and ``bounds`` are code: variables that the body has already defined."""

    body: Body
    rhs: Mapping[str, Symbolic]
    hoist: Callable[[Symbolic], Symbolic]
    known: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def advance(self, method: str, kicks: Mapping[str, str]) -> dict[str, str]:
        """The new states. ``kicks`` is what noise and a stimulus add to a state over the step."""
        start = {state: self.body.read(state) for state in self.rhs}
        kicked = {
            state: self.body.assign(f"{now} + {kicks[state]}", state) if state in kicks else now
            for state, now in start.items()
        }
        if method == "euler":
            return self._bounded(self._moved(kicked, self._changes(start, 1)))
        k1 = self._changes(start, 0.5)
        if method == "heun":
            midway = self._moved(kicked, k1)
            k2 = self._changes(self._bounded(self._moved(midway, k1)), 0.5)
            return self._bounded(self._moved(midway, k2))
        k2 = self._changes(self._bounded(self._moved(start, k1)), 0.5)
        k3 = self._changes(self._bounded(self._moved(start, k2)), 1)
        k4 = self._changes(self._bounded(self._moved(start, k3)), 0.5)
        stages = zip(k1, k2, k3, k4, strict=True)
        blend = [f"({a} + {c} + {d} + 2.0 * {b}) * {1 / 3}" for a, b, c, d in stages]
        return self._bounded(self._moved(kicked, blend))

    def _changes(self, states: Mapping[str, str], share: float) -> list[str]:
        """Slopes times a share of dt, which joins each slope's own constant factor for free."""
        step = share * sympy.Symbol(DT)
        changes = [self.hoist(step * slope) for slope in self.rhs.values()]
        return self.body.evaluate(changes, {**self.known, **states})

    def _moved(self, states: Mapping[str, str], changes: Iterable[str]) -> dict[str, str]:
        return {
            state: self.body.assign(f"{now} + {change}", state)
            for (state, now), change in zip(states.items(), changes, strict=True)
        }

    def _bounded(self, states: dict[str, str]) -> dict[str, str]:
        for state, (low, high) in self.bounds.items():
            states[state] = self.body.assign(f"min(max({states[state]}, {low}), {high})", state)
        return states
