"""Simulates and measures one point, wherever it is sent."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import DivergenceError, NotCompilableError
from ...codegen.programs import program_for
from ..running import Output, run_translated
from ..translation import translate
from .grid import Settings, simulator_at
from .outcomes import Outcome, outcome_of

Measure = Callable[[Output], Mapping[str, Any]]

_generating = threading.Lock()


@dataclass(frozen=True)
class Job:
    """What all points of a sweep have in common."""

    template: Any
    measure: Measure
    length: float

    def run(self, settings: Settings, stop: threading.Event | None = None) -> Outcome:
        def check(steps: float = 0) -> None:
            if stop is not None and stop.is_set():
                raise CancelledError

        check()
        sim = simulator_at(self.template, settings)
        sim.simulation_length = self.length
        regions = sim.connectivity.region_labels.tolist()
        try:
            return outcome_of(self.measure(_simulate(sim, check)), regions)
        except DivergenceError as error:
            return Outcome(failure=str(error) or "the simulation diverged")


def _simulate(sim: Any, check: Callable[[float], None]) -> Output:
    """What ``run`` gives, except that ``check`` can end it from any thread."""
    try:
        translation = translate(sim)
    except NotCompilableError:
        return _in_tvb_loop(sim, check)
    with _generating:  # or every thread would derive the same kernel
        program_for(translation.recipe)
    n_steps = math.ceil(sim.simulation_length / sim.integrator.dt)
    return run_translated(sim, translation, n_steps, False, None, check)


def _in_tvb_loop(sim: Any, check: Callable[[float], None]) -> Output:
    """TVB's loop would carry NaN to the end, where a measure might turn it into a number."""
    update = sim._loop_update_history

    def watch(step: int, state: Any) -> None:
        check(1)
        if not np.isfinite(state).all():
            variable, node, mode = np.argwhere(~np.isfinite(state))[0]
            region = node if sim.surface is None else sim.surface.region_mapping[node]
            raise DivergenceError(
                f"the simulation diverged at {step * sim.integrator.dt:.10g} ms: "
                f"{sim.model.state_variables[variable]} became {state[variable, node, mode]} in "
                f"region {str(sim.connectivity.region_labels[region])!r}"
            )
        update(step, state)

    sim._loop_update_history = watch
    with np.errstate(over="ignore", invalid="ignore"):
        output: Output = sim.run(simulation_length=sim.simulation_length)
    return output
