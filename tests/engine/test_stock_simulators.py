"""Simulators of TVB's own classes: the compiled loop against TVB's, over a pairwise table."""

import itertools

import numpy as np
import pytest
from networks import assert_follows_tvb
from stock import COUPLINGS, INTEGRATORS, MODELS, MONITORS, stock_model, stock_simulator

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.loading import shipped_model


def pairwise_table():
    """Every model with every coupling; the integrator turns so that it meets all of both."""
    for (i, model), (j, coupling) in itertools.product(enumerate(MODELS), enumerate(COUPLINGS)):
        # TVB's SigmoidalJansenRit gives one row from two states, so only these can run with it.
        if coupling != "SigmoidalJansenRit" or model in ("JansenRit", "WilsonCowan"):
            yield model, coupling, list(INTEGRATORS)[(i + j) % len(INTEGRATORS)]
    yield from (("JansenRit", "SigmoidalJansenRit", integrator) for integrator in INTEGRATORS)


TABLE = list(dict.fromkeys(pairwise_table()))


def test_the_table_holds_every_pair_with_an_integrator():
    assert len({(model, how) for model, _, how in TABLE}) == len(MODELS) * len(INTEGRATORS)
    assert len({(coupling, how) for _, coupling, how in TABLE}) == len(COUPLINGS) * len(INTEGRATORS)


@pytest.mark.parametrize(("model", "coupling", "integrator"), TABLE)
def test_every_monitor_follows_tvb(model, coupling, integrator):
    assert_follows_tvb(lambda: stock_simulator(model, coupling, integrator, MONITORS), n_steps=130)


@pytest.mark.parametrize("name", MODELS)
def test_a_twin_has_tvbs_names_defaults_and_equations(name):
    rng, stock, twin = np.random.default_rng(0), stock_model(name), shipped_model(f"tvb/{name}")()
    parameters = [
        key for key in type(stock).own_declarative_attrs if hasattr(getattr(stock, key), "dtype")
    ]
    assert sorted(twin.parameter_names) == sorted(parameters)
    assert twin.state_variables == tuple(stock.state_variables)
    assert twin.variables_of_interest == tuple(stock.variables_of_interest)
    for key in parameters:
        assert getattr(twin, key) == getattr(stock, key)

    state, coupling = (
        rng.normal(size=(stock.nvar, 57, 1)),
        rng.normal(size=(len(stock.cvar), 57, 1)),
    )
    for switched in (False, True):
        for key in parameters:
            default = getattr(stock_model(name), key)
            value = default * rng.uniform(0.8, 1.2) + rng.uniform(0, 0.05)
            setattr(stock, key, default ^ switched if default.dtype == bool else value)
            setattr(twin, key, getattr(stock, key))
        expected = stock.dfun(state, coupling, 0.3)
        np.testing.assert_allclose(twin.dfun(state, coupling, 0.3), expected, 1e-12, 1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_a_twin_runs_by_its_own_name(name):
    [(_, data)] = epi.run(epi.simulator(f"Tvb{name}"), simulation_length=50)
    assert np.isfinite(data).all()
    assert np.ptp(data) > 0
