"""The geometry of a curve of fixed points: distance along it, its tangent, and points on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._lone_region import Array, LoneRegion
from ._spectrum import Spectrum, spectrum

_CORRECTIONS = 8
_CONVERGED = 1e-11
_HALVINGS = 34
_SAME_POINT = 1e-6
_STATE_UNITS = 4  # spreads of a state that count as far as the whole interval
_FARTHEST = 1e3  # times the distance of the farthest seed


@dataclass(frozen=True, eq=False)
class Point:
    at: Array
    jacobian: Array

    @cached_property
    def eigenvalues(self) -> Spectrum:
        return spectrum(self.jacobian)

    @property
    def value(self) -> float:
        return float(self.at[-1])


class Curves:
    """Measures each state against its spread over ``seeds``, so that its unit does not matter."""

    def __init__(self, region: LoneRegion, interval: tuple[float, float], seeds: Array) -> None:
        self.region, self.interval = region, interval
        self._phases = np.isfinite(region.periods)
        self._middle = np.median(seeds[:, :-1], axis=0)
        distances = np.abs(seeds[:, :-1] - self._middle)
        self._spread = np.where(self._middle == 0, region.size, np.abs(self._middle))
        for k, column in enumerate(distances.T):
            if len(moving := column[column > 1e-10 * abs(self._middle[k])]):
                self._spread[k] = np.median(moving)
        self._reach = _FARTHEST * (self._spread + distances.max(axis=0))

    def units(self, at: Array) -> Array:
        """What counts as distance 1 in each coordinate. Far from the seeds, steps are relative."""
        low, high = self.interval
        states = _STATE_UNITS * (self._spread + np.abs(at[:-1] - self._middle))
        varied = high - low
        if low * high > 0:  # if it spans decades, the first has as much detail as the last
            varied = min(varied, 10 * max(abs(at[-1]), low, -high))
        return np.append(np.where(self._phases, self.region.periods, states), varied)

    def distance(self, a: Array, b: Array) -> float:
        return float(np.linalg.norm(self.region.wrapped(b - a) / self.units(a)))

    def same(self, a: Array, b: Array) -> bool:
        return self.distance(a, b) < _SAME_POINT

    def in_interval(self, point: Point, margin: float = 0.0) -> bool:
        """A positive ``margin`` widens the interval."""
        slack = margin * self.units(point.at)[-1]
        return bool(self.interval[0] - slack <= point.value <= self.interval[1] + slack)

    def runs_away(self, point: Point) -> bool:
        return bool((np.abs(point.at[:-1] - self._middle) > self._reach)[~self._phases].any())

    def tangent(self, point: Point, along: Array) -> Array:
        """Of length 1 in ``units``, on the side of ``along``."""
        units = self.units(point.at)
        direction: Array = np.linalg.svd(_balanced(point.jacobian * units)[0]).Vh[-1]
        return units * (direction if direction @ (along / units) >= 0 else -direction)

    def corrected(self, guess: Array, direction: Array) -> Point | None:
        """Where the curve meets the plane through ``guess`` that is normal to ``direction``."""
        units, at, close = self.units(guess), guess, False
        normal = direction / units / np.linalg.norm(direction / units)
        for _ in range(_CORRECTIONS):
            linear = self.region.linear(at)
            if not np.isfinite(linear.rates + linear.rounding).all():
                return None
            if close:
                return Point(at, linear.jacobian)
            matrix, row_sizes = _balanced(linear.jacobian * units)
            try:
                step = np.linalg.solve(
                    np.vstack([matrix, normal]), np.append(-linear.rates / row_sizes, 0)
                )
            except np.linalg.LinAlgError:
                step = np.full(len(at), np.inf)
            length = np.linalg.norm(step)
            # Where two curves cross the matrix is singular, and a step would only magnify rounding.
            if linear.at_rest and not 1e-15 < length < 100 * _CONVERGED:
                return Point(at, linear.jacobian)
            at, close = at + step * units, bool(linear.at_rest or length < _CONVERGED)
        return None

    def narrowed(self, a: Point, b: Point, test: Callable[[Point], bool]) -> tuple[Point, Point]:
        """Close in on the place between two neighbours where ``test`` changes its answer."""
        chord, at_end = b.at - a.at, test(b)
        for _ in range(_HALVINGS):
            middle = self.corrected((a.at + b.at) / 2, chord)
            if middle is None:
                break
            a, b = (a, middle) if test(middle) == at_end else (middle, b)
        return a, b

    def passes_through(self, path: Array, at: Array) -> bool:
        """Whether the curve that the rows of ``path`` sample holds the fixed point ``at``."""
        units = self.units(at)
        chords, offsets = np.diff(path, axis=0) / units, self.region.wrapped(at - path[:-1]) / units
        lengths = np.linalg.norm(chords, axis=1)
        shares = np.clip(np.sum(offsets * chords, axis=1) / lengths**2, 0, 1)
        misses = offsets - shares[:, None] * chords
        for k in np.flatnonzero(np.linalg.norm(misses, axis=1) < 0.2 * lengths):
            point = self.corrected(at - misses[k] * units, chords[k] * units)
            if point and self.same(point.at, at):
                return True
        return False


def _balanced(matrix: Array) -> tuple[Array, Array]:
    """The matrix with rows of equal size, so that a slow state counts as much as a fast one."""
    sizes = np.abs(matrix).max(axis=1)
    sizes[sizes == 0] = 1
    return matrix / sizes[:, None], sizes
