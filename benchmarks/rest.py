"""A 20-minute resting scan of 94 regions with BOLD against TVB, and its FCD and entropy."""

import math

import numpy as np
from tvb.simulator import monitors

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.connectomes import connectivity_from

from . import _epileptor
from ._timing import best_seconds, print_table

_REGIONS, _SCANS, _TR = 94, 1200, 0.72
_WHOLE_SCAN = 12_000_000  # steps of 0.1 ms
_TVB_STEPS, _OUR_STEPS = 7200, 720_000  # whole numbers of scans


def measure() -> None:
    rng = np.random.default_rng(0)
    weights = rng.random((_REGIONS, _REGIONS)) ** 30  # dense and skewed, as tractography is
    weights = (weights + weights.T) / 2
    model = epi.models.ExtendedEpileptor(K_rs=10)
    ours = epi.workflows.rest.bold_simulator(weights, tr=_TR, model=model)
    stock = _epileptor.stock(math.inf, connectivity_from(ours.connectivity.weights))
    stock.model.K_rs = np.array([10.0])
    stock.monitors = [monitors.Bold(period=1000 * _TR, variables_of_interest=np.array([0]))]
    stock.integrator.noise.nsig = stock.integrator.noise.nsig.ravel()  # configure reshapes it
    stock.configure()
    bold = epi.analyzers.preprocess(rng.normal(size=(_SCANS, _REGIONS)), tr=_TR)
    best = best_seconds(
        {
            "tvb": lambda: stock.run(n_steps=_TVB_STEPS),
            "ours": lambda: epi.run(ours, n_steps=_OUR_STEPS, progress=False),
            "fcd": lambda: epi.analyzers.fcd(bold, tr=_TR),
            "entropy": lambda: epi.analyzers.multiscale_entropy(bold),
        },
        rounds=3,
    )
    tvb, scan = best["tvb"] * _WHOLE_SCAN / _TVB_STEPS, best["ours"] * _WHOLE_SCAN / _OUR_STEPS
    rows = [
        ("20 minutes in TVB's loop, scaled from 0.72 s", tvb),
        ("20 minutes in ours, scaled from 72 s", scan),
        ("FCD of 94 x 1200", best["fcd"]),
        ("Entropy of 94 x 1200", best["entropy"]),
    ]
    print_table(
        ["Case", "Seconds", "Over our simulation"],
        [(case, f"{seconds:.4g}", f"{seconds / scan:.3g}") for case, seconds in rows],
    )
