"""The commands' built-in example: the right hemisphere of TVB's own connectome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...analyzers._signals import Signal
from ...bridge.connectomes import connectivity_from, example_connectivity
from ._experiments import Scan, Zone
from ._fit import checked_grid
from ._simulation import bold_simulator, sweep_bold

SCAN = Scan(tr=2.0, duration=600.0)
# This connectome's regions are some six times as strongly connected as tractography's.
GRID = {"model.a": (1.54, 1.74, 1.94), "model.K_rs": (0.5, 1.0, 2.0)}
K_RS = 1.0
ZONES = {"temporal": Zone(ez=("rHC", "rAMYG"), pz=("rPHC", "rTCPOL", "rTCV"))}


def example_network() -> Any:
    whole = example_connectivity()
    right = np.char.startswith(whole.region_labels, "r") & (whole.region_labels != "rCC")
    return connectivity_from(whole.weights[np.ix_(right, right)], labels=whole.region_labels[right])


def example_subject(
    network: Any, model: Any, grid: Mapping[str, Any], *, scan: Scan, seed: int
) -> tuple[Signal, dict[str, float]]:
    """BOLD from the middle of the grid, with other noise than ``seed`` gives, and that point."""
    axes = {key: values for key, values in checked_grid(grid, model).items() if key != "seed"}
    truth = {key: values[len(values) // 2] for key, values in axes.items()}
    unused = (max([seed, *grid.get("seed", ())]) + 1) % 2**32
    sim = bold_simulator(network, tr=scan.tr, model=model, seed=unused)
    point = {key: [value] for key, value in truth.items()}
    swept = sweep_bold(sim, point, round(scan.duration / scan.tr))
    if failure := swept["failure"].item():
        raise ValueError(f"the example's subject cannot be simulated: {failure}")
    bold = swept["bold"].values[0, 0].astype(np.float64)
    return Signal(bold, network.region_labels.tolist(), scan.tr), truth
