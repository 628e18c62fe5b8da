"""Simulates one network at many couplings and resections, each with the same noise."""

from __future__ import annotations

import copy
import math
import operator
import os
import warnings
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from ..._errors import DivergenceError
from ...analyzers._networks import as_network
from ...bridge.connectomes import connectivity_from
from ...bridge.loading import load_model, shipped_model
from ...bridge.model import YamlModel
from ...bridge.simulators import simulator
from ...engine.running import Output
from ...engine.sweeps.sweeping import sweep
from ...monitors._ictogenicity import Ictogenicity

Floats = NDArray[np.float64]
Removed = tuple[int, ...]
Case = tuple[float, Removed]
"""A coupling, and the regions that are resected."""

_WEIGHTS_AT_ONCE = 10_000_000


class Options(TypedDict, total=False):
    """The keywords that every simulating function of the workflow takes."""

    model: Any
    monitor: Ictogenicity | None
    n_steps: int
    dt: float | None
    repeats: int
    seed: int
    workers: int | None
    executor: Any
    progress: bool | None


_DEFAULTS: Options = {
    "model": None,
    "monitor": None,
    "n_steps": 1_000_000,
    "dt": None,
    "repeats": 4,
    "seed": 42,
    "workers": None,
    "executor": None,
    "progress": None,
}


class Runs:
    """A resected region stays in the simulation without its links, and is left out of the mean.

    So every other region keeps its place, and with it its noise and its parameters.
    """

    def __init__(self, network: Any, options: Options) -> None:
        for name in options.keys() - _DEFAULTS.keys():
            raise TypeError(f"unexpected keyword {name!r}; the options are {', '.join(_DEFAULTS)}")
        self._options = chosen = _DEFAULTS | options
        self.weights, self.labels = as_network(network)
        self.n_regions = len(self.weights)
        self.n_steps = _count("n_steps", chosen["n_steps"])
        self.repeats, self.seed = _count("repeats", chosen["repeats"]), chosen["seed"]
        monitor = copy.deepcopy(chosen["monitor"] or Ictogenicity())
        model = _model(chosen["model"])
        self._rule = monitor._rule_for(model)
        model.variables_of_interest = (self._rule.output,)
        monitor.output, monitor.variables_of_interest = self._rule.output, np.array([], dtype=int)
        self._sim = simulator(
            model, connectivity_from(self.weights, labels=self.labels), dt=chosen["dt"]
        )
        self._monitor = monitor
        self._known: dict[tuple[Case, int, int], Floats] = {}

    @property
    def parameters(self) -> dict[str, Any]:
        model = self._sim.model
        return {
            "model": type(model).__name__,
            "model_parameters": {name: getattr(model, name) for name in model.parameter_names},
            "epochs": {**vars(self._rule), "discard": self._monitor.discard},
            "dt": self._sim.integrator.dt,
            "n_steps": self.n_steps,
            "repeats": self.repeats,
        }

    def bni(
        self, cases: Sequence[Case], *, repeats: range | None = None, n_steps: int | None = None
    ) -> Floats:
        """The mean over the regions that remain, shape (case, repeat)."""
        shares = self.shares(cases, repeats=repeats, n_steps=n_steps)
        remaining = zip(shares, (removed for _, removed in cases), strict=True)
        return np.array([np.delete(each, gone, axis=1).mean(axis=1) for each, gone in remaining])

    def shares(
        self, cases: Sequence[Case], *, repeats: range | None = None, n_steps: int | None = None
    ) -> Floats:
        """The share of time in epochs, shape (case, repeat, region). No run is made twice."""
        repeats, n_steps = repeats or range(self.repeats), n_steps or self.n_steps
        cases = [(_checked(coupling), tuple(sorted(set(gone)))) for coupling, gone in cases]
        new = [
            case
            for case in dict.fromkeys(cases)
            if any((case, repeat, n_steps) not in self._known for repeat in repeats)
        ]
        at_once = max(1, _WEIGHTS_AT_ONCE // self.weights.size)
        for start in range(0, len(new), at_once):
            self._simulate(new[start : start + at_once], repeats, n_steps)
        return np.array([[self._known[case, k, n_steps] for k in repeats] for case in cases])

    @property
    def screening_steps(self) -> int:
        """A quarter of a run, after what the monitor discards."""
        return max(1, (self.n_steps + 3 * self._discarded_steps) // 4)

    @property
    def _discarded_steps(self) -> int:
        return round(float(self._monitor.discard / self._sim.integrator.dt))

    def _simulate(self, cases: list[Case], repeats: range, n_steps: int) -> None:
        dt = self._sim.integrator.dt
        if n_steps <= self._discarded_steps:
            raise ValueError(
                f"the monitor discards {self._monitor.discard:g} ms, which is all of {n_steps} "
                f"steps of {dt:g} ms"
            )
        self._monitor.period = n_steps * dt
        self._sim.monitors = [self._monitor]
        seeds = np.random.SeedSequence(operator.index(self.seed)).generate_state(repeats.stop)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*diverged")  # raised below
            found = sweep(
                self._sim,
                {"connectivity": [self._weights(*case) for case in cases], "seed": seeds[repeats]},
                _last_sample,
                simulation_length=n_steps * dt,
                workers=self._options["workers"],
                executor=self._options["executor"],
                progress=self._options["progress"],
            )
        for (row, column), failure in np.ndenumerate(found["failure"].values):
            if failure:
                raise DivergenceError(f"at coupling {cases[row][0]:.4g}, {failure}")
            self._known[cases[row], repeats[column], n_steps] = found["share"].values[row, column]

    def _weights(self, coupling: float, removed: Removed) -> Floats:
        return without(self.weights, removed) * (coupling / self.n_regions)


def without(weights: Floats, removed: Sequence[int]) -> Floats:
    """A copy in which these regions have no links."""
    cut = weights.copy()
    cut[list(removed)] = cut[:, list(removed)] = 0
    return cut


def standard_error(values: Floats) -> Floats:
    """Of the mean over the last axis, which holds repeats. One repeat has none: NaN."""
    count = values.shape[-1]
    if count < 2:
        return np.full(values.shape[:-1], np.nan)
    return np.asarray(values.std(axis=-1, ddof=1) / math.sqrt(count))


def _model(given: Any) -> Any:
    if given is None:
        given = shipped_model("Theta")
    elif isinstance(given, str | os.PathLike):
        given = load_model(given)
    model = given() if isinstance(given, type) else copy.deepcopy(given)
    if not isinstance(model, YamlModel):
        raise ValueError(
            f"model must come from a model file, as epi.models.Theta does, got "
            f"{type(model).__name__}"
        )
    return model


def _count(name: str, value: float) -> int:
    if not (value >= 1 and float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, at least 1, got {value!r}")
    return int(value)


def _checked(coupling: float) -> float:
    if not 0 <= coupling < math.inf:
        raise ValueError(f"coupling must be a finite number, zero or more, got {coupling}")
    return float(coupling)


def _last_sample(output: Output) -> dict[str, Floats]:
    return {"share": output[0][1][-1, 0, :, 0]}
