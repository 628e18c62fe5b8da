"""Time and memory at 76, 192 and 998 regions with delays, and the largest against TVB's loop.

The 998 regions are those of Hagmann et al. 2008, from the folder that TVB_EPI_DATA names. Without
it, a random network of their size stands in, and the tables say so.
"""

import copy
import os
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from tvb.simulator import coupling, models, noise

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.connectomes import connectivity_from

from . import _epileptor
from ._timing import best_seconds, print_table

_SPEED = 3.0
_DURATIONS = {"1 s": 10_000, "10 s": 100_000}  # in steps
_TVB_STEPS, _OUR_STEPS = 40, 10_000


def measure() -> None:
    networks = _networks()
    print_table(
        [
            *("Regions", "Edges", "Simulated", "Time (s)", "An edge's step (ns)"),
            *("Simulator (MB)", "Output (MB)", "Peak besides these (MB)"),
        ],
        (row for name, network in networks.items() for row in _growth(name, network)),
    )
    print_table(
        ["Regions, with tracts cut to 10-19 mm", "An edge's step (ns)"],
        ([name, _with_short_tracts(network)] for name, network in networks.items()),
    )
    name, largest = networks.popitem()
    header = [f"A step of {name} regions", "TVB (µs)", "Ours (µs)", "Ratio"]
    print_table(header, _against_tvb(largest))


def _networks() -> dict[str, Any]:
    shipped = Path(str(files("tvb_data.connectivity")))
    paths = {name: shipped / f"connectivity_{name}.zip" for name in ("76", "192")}
    if folder := os.environ.get("TVB_EPI_DATA"):
        paths["998"] = Path(folder) / "connectomes" / "connectivity_998.zip"
    with warnings.catch_warnings(action="ignore", category=epi.io.FileWarning):
        networks = {
            name: epi.io.read_connectivity(path, normalize=True) for name, path in paths.items()
        }
    if "998" not in networks:
        rng, shape = np.random.default_rng(0), (998, 998)
        weights = rng.random(shape) * (rng.random(shape) < 0.036)
        networks["998 random"] = connectivity_from(weights, lengths=rng.uniform(5, 150, shape))
    return networks


def _growth(name: str, network: Any) -> Iterator[list[object]]:
    run = partial(epi.run, _epileptor.ours(_SPEED, network), progress=False)
    cases = {duration: partial(run, n_steps=steps) for duration, steps in _DURATIONS.items()}
    best, edges = best_seconds(cases, rounds=3), np.count_nonzero(network.weights)
    for duration, steps in _DURATIONS.items():
        seconds = best[duration]
        times = f"{seconds:.3f}", f"{1e9 * seconds / (edges * steps):.2f}"
        yield [name, edges, duration, *times, *(f"{b / 1e6:.1f}" for b in _bytes(network, steps))]


def _with_short_tracts(network: Any) -> str:
    """The same edges with a history that fits in the processor's cache."""
    network, steps = copy.copy(network), _DURATIONS["10 s"]
    network.tract_lengths = np.clip(network.tract_lengths, 10, 19)
    run = partial(epi.run, _epileptor.ours(_SPEED, network), n_steps=steps, progress=False)
    seconds = best_seconds({"run": run}, rounds=2)["run"]
    return f"{1e9 * seconds / (np.count_nonzero(network.weights) * steps):.2f}"


def _bytes(network: Any, steps: int) -> tuple[int, int, int]:
    """tracemalloc sees every array, and the kernels allocate nothing of their own."""
    tracemalloc.start()
    try:
        sim = _epileptor.ours(_SPEED, network)
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        [(times, data)] = epi.run(sim, n_steps=steps, progress=False)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    output = times.nbytes + data.nbytes
    return held, output, peak - held - output


def _against_tvb(network: Any) -> Iterator[list[str]]:
    def oscillators() -> Any:
        model, linear = models.Generic2dOscillator(), coupling.Linear(a=np.array([0.01]))
        additive = noise.Additive(nsig=np.array([1e-4]))
        return epi.simulator(model, network, coupling=linear, noise=additive, speed=_SPEED)

    pairs = {
        "ExtendedEpileptor": (_epileptor.stock(_SPEED, network), _epileptor.ours(_SPEED, network)),
        "TVB's Generic2dOscillator with Linear coupling": (oscillators(), oscillators()),
    }
    for case, (stock, ours) in pairs.items():
        cases = {
            "tvb": partial(stock.run, n_steps=_TVB_STEPS),
            "ours": partial(epi.run, ours, n_steps=_OUR_STEPS, progress=False, strict=True),
        }
        best = best_seconds(cases, rounds=3)
        tvb, our = best["tvb"] / _TVB_STEPS, best["ours"] / _OUR_STEPS
        yield [case, f"{1e6 * tvb:.0f}", f"{1e6 * our:.1f}", f"{tvb / our:.0f}x"]
