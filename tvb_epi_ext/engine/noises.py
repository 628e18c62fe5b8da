"""A simulator's noise: its terms for the compiler, and the stream that feeds them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.equations import Equation
from tvb.simulator.noise import Additive, Multiplicative

from .._errors import NotCompilableError
from ..bridge.noise import ModelNoise
from ..bridge.parameters import Values
from ..codegen.errors import ModelError
from ..codegen.expression import Expr, named, number, product
from ..codegen.lanes import LANES
from ..codegen.spec import ModelSpec
from .couplings import formula
from .recognition import describe_unknown, known_class

_KNOWN = (ModelNoise, Additive, Multiplicative)
_GENERATOR_WORDS = 4 * LANES


def scale_name(state: str) -> str:
    return f"#noise {state}"


def noise_terms(sim: Any, spec: ModelSpec) -> tuple[dict[str, Expr], Values]:
    """What multiplies each state's normal number, and the values of the parameters in that."""
    noise = sim.integrator.noise
    cls = known_class(noise, _KNOWN)
    if cls is None:
        raise NotCompilableError(describe_unknown(noise, "noise", _KNOWN))
    values: Values = {}
    if cls is ModelNoise:
        if noise.model is not sim.model:
            raise NotCompilableError("the noise is another model's; call sim.configure()")
        shapes = spec.noise
    elif cls is Multiplicative:
        shape, values = _state_dependence(noise.b)
        shapes = {state: shape.substituted({"var": named(state)}) for state in spec.states}
    else:
        shapes = dict.fromkeys(spec.states, number(1))
    if noise.dt is None or (noise.ntau > 0 and getattr(noise, "_eta", None) is None):
        raise ValueError("the simulator's noise has changed; call sim.configure()")
    per_step = noise._dt_sqrt_lambda if noise.ntau > 0 else np.sqrt(noise.dt)
    for state, nsig in zip(spec.states, _nsig(sim), strict=True):
        values[scale_name(state)] = per_step * np.sqrt(2 * nsig)
    return {state: product(named(scale_name(state)), g) for state, g in shapes.items()}, values


def _nsig(sim: Any) -> NDArray[np.float64]:
    nsig, shape = sim.integrator.noise.nsig, (sim.model.nvar, sim.number_of_nodes, 1)
    if not np.all(nsig >= 0):
        raise ValueError(f"the noise's nsig must not be negative or NaN, got {np.min(nsig)}")
    try:
        return np.broadcast_to(nsig, shape)[..., 0]
    except ValueError:
        raise ValueError(
            f"the noise's nsig has shape {nsig.shape}, which does not fit {shape[0]} states and "
            f"{shape[1]} regions. After changing it, call sim.configure()."
        ) from None


def _state_dependence(equation: Any) -> tuple[Expr, Values]:
    refusal = NotCompilableError(f"the noise's {type(equation).__name__} has no compiled form")
    if known_class(equation, [Equation]) is None:
        raise refusal
    try:
        shape = formula(equation.equation)
    except ModelError:
        raise refusal from None
    names = sorted(shape.names - {"var"})
    if any(
        name not in equation.parameters or np.size(equation.parameters[name]) != 1 for name in names
    ):
        raise refusal
    values = {
        f"#noise b {n}": np.array(equation.parameters[n], np.float64).reshape(1) for n in names
    }
    return shape.substituted(dict(zip(names, map(named, values), strict=True))), values


def generator_state(noise: Any) -> NDArray[np.uint64]:
    """The fast generator's state, which the run advances in place.

    It is seeded from TVB's stream, and seeded again whenever something else has moved or reset
    that stream. So ``noise_seed`` and ``reset_random_stream`` mean what they do in TVB.
    """
    stream_then, words = getattr(noise, "_epi_generator", (None, None))
    if stream_then != _position(noise.random_stream):
        entropy = noise.random_stream.randint(2**32, size=8, dtype=np.uint32)
        words = np.random.SeedSequence(entropy).generate_state(_GENERATOR_WORDS, np.uint64)
    words = np.array(words, dtype=np.uint64)
    noise._epi_generator = _position(noise.random_stream), words
    return words


def _position(stream: np.random.RandomState) -> bytes:
    state: Any = stream.get_state(legacy=False)
    return b"".join(np.asarray(part).tobytes() for part in state["state"].values())
