"""Where a step of ExtendedEpileptor goes, and the least that this core could take for it."""

import ast
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from tvb_epi_ext.codegen.lanes import LANES
from tvb_epi_ext.codegen.lanes.arithmetic import splat
from tvb_epi_ext.codegen.lanes.memory import data_of, load, store
from tvb_epi_ext.codegen.programs import sources_for
from tvb_epi_ext.engine.network import Network
from tvb_epi_ext.engine.translation import translate

from . import _epileptor
from ._timing import best_seconds, print_table

_STEPS, _TURNS, _CHAINS = 6400, 1_000_000, 8
_UNCOUPLED = {"Ks": 0, "K_rs": 0}  # the loop skips whatever is multiplied by zero


@numba.njit
def _multiply_adds(values: Any, turns: int) -> None:
    """Eight independent chains, so that the units never wait for a result."""
    at = data_of(values)
    a, b, c, d = load(at, 0), load(at, 1), load(at, 2), load(at, 3)
    e, f, g, h = load(at, 4), load(at, 5), load(at, 6), load(at, 7)
    k = splat(values[0] / 2)
    for _ in range(turns):
        a, b, c, d = a * k + k, b * k + k, c * k + k, d * k + k
        e, f, g, h = e * k + k, f * k + k, g * k + k, h * k + k
    store(at, 0, a + b + c + d + e + f + g + h)


def _steps(speed: float, *, noisy: bool = True, **parameters: float) -> Callable[[], None]:
    sim = _epileptor.ours(speed)
    sim.integrator.noise.nsig = sim.integrator.noise.nsig * noisy
    for name, value in parameters.items():
        setattr(sim.model, name, value)
    network = Network(sim, translate(sim), [], tvb_noise=False)
    return lambda: network.advance(_STEPS, None)


def measure() -> None:
    best = best_seconds(
        {
            "peak": lambda: _multiply_adds(np.linspace(0.5, 1, 2 * LANES), _TURNS),
            "no delays": _steps(math.inf),
            "delays": _steps(3.0),
            "uncoupled": _steps(math.inf, **_UNCOUPLED),
            "equations": _steps(math.inf, noisy=False, **_UNCOUPLED),
        },
        rounds=100,
    )
    rate = 2 * LANES * _CHAINS * _TURNS / best.pop("peak")
    sim = _epileptor.ours(math.inf)
    sources = sources_for(translate(sim).recipe)
    step = [line for line in ast.walk(ast.parse(sources["kernel"])) if isinstance(line, ast.BinOp)]
    equations = len(step) * sim.number_of_nodes
    coupling = 2 * sources["layout"]["n_summed"] * np.count_nonzero(sim.connectivity.weights)
    parts = [
        ("Equations", best["equations"], equations),
        ("Noise", best["uncoupled"] - best["equations"], 0),
        ("Coupling without delays", best["no delays"] - best["uncoupled"], coupling),
        ("Coupling with delays", best["delays"] - best["uncoupled"], coupling),
        ("All, without delays", best["no delays"], equations + coupling),
        ("All, with delays", best["delays"], equations + coupling),
    ]
    print(f"Multiply-add rate: {rate / 1e9:.0f} GFLOP/s in float64\n")
    print_table(
        ["Part", "Measured (µs)", "float64 operations", "Floor (µs)"],
        (
            [part, f"{1e6 * seconds / _STEPS:.2f}", f"{count:,}", f"{1e6 * count / rate:.2f}"]
            for part, seconds, count in parts
        ),
    )
