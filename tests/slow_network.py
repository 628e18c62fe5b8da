"""A linear network with steps of 4 ms, so that a whole resting scan takes a moment."""

from networks import random_network

import tvb_epi_ext as epi

LINEAR = """
name: Linear
time_unit: s
parameters: {leak: 1, G: 4, sigma: 0.5}
coupling: {c: x_j - x_i}
states: {x: {rhs: 10 * (G * c - leak * x), noise: sigma, init: 0}}
integration: {method: euler, dt: 0.004}
"""
NETWORK = random_network(8, density=0.25, seed=3)
GRID = {"model.leak": [1, 4], "model.G": [0.25, 4, 16]}


def recording(model, *, seed, n_scans=400, **parameters):
    """Scans 2 s apart, after the warm-up of 20 s."""
    sim = epi.workflows.rest.bold_simulator(NETWORK, tr=2.0, model=model(**parameters), seed=seed)
    return epi.run(sim, simulation_length=2000 * (10 + n_scans))[0][1][10:, 0, :, 0]
