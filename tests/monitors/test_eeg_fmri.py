import numpy as np
import pytest
from networks import assert_follows_tvb, assert_same_output, joined, random_network
from scipy.integrate import solve_ivp
from tvb.simulator.monitors import TemporalAverage

import tvb_epi_ext as epi

BURSTS = """
name: Bursts
time_unit: s
parameters: {hertz: 9}
states: {t: 1}
outputs:
  eeg: 5 + max(sin(t / 4), 0) * sin(2 * pi * hertz * t)
  drive: 0.1 * sin(t / 4)
integration: {dt: 0.002}
"""


@pytest.fixture
def bursts(write_model):
    model = epi.load_model(write_model(BURSTS))
    return lambda *monitors: epi.simulator(
        model(hertz=[9, 13]), np.zeros((2, 2)), monitors=list(monitors)
    )


def scanner(**options):
    return epi.monitors.BloodVolume(period=1000.0, variables_of_interest=np.array([1]), **options)


def test_blood_volume_solves_the_papers_equations_in_each_region(bursts):
    regions = {"kappa": [0.52, 0.77], "gamma": [0.03, 0.31], "tau": [2.24, 1.72], "alpha": 0.3}
    [(times, volume)] = epi.run(bursts(scanner(parameters=regions)), simulation_length=14_000)
    for k in range(2):

        def slopes(t, state, k=k):
            s, f, v = state
            ds = 0.1 * np.sin(t / 4) - regions["kappa"][k] * s - regions["gamma"][k] * (f - 1)
            return ds, s, (f - v ** (1 / 0.3)) / regions["tau"][k]

        expected = solve_ivp(slopes, (0, 14), [0, 1, 1], t_eval=times / 1000, rtol=1e-9).y[2] - 1
        np.testing.assert_allclose(volume[:, 0, k, 0], expected, atol=1e-4)


def test_it_gives_the_analyzers_regressor_and_the_scanners_signal(bursts):
    vessels = scanner()
    both = epi.monitors.EEGfMRI(haemodynamics=vessels, lead_field=[2, 0], levels=(0, 2))
    sim = bursts(both, vessels, TemporalAverage(period=4.0))
    (times, data), (_, volume), eeg = epi.run(sim, simulation_length=80_000)
    power = epi.analyzers.discharge_power(eeg, channels=[0], levels=(0, 0.5))
    expected = epi.analyzers.fmri_regressor(power, tr=1, n_scans=80, offset=times[0] / 1000)
    assert data.shape == (80, 2, 2, 1)
    assert expected.max() > 0.7
    np.testing.assert_allclose(data[:, 0, :, 0], expected * [1, 1], atol=3e-3)
    np.testing.assert_allclose(data[:, 1], volume[:, 0], atol=1e-12)


def test_a_run_in_parts_is_the_whole_run(bursts):
    whole, parts = (bursts(epi.monitors.EEGfMRI(haemodynamics=scanner())) for _ in range(2))
    pieces = [epi.run(parts, simulation_length=length) for length in (37_502, 1_000, 11_498)]
    assert_same_output(joined(pieces), epi.run(whole, simulation_length=50_000), 1e-10)


def test_it_is_the_same_in_tvbs_loop():
    def make():
        vessels = epi.monitors.BalloonBold(period=20.0, gain=1e5, baseline=-0.5)
        monitor = epi.monitors.EEGfMRI(haemodynamics=vessels, levels=(0, 1e-9))
        return epi.simulator("Hopf", random_network(longest=2), monitors=[monitor])

    assert_follows_tvb(make, n_steps=600)


def test_a_lead_field_of_the_wrong_size(bursts):
    with pytest.raises(ValueError, match="lead_field has 3 values, but there are 2 regions"):
        bursts(epi.monitors.EEGfMRI(haemodynamics=scanner(), lead_field=[1, 2, 3]))
