"""TVB's own model classes: ``sim.run()`` against ``epi.run(sim)``, 76 regions with delays."""

import numpy as np
from tvb.simulator import coupling, models, monitors, noise

import tvb_epi_ext as epi

from ._timing import best_seconds, print_table

_TVB_STEPS, _OUR_STEPS = 500, 60_000

# The coupling that each is commonly used with, and a stable dt in ms.
_CASES = {
    "Epileptor": ("Difference", 0.05),
    "Epileptor2D": ("Difference", 0.05),
    "EpileptorRestingState": ("Difference", 0.05),
    "SupHopf": ("Difference", 0.05),
    "Generic2dOscillator": ("Linear", 0.1),
    "JansenRit": ("SigmoidalJansenRit", 0.1),
    "WilsonCowan": ("Linear", 0.1),
    "ReducedWongWang": ("Linear", 0.1),
    "MontbrioPazoRoxin": ("Scaling", 0.01),
    "Kuramoto": ("Kuramoto", 0.05),
}
_GAINS = {"Ks": -0.1, "Kvf": 0.01, "Kf": 0.01, "cv": 0.1}  # a term without gain would be skipped


def measure() -> None:
    print_table(["Model", "Coupling", "TVB (µs)", "Ours (µs)", "Ratio"], map(_row, _CASES))


def _row(name: str) -> list[str]:
    how, dt = _CASES[name]
    Model = getattr(models, name)
    model = Model(**{key: np.array([gain]) for key, gain in _GAINS.items() if hasattr(Model, key)})
    sim = epi.simulator(
        model,
        coupling=getattr(coupling, how)(),
        noise=noise.Additive(nsig=np.array([1e-6])),
        monitors=[monitors.TemporalAverage(period=40 * dt)],
        dt=dt,
        initial_conditions=np.full(model.nvar, 0.1) + 3 * (np.array(model.state_variables) == "z"),
    )
    best = best_seconds(
        {
            "tvb": lambda: sim.run(n_steps=_TVB_STEPS),
            "ours": lambda: epi.run(sim, n_steps=_OUR_STEPS, strict=True, progress=False),
        }
    )
    tvb, ours = 1e6 * best["tvb"] / _TVB_STEPS, 1e6 * best["ours"] / _OUR_STEPS
    return [name, how, f"{tvb:.0f}", f"{ours:.2f}", f"{tvb / ours:.0f}x"]
