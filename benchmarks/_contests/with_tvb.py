"""TVB's own loop, and its numba back end."""

import math
from typing import Any

import numpy as np
from tvb.simulator import coupling, models, monitors, noise
from tvb.simulator.backend.nb_mpr import NbMPRBackend

import tvb_epi_ext as epi

from .. import _epileptor
from . import Contest, our_run


def loop(speed: float = 3.0) -> Contest:
    ours, stock = _epileptor.ours(speed), _epileptor.stock(speed)
    [(_, z)], [(_, their_z)] = epi.run(ours, n_steps=400, noise="tvb"), stock.run(n_steps=400)
    states = ours.current_state - stock.current_state
    difference = max(np.abs(states).max(), np.abs(z - their_z)[:, 1].max())
    return Contest(our_run(ours), {"": (lambda: stock.run(n_steps=500), 500)}, difference)


def loop_without_delays() -> Contest:
    return loop(math.inf)


class _CompiledOnce(NbMPRBackend):
    """The back end would compile anew at every call, and compilation is not what is timed."""

    _function = None

    def build_py_func(self, *arguments: Any, **options: Any) -> Any:
        self._function = self._function or super().build_py_func(*arguments, **options)
        return self._function


def _montbrio(nsig: float) -> Any:
    return epi.simulator(
        models.MontbrioPazoRoxin(),
        coupling=coupling.Linear(a=np.array([0.1])),
        noise=noise.Additive(nsig=np.array([nsig])),
        monitors=[monitors.TemporalAverage(period=0.4)],
        dt=0.01,
        speed=30.0,
        initial_conditions=np.linspace([0.1, -2], [1, 0], 76).T,
    )


def numba_back_end() -> Contest:
    back_end = _CompiledOnce()

    def run(sim: Any, n_steps: int) -> Any:
        # Compatibility mode computes the coupling once a step, as TVB's loop does: half the work.
        return back_end.run_sim(sim, nstep=n_steps, chunksize=2000, compatibility_mode=True)

    [(_, theirs)], [(_, ours)] = run(_montbrio(0), 2000), epi.run(_montbrio(0), n_steps=2000)
    noisy = _montbrio(0.001)
    settings = {"": (lambda: run(noisy, 10_000), 10_000)}
    return Contest(our_run(_montbrio(0.001)), settings, np.abs(theirs - ours).max())
