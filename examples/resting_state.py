"""Monitors compare resting simulations with a recording while they run."""

import numpy as np

import tvb_epi_ext as epi

rest = epi.workflows.rest
ring = np.roll(np.eye(8), 1, axis=0) + np.roll(np.eye(8), -1, axis=0)
bold = epi.monitors.BalloonBold(period=1000.0, gain=0.1)

# This stands in for a person's four minutes of BOLD.
subject = rest.bold_simulator(ring, tr=1.0, model=epi.models.ExtendedEpileptor(K_rs=5), seed=1)
settled = subject.current_state.copy()
recording = epi.run(subject, simulation_length=260_000)[0][1][20:, 0, :, 0]

for coupling in (0, 5):
    shared = {"signal": bold, "discard": 20_000.0, "band": (0.01, 0.1)}
    monitors = [
        epi.monitors.FunctionalConnectivity(period=240_000.0, **shared),
        epi.monitors.GlobalSimilarity(empirical=recording, scales=5, **shared),
    ]
    model = epi.models.ExtendedEpileptor(K_rs=coupling)
    sim = epi.simulator(model, ring, monitors=monitors, initial_conditions=settled)
    (_, fc), (_, similarity) = epi.run(sim, simulation_length=260_000)
    neighbours = fc[0, :, :, 0][ring > 0].mean()
    print(
        f"K_rs = {coupling}: neighbours correlate at {neighbours:.2f}, "
        f"and FC with the recording's at {similarity[0, 1, 0, 0]:.2f}"
    )
