"""Reads a configured TVB ``Simulator`` as a recipe for the compiler and the values to run it on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator.history import SparseHistory
from tvb.simulator.monitors import AfferentCoupling
from tvb.simulator.simulator import Simulator

from .._errors import NotCompilableError
from ..bridge.parameters import Values, parameter_values
from ..bridge.simulators import INTEGRATORS
from ..codegen.expression import number
from ..codegen.recipes import DT, STIMULUS_WEIGHT, StepRecipe, bound_names
from ..codegen.recursion import deep_recursion
from .couplings import coupling_terms
from .equations import equations_of
from .noises import noise_terms
from .recognition import describe_unknown, known_class

_SCHEMES = {cls: scheme for scheme, cls in INTEGRATORS.items()}


@dataclass(frozen=True)
class Translation:
    recipe: StepRecipe
    values: Values


def translate(sim: Any) -> Translation:
    """Raises ``NotCompilableError``, with the reason, before anything in ``sim`` has changed."""
    _check_frame(sim)
    equations = equations_of(sim.model)
    spec = equations.spec
    method, stochastic = _SCHEMES[_require(sim.integrator, "integrator", list(_SCHEMES))]
    terms, coupling_values = coupling_terms(sim, equations)
    noise, noise_values = noise_terms(sim, spec) if stochastic else ({}, {})
    bounds = _bounds(sim)
    values = parameter_values(sim.model, spec, sim.number_of_nodes) | coupling_values | noise_values
    values[DT] = np.array([sim.integrator.dt])
    for k, limits in bounds.items():
        values.update(zip(bound_names(spec.states[k]), limits, strict=True))
    stimulated: list[int] = []
    if sim.stimulus is not None:
        stimulated = sorted({int(k) for k in sim.model.stvar})
        values[STIMULUS_WEIGHT] = _stimulus_weights(sim)
    with deep_recursion():
        summed = frozenset().union(*(term.pre.names for term in terms)) & values.keys()
        no_local_coupling = dict.fromkeys(spec.local, number(0))
        recipe = StepRecipe(
            states=spec.states,
            rhs=tuple(
                rhs.substituted(no_local_coupling) if spec.local else rhs
                for rhs in spec.rhs.values()
            ),
            noise=tuple(noise.items()),
            terms=terms,
            observed=equations.observed,
            method=method,
            bounded=tuple(spec.states[k] for k in sorted(bounds)),
            stimulated=tuple(spec.states[k] for k in stimulated),
            uniform=tuple(sorted(name for name in summed if np.ptp(values[name]) == 0)),
            targets_from_history=_state_left_history(sim),
        )
    return Translation(recipe, values)


def _require(part: Any, kind: str, classes: list[type]) -> type:
    cls = known_class(part, classes)
    if cls is None:
        raise NotCompilableError(describe_unknown(part, kind, classes))
    return cls


def _check_frame(sim: Any) -> None:
    if sim.surface is not None:
        raise NotCompilableError("it is a surface simulation")
    _require(sim, "simulator", [Simulator])
    _require(sim.history, "history", [SparseHistory])
    if sim.stimulus is not None:
        _require(sim.stimulus, "stimulus", [StimuliRegion])
    if any(isinstance(monitor, AfferentCoupling) for monitor in sim.monitors):
        raise NotCompilableError("an AfferentCoupling monitor reads TVB's own coupling array")
    n = sim.number_of_nodes
    fits = sim.current_state.shape[:2] == (sim.model.nvar, n) and sim.history.n_node == n
    if not fits or sim.model.nintvar is None:
        raise ValueError("the simulator's model or connectivity has changed; call sim.configure()")
    if tuple(sim.history.cvars) != tuple(sim.model.cvar) or sim.history.delays.min() < 0:
        raise NotCompilableError("its history does not match the model, or has negative delays")


def _state_left_history(sim: Any) -> bool:
    """TVB couples through its history, which differs from the state once a user edits either."""
    newest = sim.history.buffer[sim.current_step % sim.history.n_time]
    with np.errstate(over="ignore"):
        return not np.array_equal(sim.current_state[sim.model.cvar].astype(newest.dtype), newest)


def _stimulus_weights(sim: Any) -> Any:
    weights = np.ravel(sim.stimulus.spatial_pattern)
    if sim.stimulus.spatial_pattern is None or weights.size not in (1, sim.number_of_nodes):
        raise ValueError(
            f"the stimulus needs one weight for each of {sim.number_of_nodes} regions, "
            "and sim.configure() after it is set"
        )
    return weights


def _bounds(sim: Any) -> dict[int, tuple[Any, Any]]:
    """By state. A clamp is a pair of equal bounds."""
    integrator, bounds = sim.integrator, {}
    if integrator._integration_state_variable_boundaries is not None:
        indices = integrator._bounded_integration_state_variable_indices
        for k, (low, high) in zip(
            indices, integrator._integration_state_variable_boundaries, strict=True
        ):
            # TVB writes an open side as None, which numpy turns into NaN.
            bounds[int(k) % sim.model.nvar] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    if integrator._clamped_integration_state_variable_values is not None:
        clamped = np.full(sim.current_state.shape, np.nan)
        integrator.clamp_integration_state(clamped)
        for k in np.ravel(integrator._clamped_integration_state_variable_indices):
            bounds[int(k) % sim.model.nvar] = clamped[k, :, 0], clamped[k, :, 0]
    return bounds
