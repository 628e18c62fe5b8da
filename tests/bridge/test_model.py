import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from networks import assert_same_output, random_network
from tvb.basic.neotraits.api import NArray
from tvb.simulator import coupling, integrators, monitors
from tvb.simulator.models.base import Model
from tvb.simulator.simulator import Simulator

import tvb_epi_ext as epi

DRIFT = """
name: Drift
description: Moves at a constant speed.
parameters:
  v: {default: 1, range: [0, 5], doc: The speed}
states:
  x: {rhs: v, bounds: [null, 10]}
outputs:
  scaled: v * x
"""
LOOPS = {"tvb": lambda sim, **options: sim.run(**options), "compiled": epi.run}


def test_it_is_a_documented_tvb_model(write_model):
    Drift = epi.load_model(write_model(DRIFT))
    assert issubclass(Drift, Model)
    assert isinstance(Drift.v, NArray)
    assert (Drift.v.doc, Drift.v.domain.hi) == ("The speed", 5)
    assert "Moves at a constant speed." in Drift.__doc__


@pytest.mark.parametrize("run", LOOPS.values(), ids=LOOPS)
def test_changed_parameters_bounds_and_outputs(write_model, run):
    sim = epi.simulator(epi.load_model(write_model(DRIFT))(v=[1, 2]), np.zeros((2, 2)))
    sim.monitors[0].period = 1.0
    run(sim, simulation_length=1)
    sim.model.v[0] = 3
    run(sim, simulation_length=1)
    assert sim.current_state.ravel() == pytest.approx([4, 4])
    sim.model.v = [0.5, 100]
    [(_, scaled)] = run(sim, simulation_length=2)
    assert sim.current_state.ravel() == pytest.approx([5, 10])
    assert scaled[-1, 0, 1, 0] == pytest.approx(1000)


def test_models_do_not_share_their_defaults():
    epi.models.Hopf().a[0] = 9
    assert epi.models.Hopf().a == -0.5


def hand_built(model, how):
    return Simulator(
        model=model,
        connectivity=random_network(longest=3),
        coupling=how or model.make_coupling(),
        integrator=integrators.HeunStochastic(dt=0.05, noise=model.make_noise(seed=1)),
        monitors=[monitors.Raw()],
    ).configure()


def test_its_own_coupling_equals_tvbs_difference():
    ours = hand_built(epi.models.ExtendedEpileptor(), None)
    stock = hand_built(epi.models.ExtendedEpileptor(), coupling.Difference(a=np.array([1.0])))
    assert_same_output(ours.run(n_steps=200), stock.run(n_steps=200))


def test_a_stock_coupling_is_refused_where_it_would_be_wrong():
    with pytest.raises(
        epi.ModelError, match=r"(?s)'c' of Wendling reads z2, z3, z4.*make_coupling"
    ):
        hand_built(epi.models.Wendling(), coupling.Linear())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_configured_model_copies(clone):
    sim = hand_built(epi.models.Theta(I0=np.linspace(-2, -1, 11)), None)
    sim.run(n_steps=2)
    twin, state = clone(sim.model), sim.current_state
    assert np.array_equal(twin.dfun(state, state), sim.model.dfun(state, state))
    assert np.array_equal(twin.observe(state), sim.model.observe(state))
    twin.I0[:] = 0
    assert sim.model.I0.min() == -2


def test_a_configured_model_runs_in_a_spawned_process_without_the_file(write_model):
    path = write_model(DRIFT)
    sim = epi.simulator(epi.load_model(path)(v=[1, 2]), np.zeros((2, 2)))
    path.unlink()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = pool.submit(sim.model.observe, np.full((1, 2, 1), 3.0))
        slopes = pool.submit(sim.model.dfun, sim.current_state, 0.0)
        assert there.result().ravel().tolist() == [3, 6]
        assert slopes.result().ravel().tolist() == [1, 2]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"xo": 1}, "no parameter 'xo'. Did you mean 'x0'"), ({"x0": "low"}, "x0 must be a number")],
)
def test_wrong_parameters(parameters, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.models.Epileptor(**parameters)


@pytest.mark.parametrize("noise", [True, False])
def test_the_seed_alone_decides_a_run(noise):
    def run(seed):
        sim = epi.simulator("Hopf", random_network(longest=2), seed=seed, noise=noise)
        return epi.run(sim, simulation_length=5)[0][1]

    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert np.array_equal(run(1), run(1))
    assert not np.allclose(run(1), run(2))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be a positive"),
        ({"method": "rk4"}, "no rk4 with noise"),
        ({"speed": -1}, "speed must be positive"),
        ({"connectivity": np.ones((2, 3))}, "square matrix"),
        ({"connectivity": [[0, np.nan], [1, 0]]}, r"finite, got nan at \[0, 1\]"),
        ({"initial_conditions": [1, 2, 3]}, "initial_conditions must have shape"),
        ({"initial_conditions": [1, np.nan]}, "finite numbers for x, y"),
        ({"initial_conditions": {"x": 1}}, "finite numbers for x, y"),
        ({"noise": 0.01}, "noise must be True, False or a TVB Noise"),
        ({"coupling": 0.5}, "coupling must be a TVB Coupling"),
        ({"seed": None}, "seed must be a whole number"),
        ({"speed": 1e-9}, "delays that TVB cannot hold"),
        ({"connectivity": "brain.zip"}, "read_connectivity"),
    ],
)
def test_wrong_simulator_options(options, message):
    with pytest.raises(ValueError, match=message):
        epi.simulator("Hopf", **options)


def test_a_coupling_that_no_term_would_read(write_model):
    with pytest.raises(ValueError, match="Drift has no coupling term, so Linear has no effect"):
        epi.simulator(write_model(DRIFT), coupling=coupling.Linear())


@pytest.mark.parametrize(
    ("part", "name", "message"),
    [
        ("model", "omgea", "no parameter 'omgea'. Did you mean 'omega'"),
        ("model", "growth", "It is computed"),
        ("model", "x", "It is a state"),
        ("coupling", "a", "its gains are the model's"),
    ],
)
def test_a_setting_that_would_change_nothing(part, name, message):
    sim = epi.simulator("Hopf", np.ones((2, 2)))
    with pytest.raises(epi.ModelError, match=message):
        setattr(getattr(sim, part), name, np.array([1.0]))


def test_one_variable_of_interest_needs_no_list():
    assert epi.models.Hopf(variables_of_interest="x * y").variables_of_interest == ("x * y",)


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy])
def test_initial_conditions_outlast_another_configure(clone):
    first = epi.simulator("Hopf", random_network(longest=2), initial_conditions=[0.25, 0.5])
    sim = clone(first).configure()
    assert (sim.current_state.T == [0.25, 0.5]).all()
    assert (sim.history.buffer.swapaxes(1, 3) == [0.25, 0.5]).all()


def test_simulators_that_share_a_coupling_and_an_integrator_keep_their_own_parameters():
    alone = hand_built(epi.models.Hopf(G=1, sigma=0), None)
    shared = {name: getattr(alone, name) for name in ("connectivity", "coupling", "integrator")}
    other = Simulator(model=epi.models.Hopf(G=0, sigma=9), **shared, monitors=[monitors.Raw()])
    other.configure()
    expected = hand_built(epi.models.Hopf(G=1, sigma=0), None).run(n_steps=20)
    assert_same_output(alone.run(n_steps=20), expected)
    assert np.diff(other.run(n_steps=20)[0][1], axis=0).std() > 1
