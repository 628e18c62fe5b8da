import numpy as np
import pytest
from tvb.simulator import coupling, models
from tvb.simulator.monitors import Raw, SubSample

import tvb_epi_ext as epi
from tvb_epi_ext.monitors import Ictogenicity

TRIANGLE = np.array([[0, 1, 1], [1, 0, 0], [0, 0, 0.0]])
CIRCLE = "name: Circle\nstates:\n  phase: {rhs: 1, init: 0}\noutputs:\n  height: sin(phase)\n"


@pytest.mark.parametrize(
    ("name", "parameters", "length", "rule"),
    [
        ("Theta", {"sigma": 1.0, "w": 0.5}, 600.0, {"threshold": 0.9, "gap": 0.024}),
        ("Wendling", {"sigma": 0.4, "w": 2}, 60_000.0, {"threshold": 5, "gap": 1, "window": 0.05}),
    ],
)
def test_each_sample_is_the_analyzer_on_the_trace_so_far(name, parameters, length, rule):
    monitors = [Ictogenicity(period=length / 2, discard=length / 10), Raw()]
    sim = epi.simulator(getattr(epi.models, name)(**parameters), TRIANGLE, monitors=monitors)
    (times, shares), (steps, trace) = epi.run(sim, simulation_length=length, chunk_steps=7001)
    assert times.tolist() == [length / 2, length]
    assert 0.05 < shares[-1].mean() < 0.95
    for share, stop in zip(shares, (30_000, 60_000), strict=True):
        expected = epi.analyzers.ictogenicity((steps[6000:stop], trace[6000:stop]), **rule)
        np.testing.assert_array_equal(share.ravel(), expected)


def test_tvbs_loop_gives_the_same_samples():
    def simulator():
        model = epi.models.Theta(sigma=2.0)
        return epi.simulator(model, TRIANGLE, monitors=[Ictogenicity(period=10.0, gap=5.0)])

    ((times, theirs),) = simulator().run(simulation_length=30)
    ((our_times, ours),) = epi.run(simulator(), simulation_length=30, noise="tvb")
    assert theirs[-1].min() > 0
    np.testing.assert_array_equal(our_times, times)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("name", ["Epileptor", "ExtendedEpileptor", "ReducedEpileptor"])
def test_an_epileptor_is_in_a_seizure_while_its_permittivity_rises(name):
    signal = {"Epileptor": "lfp", "ExtendedEpileptor": "x1", "ReducedEpileptor": "x"}[name]
    model = getattr(epi.models, name)(
        x0=[-1.6, -1.9, -2.3], tau0=2857, variables_of_interest=("z", signal)
    )
    monitors = [Ictogenicity(period=10_000.0), SubSample(period=20.0)]
    sim = epi.simulator(model, np.zeros((3, 3)), monitors=monitors)
    (_, share), (_, slow) = epi.run(sim, simulation_length=10_000)
    rising = (np.diff(slow[:, 0, :, 0], axis=0) > 0.002).mean(axis=0)
    assert rising[0] > 0.2
    np.testing.assert_allclose(share.ravel(), rising, atol=0.04)


def test_tvbs_own_epileptor_has_defaults_too():
    sim = epi.simulator(
        models.Epileptor(x0=np.array([-1.6, -2.4])),
        np.zeros((2, 2)),
        coupling=coupling.Difference(),
        monitors=[Ictogenicity(period=8000.0)],
        dt=0.05,
        initial_conditions=[-1.6, -12, 3.4, -0.9, 0, -0.16],
    )
    ((_, share),) = epi.run(sim, simulation_length=8000)
    assert share.ravel() == pytest.approx([0.45, 0], abs=0.1)


def test_any_model_works_given_a_threshold(write_model):
    monitor = Ictogenicity(period=628.0, threshold=[0.5, 0.0])
    sim = epi.simulator(write_model(CIRCLE), np.zeros((2, 2)), monitors=[monitor], dt=0.01)
    ((_, share),) = epi.run(sim, simulation_length=628)
    assert share.ravel() == pytest.approx([1 / 3, 1 / 2], abs=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("Hopf", {}, "no default threshold for .* of Hopf"),
        ("Epileptor", {"output": "z"}, "no default threshold for 'z'"),
        ("Epileptor", {"variables_of_interest": np.array([1])}, "no default threshold for 'z'"),
        ("Epileptor", {"variables_of_interest": np.array([0, 1])}, "reads one of"),
        ("ExtendedEpileptor", {}, "reads 'x1', but the model's variables_of_interest are"),
        ("Theta", {"gap": -1.0}, "gap must be a finite time"),
    ],
)
def test_what_is_missing_is_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        epi.simulator(model, TRIANGLE, monitors=[Ictogenicity(**options)])
