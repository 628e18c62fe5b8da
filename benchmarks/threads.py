"""A sweep of ExtendedEpileptor on 76 regions with delays, on one thread and on two."""

from functools import partial
from typing import Any

import numpy as np

import tvb_epi_ext as epi

from . import _epileptor
from ._timing import best_seconds, print_table

_CASES = [(8, 20_000.0), (32, 2_000.0), (64, 200.0)]  # points, and the ms that each lasts


def measure() -> None:
    header = ["Points", "Each simulates (s)", "One thread (s)", "Two threads (s)", "Ratio"]
    print_table(header, (_row(*case) for case in _CASES))


def _spread(output: Any) -> dict[str, Any]:
    return {"spread": output[0][1][:, 0, :, 0].std(axis=0)}


def _row(n_points: int, length: float) -> list[object]:
    grid = {"model.x0": np.linspace(-2.6, -2.2, n_points)}
    sweep = partial(
        epi.sweep, _epileptor.ours(3.0), grid, _spread, simulation_length=length, progress=False
    )
    best = best_seconds({"one": partial(sweep, workers=1), "two": partial(sweep, workers=2)})
    one, two = best["one"], best["two"]
    return [n_points, f"{length / 1000:g}", f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}x"]
