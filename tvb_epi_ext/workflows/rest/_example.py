"""The commands' built-in examples, on the right hemisphere of TVB's own connectome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._results import PathLike
from ...analyzers._signals import Signal
from ...bridge.connectomes import connectivity_from, example_connectivity
from ._experiments import Zone
from ._fit import checked_grid, fit_working_point
from ._fit_result import WorkingPointFit
from ._simulation import bold_simulator, sweep_bold

# This connectome's regions are several times as strongly connected as tractography's.
GRID = {"model.a": (1.34, 1.74, 2.14), "model.K_rs": (0.5, 1.0, 2.0)}
K_RS = 1.0
ZONES = {"temporal": Zone(ez=("rHC", "rAMYG"), pz=("rPHC", "rTCPOL", "rTCV"))}
GROUPS_NOTE = "Four subjects were simulated at K_rs = 0.5 (weak) and four at 2 (strong)."

_TR, _N_SCANS = 2.0, 240


def example_network() -> Any:
    whole = example_connectivity()
    right = np.char.startswith(whole.region_labels, "r") & (whole.region_labels != "rCC")
    return connectivity_from(whole.weights[np.ix_(right, right)], labels=whole.region_labels[right])


def example_subject(
    network: Any, model: Any, grid: Mapping[str, Any] | None, *, seed: int
) -> tuple[Signal, dict[str, float]]:
    """BOLD from the middle of the grid, with other noise than ``seed`` gives, and that point."""
    axes = dict(checked_grid(grid, model))
    unused = (max([seed, *axes.pop("seed", ())]) + 1) % 2**32
    truth = {key: values[len(values) // 2] for key, values in axes.items()}
    sim = bold_simulator(network, tr=_TR, model=model, seed=unused)
    swept = sweep_bold(sim, {key: [value] for key, value in truth.items()}, _N_SCANS)
    if failure := swept["failure"].item():
        raise ValueError(f"the example's subject cannot be simulated: {failure}")
    bold = swept["bold"].values[0, 0].astype(np.float64)
    return Signal(bold, network.region_labels.tolist(), _TR), truth


def example_groups(store: PathLike) -> dict[str, list[WorkingPointFit]]:
    """The subjects share a connectome, so one ``store`` serves all their fits."""
    sim = bold_simulator(example_network(), tr=_TR)
    groups = {}
    for name, coupling, seeds in (("weak", 0.5, range(4)), ("strong", 2.0, range(4, 8))):
        scans = sweep_bold(sim, {"model.K_rs": [coupling], "seed": seeds}, _N_SCANS)["bold"][0]
        groups[name] = [
            fit_working_point(sim, bold, tr=_TR, grid=GRID, store=store) for bold in scans.values
        ]
    return groups
