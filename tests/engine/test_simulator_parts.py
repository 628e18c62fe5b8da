"""Stimuli, clamps, users' subclasses, and going back and forth between the two loops."""

import functools

import numpy as np
import pytest
from networks import assert_follows_tvb, assert_same_output, joined
from scipy import sparse
from stock import DT, MODELS, MONITORS, N, stock_model, stock_network, stock_simulator
from tvb.datatypes import cortex, equations, local_connectivity, patterns, region_mapping, surfaces
from tvb.simulator import coupling, integrators, models, monitors, noise
from tvb.simulator.simulator import Simulator

import tvb_epi_ext as epi


@pytest.mark.parametrize(
    ("model", "integrator"),
    [("Epileptor", "Heun additive"), ("MontbrioPazoRoxin", "Euler"), ("SupHopf", "RK4")],
)
def test_a_stimulus(model, integrator):
    def make():
        pulses = equations.PulseTrain(parameters={"onset": 1.0, "T": 3.0, "tau": 1.0, "amp": 0.7})
        stimulus = patterns.StimuliRegion(
            temporal=pulses, connectivity=stock_network(), weight=np.linspace(0, 1, N)
        )
        return stock_simulator(model, integrator=integrator, stimulus=stimulus)

    assert_follows_tvb(make)


def test_a_clamped_state():
    def make():
        integrator = integrators.HeunDeterministic(
            dt=DT,
            clamped_state_variable_indices=np.array([2]),
            clamped_state_variable_values=np.linspace(2.8, 3.6, N).reshape(1, N, 1),
        )
        sim = stock_simulator("Epileptor")
        sim.integrator = integrator
        return sim.configure()

    assert_follows_tvb(make)


def test_variables_of_interest():
    def make():
        model = stock_model("WilsonCowan", P=1)
        model.variables_of_interest = ("E - I", "I")
        return stock_simulator(model)

    assert_follows_tvb(make)


def test_coupling_strength_by_region():
    gain = np.linspace(0, 1, N).reshape(1, N, 1)
    assert_follows_tvb(lambda: stock_simulator("SupHopf", coupling=coupling.Difference(a=gain)))


@pytest.mark.parametrize("integrator", ["Heun additive", "Heun coloured"])
def test_the_loops_can_alternate(integrator):
    sim, reference = (stock_simulator("SupHopf", "Difference", integrator, MONITORS) for _ in "ab")
    parts = []
    for n_steps in (37, 101, 3, 250):
        parts += [epi.run(sim, n_steps=n_steps, noise="tvb"), sim.run(n_steps=n_steps + 1)]
    assert_same_output(joined(parts), reference.run(n_steps=786))


def test_fast_coloured_noise_has_tvbs_statistics():
    def increments(stream):
        still = stock_model("Kuramoto", omega=0)
        sim = stock_simulator(
            still, "Linear", "Heun coloured", coupling=coupling.Linear(a=np.zeros(1))
        )
        steps = np.diff(epi.run(sim, n_steps=100_000, noise=stream)[0][1][:, 0, :, 0], axis=0)
        return steps.std(), np.mean(steps[20:] * steps[:-20]) / steps.var()

    assert increments("fast") == pytest.approx(increments("tvb"), rel=0.04)


class Faster(models.SupHopf):
    def dfun(self, x, c, local_coupling=0.0):
        return 2 * super().dfun(x, c, local_coupling)


class Squared(coupling.Linear):
    def post(self, gx):
        return 0.01 * gx**2


class Doubled(monitors.TemporalAverage):
    def sample(self, step, state):
        return super().sample(step, 2 * state)


class Renamed(models.SupHopf):
    pass


def _patched():
    model = models.SupHopf()
    model.dfun = lambda x, c, local: -x
    return model


NOT_COMPILED = {
    "the model Faster overrides dfun": lambda: stock_simulator(Faster()),
    "the model SupHopf overrides dfun": lambda: stock_simulator(_patched()),
    "the model Linear has no compiled form": lambda: stock_simulator(models.Linear()),
    "the coupling Squared overrides post": lambda: stock_simulator("SupHopf", coupling=Squared()),
    "an AfferentCoupling monitor": lambda: stock_simulator(
        "SupHopf", monitors=[monitors.AfferentCoupling()]
    ),
}


