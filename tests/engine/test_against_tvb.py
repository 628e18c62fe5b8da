"""The compiled loop follows TVB's own, for models from files."""

import numpy as np
import pytest
from networks import assert_follows_tvb, random_network
from tvb.simulator.monitors import Raw, SubSample, TemporalAverage

import tvb_epi_ext as epi


def monitors(dt):
    return [Raw(), SubSample(period=7 * dt), TemporalAverage(period=10 * dt)]


@pytest.mark.parametrize(
    "name", ["Epileptor", "ExtendedEpileptor", "ReducedEpileptor", "Hopf", "Theta", "Wendling"]
)
def test_shipped_models(name):
    dt = epi.simulator(name, np.zeros((1, 1))).integrator.dt
    assert_follows_tvb(
        lambda: epi.simulator(name, random_network(longest=90 * dt), monitors=monitors(dt))
    )


@pytest.mark.parametrize("method", ["euler", "heun"])
@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("longest", [0, 0.04, 1.5, 12], ids=["none", "sub-step", "short", "mixed"])
def test_integrators_and_delays(method, noise, longest):
    def make():
        model = epi.models.Hopf(a=np.linspace(-0.2, 0.5, 11), G=0.8)
        network = random_network(longest=longest)
        return epi.simulator(model, network, monitors=monitors(0.1), method=method, noise=noise)

    assert_follows_tvb(make)


@pytest.mark.parametrize("n", [1, 2, 8, 9, 16, 17, 70])
@pytest.mark.parametrize(("density", "longest"), [(1, 0), (0.15, 0), (0.03, 0), (0.5, 8), (0, 8)])
@pytest.mark.parametrize(
    "model",
    [lambda: epi.models.Theta(I0=0.2), lambda: epi.models.Hopf(G=1, a=0.2)],
    ids=["one channel", "two channels"],
)
def test_sizes_and_densities(model, n, density, longest):
    network = random_network(n, density=density, longest=longest, seed=n)
    assert_follows_tvb(lambda: epi.simulator(model(), network), n_steps=120)


TERMS = """
name: Terms
parameters: {k: 1}
coupling:
  product: k_i * sin(x_j - x_i) * k_j
  inseparable: tanh(k_j * x_j * y_i - x_i)
  constant: 1
states:
  x: {rhs: -x + product + 0.1 * constant, noise: 0.2 * y, init: [-1, 1]}
  y: {rhs: inseparable - y, noise: 0.3, init: [0, 1], bounds: [0, 0.8]}
"""


@pytest.mark.parametrize("inseparable", ["tanh(k_j * x_j * y_i - x_i)", "y_j^2 * x_i"])
@pytest.mark.parametrize("longest", [0, 8])
def test_any_coupling_term_with_bounds(write_model, inseparable, longest):
    Model = epi.load_model(write_model(TERMS.replace("tanh(k_j * x_j * y_i - x_i)", inseparable)))
    network = random_network(longest=longest)
    assert_follows_tvb(lambda: epi.simulator(Model(k=np.linspace(0, 2, 11)), network))


def test_weights_are_target_by_source_and_a_delay_is_whole_steps(write_model):
    text = "name: M\nparameters: {u: 0}\ncoupling: {c: x_j}\nstates: {x: u + c}"
    network = random_network(2)
    network.weights, network.tract_lengths = np.array([[0, 0], [2.0, 0]]), np.full((2, 2), 40.0)
    model = epi.load_model(write_model(text))(u=[1, 0])
    sim = epi.simulator(model, network, dt=1, method="euler", monitors=[Raw()])
    [(times, data)] = epi.run(sim, n_steps=100)
    arrived = np.maximum(times - 41, 0)
    assert np.array_equal(data[:, 0, :, 0], np.c_[times, arrived * (arrived + 1)])
