"""A simulator's settings, as a result records them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .targets import parameter_names


def parameters_of(sim: Any, length: float) -> dict[str, Any]:
    parts = {"model": sim.model, "coupling": sim.coupling}
    parts["noise"] = getattr(sim.integrator, "noise", None)
    parameters: dict[str, Any] = {
        "simulation_length": length,
        "dt": sim.integrator.dt,
        "integrator": type(sim.integrator).__name__,
        "monitors": [[type(monitor).__name__, monitor.period] for monitor in sim.monitors],
        "connectivity.speed": sim.connectivity.speed.squeeze(),
    }
    for label, part in parts.items():
        if part is not None:
            parameters[label] = type(part).__name__
            for name in parameter_names(part):
                parameters[f"{label}.{name}"] = np.squeeze(getattr(part, name))
    return parameters
