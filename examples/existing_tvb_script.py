"""A plain TVB script, before and after its one changed line."""

import time

import numpy as np
from tvb.datatypes import connectivity
from tvb.simulator import coupling, integrators, models, monitors, noise, simulator

import tvb_epi_ext as epi


def build():
    """Nothing here knows of tvb-epi-ext."""
    return simulator.Simulator(
        model=models.Generic2dOscillator(a=np.array([1.7])),
        connectivity=connectivity.Connectivity.from_file(),
        coupling=coupling.Linear(a=np.array([0.01])),
        integrator=integrators.HeunStochastic(dt=0.1, noise=noise.Additive(nsig=np.array([1e-4]))),
        monitors=[monitors.TemporalAverage(period=1.0)],
    ).configure()


# Before.
sim = build()
start = time.perf_counter()
[(times, before)] = sim.run(simulation_length=300)
tvb_speed = 300 / (time.perf_counter() - start)

# After. noise="tvb" draws TVB's own random numbers, so that the two can be compared.
sim = build()
[(times, after)] = epi.run(sim, simulation_length=300, noise="tvb")
print(f"Largest difference: {np.abs(after - before).max():.1e}")

# Without it the noise has the same statistics and costs less. This run goes on from the last.
start = time.perf_counter()
[(times, data)] = epi.run(sim, simulation_length=20_000)
our_speed = 20_000 / (time.perf_counter() - start)
print(f"Simulated ms a second: {tvb_speed:,.0f} before, {our_speed:,.0f} after")