@pytest.mark.parametrize(("reason", "make"), NOT_COMPILED.items(), ids=NOT_COMPILED)
def test_what_cannot_be_compiled_runs_in_tvbs_loop(reason, make):
    sim = make()
    with pytest.raises(epi.NotCompilableError, match=reason):
        epi.run(sim, n_steps=20, strict=True)
    with pytest.warns(epi.FallbackWarning, match=reason) as caught:
        output = epi.run(sim, n_steps=20)
    assert len(caught) == 1
    assert_same_output(output, make().run(n_steps=20), tolerance=0)


def test_subclasses_that_change_nothing_or_only_monitor_are_compiled():
    assert_follows_tvb(lambda: stock_simulator(Renamed(), monitors=[Doubled(period=8 * DT)]))


def test_a_method_patched_on_tvbs_class_is_noticed(monkeypatch):
    doubled = functools.wraps(coupling.Difference.post)(lambda self, gx: 2 * self.a * gx)
    monkeypatch.setattr(coupling.Difference, "post", doubled)
    with pytest.raises(epi.NotCompilableError, match="the coupling Difference overrides post"):
        epi.run(stock_simulator("SupHopf"), n_steps=20, strict=True)


def test_a_monitor_that_steers_the_model_is_refused():
    class Steering(monitors.Raw):
        def sample(self, step, state):
            sim.model.omega = np.array([2.0])

    sim = stock_simulator("SupHopf", monitors=[Steering()])
    with pytest.raises(epi.NotCompilableError, match="a monitor changed omega during the run"):
        epi.run(sim, n_steps=20)


@pytest.mark.parametrize("edited", ["state", "history"])
def test_an_edit_between_runs_acts_as_in_tvb(edited):
    def make():
        sim = stock_simulator("SupHopf")
        sim.run(n_steps=5)
        (sim.current_state if edited == "state" else sim.history.buffer)[..., 2, :] += 0.5
        return sim

    assert_follows_tvb(make)


def test_parts_changed_without_configure():
    sim = stock_simulator("SupHopf")
    sim.integrator.noise.ntau = 1.0
    with pytest.raises(ValueError, match=r"noise has changed; call sim.configure\(\)"):
        epi.run(sim, n_steps=1)
    sim.model = models.SupHopf()
    with pytest.raises(ValueError, match=r"model or connectivity has changed; call sim.configure"):
        epi.run(sim, n_steps=1)


def surface_simulator(model, how):
    rng, network, n = np.random.default_rng(0), stock_network(), 3 * N
    mesh = surfaces.CorticalSurface(
        vertices=rng.normal(size=(n, 3)),
        triangles=(np.arange(n)[:, None] + [0, 1, 2]) % n,
        vertex_normals=np.ones((n, 3)),
    )
    mesh.configure()
    mapping = region_mapping.RegionMapping(
        array_data=np.arange(n) // 3, connectivity=network, surface=mesh
    )
    near = sparse.csc_matrix(rng.random((n, n)) * (rng.random((n, n)) < 0.2))
    sheet = cortex.Cortex(
        region_mapping_data=mapping,
        local_connectivity=local_connectivity.LocalConnectivity(surface=mesh, matrix=near),
        coupling_strength=np.array([0.3]),
    )
    model.state_variable_range.update(x=np.array([-1.0, 1]), y=np.array([-1.0, 1]))
    return Simulator(
        model=model,
        connectivity=network,
        surface=sheet,
        coupling=how,
        integrator=integrators.HeunStochastic(dt=DT, noise=noise.Additive(nsig=np.array([1e-3]))),
        monitors=[monitors.Raw()],
    ).configure()


def test_a_model_file_on_a_surface_has_local_coupling():
    a = np.linspace(*MODELS["SupHopf"]["a"], N)
    ours = epi.models.Hopf(a=a, G=0.4)
    with pytest.warns(epi.FallbackWarning, match="it is a surface simulation"):
        output = epi.run(surface_simulator(ours, ours.make_coupling()), n_steps=100)
    stock = surface_simulator(models.SupHopf(a=a), coupling.Difference(a=np.array([0.4])))
    assert_same_output(output, stock.run(n_steps=100))
