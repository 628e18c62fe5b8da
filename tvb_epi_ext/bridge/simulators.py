"""Builds a configured TVB ``Simulator`` around a model."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tvb.datatypes.connectivity import Connectivity
from tvb.simulator import integrators
from tvb.simulator.monitors import Monitor, TemporalAverage
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from .connectomes import check_connectivity, connectivity_from, example_connectivity
from .loading import load_model
from .model import YamlModel

INTEGRATORS = {
    ("euler", False): integrators.EulerDeterministic,
    ("euler", True): integrators.EulerStochastic,
    ("heun", False): integrators.HeunDeterministic,
    ("heun", True): integrators.HeunStochastic,
    ("rk4", False): integrators.RungeKutta4thOrderDeterministic,
}
"""By method, and whether there is noise."""


def simulator(
    model: Any,
    connectivity: Any = None,
    *,
    monitors: Sequence[Any] | None = None,
    dt: float | None = None,
    seed: int = 42,
    method: str | None = None,
    noise: Any = True,
    coupling: Any = None,
    speed: float | None = None,
    stimulus: Any = None,
    initial_conditions: ArrayLike | None = None,
) -> Any:
    """A configured TVB ``Simulator``, with the model's own coupling, noise and integration.

    Parameters
    ----------
    model
        A model, its class, a registered name or a file. A stock TVB model also needs ``coupling``.
    connectivity
        A TVB ``Connectivity``, or a [target, source] matrix of weights without delays. The default
        is TVB's 76 regions, with the diagonal zeroed and the largest weight scaled to 1.
    monitors
        TVB monitors. The default is a ``TemporalAverage`` over about 1 ms.
    dt, method
        The step in ms, and "euler", "heun" or "rk4". The defaults are the model file's.
    seed
        Sets the initial conditions and the noise.
    noise
        True for the model file's noise, False for none, or a TVB ``Noise``, which is copied and
        given ``seed``.
    coupling, stimulus
        As for TVB's ``Simulator``.
    speed
        Conduction speed in mm/ms, if not the connectivity's own. ``math.inf`` removes delays.
    initial_conditions
        One value a state, an array (state, region), or TVB's (time, state, region, 1). The first
        two also fill the history before time zero.
    """
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    model = model() if isinstance(model, type) else model
    if coupling is None and not isinstance(model, YamlModel):
        raise ValueError(f"{type(model).__name__} is not from a model file, so give its coupling=")
    integrator = _integrator(model, method, dt, noise, seed)
    if monitors is None:
        monitors = [TemporalAverage(period=max(1, round(1 / integrator.dt)) * integrator.dt)]
    sim = Simulator(
        model=model,
        connectivity=_connectivity(connectivity, speed),
        coupling=model.make_coupling() if coupling is None else coupling,
        integrator=integrator,
        monitors=[monitors] if isinstance(monitors, Monitor) else list(monitors),
        stimulus=stimulus,
    )
    sim.conduction_speed = float(np.max(sim.connectivity.speed))
    if initial_conditions is not None:
        _set_initial_conditions(sim, np.array(initial_conditions, dtype=np.float64))
    return configure_seeded(sim, seed)


def configure_seeded(sim: Any, seed: int) -> Any:
    """Configure a new simulator so that ``seed`` alone decides its initial conditions and noise."""
    stochastic = hasattr(sim.integrator, "noise")
    if not stochastic:
        # Without a noise stream, TVB would draw initial conditions from numpy's global one.
        sim.integrator.noise = Additive()
    try:
        sim.integrator.noise.noise_seed = int(seed)
        sim.integrator.noise.reset_random_stream()
        sim.configure()
    finally:
        if not stochastic:
            del sim.integrator.noise
    sim._epi_seed = int(seed)
    held = getattr(sim, "_epi_held_state", None)
    if held is not None:
        _hold_state(sim, held)
    return sim


def _integrator(model: Any, method: str | None, dt: float | None, noise: Any, seed: int) -> Any:
    spec = model._spec if isinstance(model, YamlModel) else None
    method = method or (spec.definition.method if spec else "heun")
    dt = dt if dt is not None else spec.dt if spec else 0.1
    if not 0 < dt < math.inf:
        raise ValueError(f"dt must be a positive number of milliseconds, got {dt}")
    if noise is True:
        noise = model.make_noise(seed) if spec and spec.noise else None
    if (method, False) not in INTEGRATORS:
        raise ValueError(f"method must be 'euler', 'heun' or 'rk4', got {method!r}")
    if (method, bool(noise)) not in INTEGRATORS:
        raise ValueError(f"TVB has no {method} with noise: pass noise=False, or another method")
    options = {"noise": copy.copy(noise)} if noise else {}
    return INTEGRATORS[method, bool(noise)](dt=float(dt), **options)


def _connectivity(connectivity: Any, speed: float | None) -> Any:
    if connectivity is None:
        connectivity = example_connectivity(normalized=True)
    elif isinstance(connectivity, Connectivity):
        check_connectivity(connectivity)
        connectivity = copy.copy(connectivity)  # TVB stores delays in steps of dt on it
    else:
        connectivity = connectivity_from(connectivity)
    if speed is not None:
        if not speed > 0:
            raise ValueError(f"speed must be positive, in mm/ms, got {speed}")
        connectivity.speed = np.array([float(speed)])
    return connectivity


def _set_initial_conditions(sim: Any, values: Any) -> None:
    shape = len(sim.model.state_variables), len(sim.connectivity.weights)
    if values.ndim == 4:
        sim.initial_conditions = values
    elif values.shape in (shape[:1], shape, (*shape, 1)):
        sim._epi_held_state = np.broadcast_to(values.reshape(shape[0], -1, 1), (*shape, 1))
    else:
        raise ValueError(
            f"initial_conditions must have shape {shape[:1]}, {shape} or (time, {shape[0]}, "
            f"{shape[1]}, 1), got {values.shape}"
        )


def _hold_state(sim: Any, state: Any) -> None:
    """TVB would pad one state with a random past, or start the clock at the end of a full one."""
    sim.current_state = np.array(state)
    sim.integrator.bound_and_clamp(sim.current_state)
    sim.history.buffer[:] = sim.current_state[sim.model.cvar]
