"""neurolib's Hopf network with delays. It stores every step, so ours does too."""

from pathlib import Path
from typing import Any

import numpy as np
from neurolib.models.hopf import HopfModel
from tvb.simulator.monitors import Raw

import tvb_epi_ext as epi

from . import Contest, our_run

_STEPS = 10_000


def _both(sigma: float, n_steps: int) -> tuple[Any, Any]:
    start = np.linspace([-0.5, 0.3, 0, 0], [0.5, -0.2, 0, 0], 76).T
    model = epi.load_model(Path(__file__).with_name("neurolib_hopf.yaml"))(sigma=sigma)
    sim = epi.simulator(model, monitors=[Raw()], speed=3.0, initial_conditions=start)
    peer = HopfModel(Cmat=sim.connectivity.weights, Dmat=sim.connectivity.tract_lengths)
    peer.params.update(signalV=3.0, sigma_ou=sigma, duration=0.1 * n_steps)
    peer.params.update(xs_init=start[0, :, None], ys_init=start[1, :, None])
    return sim, peer


def hopf() -> Contest:
    sim, peer = _both(0.0, 500)
    peer.run()
    difference = np.abs(epi.run(sim, n_steps=500)[0][1][:, 0, :, 0] - peer.x.T).max()
    sim, peer = _both(0.02, _STEPS)
    return Contest(our_run(sim, _STEPS), {"": (peer.run, _STEPS)}, difference)
