"""From the end of a process's imports to its first step, with an empty cache and a full one."""

import os
import subprocess
import sys
import tempfile

from ._timing import best_seconds, print_table

_MODELS = ["Epileptor", "ExtendedEpileptor", "ReducedEpileptor", "Hopf", "Theta", "Wendling"]
_SCRIPT = """
import sys, time
import tvb.simulator.lab
import tvb_epi_ext as epi
start = time.perf_counter()
epi.run(epi.simulator(sys.argv[1]), n_steps=1)
print(time.perf_counter() - start)
"""


def measure() -> None:
    print_table(["Model", "First process (s)", "Second process (s)"], map(_first_steps, _MODELS))
    command = [sys.executable, "-m", "tvb_epi_ext", "--help"]
    best = best_seconds({"help": lambda: subprocess.run(command, check=True, capture_output=True)})
    print(f"`tvb-epi --help`: {best['help']:.2f} s")


def _first_steps(model: str) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"TVB_EPI_CACHE": cache}
        command = [sys.executable, "-W", "ignore", "-c", _SCRIPT, model]
        printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    return [model, *(f"{float(text.split()[-1]):.2f}" for text in printed)]
