"""The same kernels compiled for lesser processors: their speed, and their distance from TVB."""

import math
import os
import subprocess
import sys

import llvmlite.binding
import numpy as np

import tvb_epi_ext as epi

from . import _epileptor
from ._timing import best_seconds, print_table

_STEPS = 50_000


def measure() -> None:
    features = llvmlite.binding.get_host_cpu_features().flatten().split(",")
    wide = ("+avx512", "+avx10", "+evex512")
    narrowed = ",".join(f"-{name[1:]}" if name.startswith(wide) else name for name in features)
    targets = {
        "This processor": {},
        "Without AVX-512": {"NUMBA_CPU_FEATURES": narrowed},
        "numba's generic": {"NUMBA_CPU_NAME": "generic"},
    }
    rows = []
    for name, settings in targets.items():
        command = [sys.executable, "-W", "ignore", "-m", __name__]
        printed = subprocess.check_output(command, env=os.environ | settings, text=True)
        rows.append([name, *printed.splitlines()[-1].split()])
    print_table(["Target", "No delays (µs)", "Delays (µs)", "Theta (µs)", "Difference"], rows)


def _this_target() -> list[str]:
    makers = {
        "no delays": lambda: _epileptor.ours(math.inf),
        "delays": lambda: _epileptor.ours(3.0),
        "theta": lambda: epi.simulator("Theta", speed=math.inf),
    }
    difference = 0.0
    for make in makers.values():
        [(_, ours)], [(_, tvbs)] = (
            epi.run(make(), n_steps=200, noise="tvb"),
            make().run(n_steps=200),
        )
        difference = max(difference, np.abs(ours - tvbs).max())
    sims = {name: make() for name, make in makers.items()}
    best = best_seconds(
        {name: lambda sim=sim: epi.run(sim, n_steps=_STEPS) for name, sim in sims.items()},
        rounds=10,
    )
    return [*(f"{1e6 * seconds / _STEPS:.2f}" for seconds in best.values()), f"{difference:.0e}"]


if __name__ == "__main__":
    print(*_this_target())
