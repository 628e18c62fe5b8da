import numpy as np
import pytest
from tvb.simulator import models as tvb

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.connectomes import example_connectivity

N = 203
SHIPPED = ["Epileptor", "ExtendedEpileptor", "ReducedEpileptor", "Hopf", "Theta", "Wendling"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def arrays(**values):
    return {name: np.atleast_1d(np.asarray(value, float)) for name, value in values.items()}


def assert_equal_slopes(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


def test_epileptor_equals_tvbs(rng):
    state, c, x0 = rng.normal(0, 2, (6, N, 1)), rng.normal(size=(2, N, 1)), rng.uniform(-3, -1, N)
    ours = epi.models.Epileptor(x0=x0, Ks=1.5, m=0.3)
    theirs = tvb.Epileptor(**arrays(x0=x0, Ks=-1.5, slope=0.3, r=1 / 2857))
    assert_equal_slopes(ours.dfun(state, c[:1], 0.2), theirs.dfun(state, c, 0.2))


def test_extended_epileptor_equals_tvbs(rng):
    state, c, a = rng.normal(0, 2, (8, N, 1)), rng.normal(size=(3, N, 1)), rng.uniform(1, 2, N)
    ours = epi.models.ExtendedEpileptor(a=a, K_rs=7)
    theirs = tvb.EpileptorRestingState(
        **arrays(x0=-2.5, Ks=-0.1, r=1 / 28571, tau=25, bb=4, a_rs=a, K_rs=7)
    )
    assert_equal_slopes(ours.dfun(state, c[[0, 2]]), theirs.dfun(state, c))


def test_reduced_epileptor_equals_tvbs_between_seizures(rng):
    state, c = np.abs(rng.normal(0, 2, (2, N, 1))) * [[[-1]], [[1]]], rng.normal(size=(1, N, 1))
    theirs = tvb.Epileptor2D(**arrays(Ks=-1, r=1 / 2857))
    assert_equal_slopes(epi.models.ReducedEpileptor().dfun(state, c), theirs.dfun(state, c))


def test_hopf_equals_tvbs(rng):
    state, c, omega = rng.normal(0, 2, (2, N, 1)), rng.normal(size=(2, N, 1)), rng.random(N)
    theirs = tvb.SupHopf(omega=omega)
    assert_equal_slopes(epi.models.Hopf(omega=omega).dfun(state, c), theirs.dfun(state, c))


def lone_signal(model, length):
    sim = epi.simulator(model, np.zeros((1, 1)), noise=False)
    return epi.run(sim, simulation_length=length)[0][1][:, 0, 0, 0]


def test_theta_turns_once_in_pi_over_root_i0():
    sim = epi.simulator(epi.models.Theta(I0=0.25), np.zeros((1, 1)), noise=False)
    epi.run(sim, simulation_length=100 * np.pi / 0.5)
    assert sim.current_state.item() / (2 * np.pi) == pytest.approx(100, abs=0.05)


@pytest.mark.parametrize(("p", "spikes"), [(94, False), (95.3, False), (95.5, True)])
def test_wendling_spikes_beyond_its_fold(p, spikes):
    assert (np.ptp(lone_signal(epi.models.Wendling(p=p), 60_000)) > 5) == spikes


@pytest.mark.parametrize("name", ["Epileptor", "ReducedEpileptor"])
@pytest.mark.parametrize(("x0", "seizes"), [(-2.1, False), (-2.0, True)])
def test_a_lone_epileptor_seizes_above_its_threshold(name, x0, seizes):
    Model = epi.load_model(name)
    model = Model(x0=x0, variables_of_interest=Model.state_variables[:1])
    assert (lone_signal(model, 20_000)[10_000:].max() > 0) == seizes


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize("normalized", [True, False])
def test_defaults_alone_give_a_bounded_changing_signal(name, normalized):
    sim = epi.simulator(name, example_connectivity(normalized=normalized))
    [(_, data)] = epi.run(sim, n_steps=100_000)
    assert 0.001 < data[:, 0].std(axis=0).mean() < np.abs(data).max() < 30
