import numpy as np
import pytest
from networks import assert_follows_tvb, random_network
from scipy.integrate import solve_ivp

import tvb_epi_ext as epi

WAVE = """
name: Wave
time_unit: s
states: {u: {rhs: w, init: 0}, w: {rhs: -u, init: 0.2}}
integration: {dt: 0.0005}
"""


def friston_bold(times, drive, tau):
    def slopes(t, state):
        s, f, v, q = state
        outflow, extraction = v ** (1 / 0.32), 1 - 0.66 ** (1 / f)
        ds = drive(t) - 0.65 * s - 0.41 * (f - 1)
        return ds, s, (f - outflow) / tau, (f * extraction / 0.34 - outflow * q / v) / tau

    _, _, v, q = solve_ivp(slopes, (0, 30), [0, 1, 1, 1], t_eval=times, rtol=1e-10, atol=1e-12).y
    return 0.02 * (7 * 0.34 * (1 - q) + 2 * (1 - q / v) + (2 * 0.34 - 0.2) * (1 - v))


def wave_bold(write_model, **options):
    monitor = epi.monitors.BalloonBold(period=1000.0, **options)
    sim = epi.simulator(write_model(WAVE), np.zeros((2, 2)), monitors=[monitor])
    return epi.run(sim, simulation_length=30_000)[0]


def test_it_solves_the_balloon_equations(write_model):
    times, bold = wave_bold(write_model, gain=[1, 0.5], parameters={"tau": [0.98, 2]})
    assert times == pytest.approx(np.arange(1, 31) * 1000)
    for region, (gain, tau) in enumerate([(1, 0.98), (0.5, 2)]):
        expected = friston_bold(times / 1000, lambda t, gain=gain: gain * 0.2 * np.sin(t), tau)
        np.testing.assert_allclose(bold[:, 0, region, 0], expected, atol=1e-5)


def test_it_is_the_same_in_tvbs_loop():
    def make():
        monitor = epi.monitors.BalloonBold(period=20.0, gain=1e5, baseline=-0.5)
        return epi.simulator("Hopf", random_network(longest=2), monitors=[monitor])

    assert_follows_tvb(make, n_steps=600)


def test_a_drive_that_stops_the_flow_is_reported(write_model):
    with pytest.warns(RuntimeWarning, match="blood flow fell to zero in region '1'"):
        wave_bold(write_model, baseline=[0, 1])


def test_a_wrong_number_of_gains(write_model):
    with pytest.raises(ValueError, match="gain has 3 values, but there are 2 regions"):
        wave_bold(write_model, gain=[1, 2, 3])
