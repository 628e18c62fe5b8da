"""Prints one step of an integration scheme, as TVB defines it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .printer import Body
from .symbolic import Symbolic


@dataclass(frozen=True)
class Stepper:
    """Everything but ``rhs`` is code: variables that the body has already defined."""

    body: Body
    rhs: Mapping[str, Symbolic]
    dt: str
    known: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def advance(self, method: str, kicks: Mapping[str, str]) -> dict[str, str]:
        """The new states. ``kicks`` is what noise and a stimulus add to a state over the step."""
        start = {state: self.body.read(state) for state in self.rhs}
        kicked = {
            state: self.body.assign(f"{now} + {kicks[state]}", state) if state in kicks else now
            for state, now in start.items()
        }
        k1 = self._slopes(start)
        if method == "euler":
            return self._bounded(self._moved(kicked, self.dt, k1))
        half = self.body.assign(f"0.5 * {self.dt}", "half_dt")
        if method == "heun":
            midway = self._moved(kicked, half, k1)
            k2 = self._slopes(self._bounded(self._moved(midway, half, k1)))
            return self._bounded(self._moved(midway, half, k2))
        k2 = self._slopes(self._bounded(self._moved(start, half, k1)))
        k3 = self._slopes(self._bounded(self._moved(start, half, k2)))
        k4 = self._slopes(self._bounded(self._moved(start, self.dt, k3)))
        blend = [
            f"({a} + {d} + 2.0 * ({b} + {c}))" for a, b, c, d in zip(k1, k2, k3, k4, strict=True)
        ]
        return self._bounded(self._moved(kicked, f"({self.dt} * {1 / 6})", blend))

    def _slopes(self, states: Mapping[str, str]) -> list[str]:
        return self.body.evaluate(list(self.rhs.values()), {**self.known, **states})

    def _moved(self, states: Mapping[str, str], step: str, slopes: Sequence[str]) -> dict[str, str]:
        return {
            state: self.body.assign(f"{now} + {step} * {slope}", state)
            for (state, now), slope in zip(states.items(), slopes, strict=True)
        }

    def _bounded(self, states: dict[str, str]) -> dict[str, str]:
        for state, (low, high) in self.bounds.items():
            states[state] = self.body.assign(f"min(max({states[state]}, {low}), {high})", state)
        return states
