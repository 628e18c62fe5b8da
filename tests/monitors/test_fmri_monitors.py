import numpy as np
import pytest
from tvb.simulator.monitors import TemporalAverage

import tvb_epi_ext as epi

RING = np.roll(np.eye(6), 1, axis=0) + np.roll(np.eye(6), -1, axis=0)


def network(*monitors, **parameters):
    return epi.simulator(epi.models.Hopf(**parameters), RING, monitors=monitors, seed=3)


def test_both_loops_give_what_the_analyzers_give():
    def simulator():
        signal = TemporalAverage(period=1.0)
        return network(
            signal,
            epi.monitors.AcfDecay(signal=signal, period=50.0, max_lag=5),
            epi.monitors.Sfs(signal=signal, period=50.0, baseline=800, nuisance=["4", "5"]),
        )

    compiled = epi.run(simulator(), simulation_length=100, noise="tvb")
    for ours, tvbs in zip(compiled, simulator().run(simulation_length=100), strict=True):
        np.testing.assert_allclose(ours[0], tvbs[0])
        np.testing.assert_allclose(ours[1], tvbs[1], rtol=1e-4, atol=1e-6)
    (_, x), (_, decay), (_, quality) = compiled
    fit, intensity = epi.analyzers.acf_decay(x[50:], tr=1e-3, max_lag=5), 800 * (1 + x[50:])
    np.testing.assert_allclose(decay[1, ..., 0], [fit.rate, fit.tau, fit.amplitude, fit.r_squared])
    expected = epi.analyzers.sfs(intensity, nuisance=[4, 5]), epi.analyzers.tsnr(intensity)
    np.testing.assert_allclose(quality[1, ..., 0], expected)


def test_scanner_noise_gives_what_drawing_that_noise_gives():
    signal = TemporalAverage(period=1.0)
    monitor = epi.monitors.Sfs(signal=signal, period=5000.0, scanner_noise=15.0)
    (_, x), (_, quality) = epi.run(network(signal, monitor), simulation_length=5000)
    scanned = np.random.default_rng(0).normal(1000, 15, (5000, 26))
    scanned[:, :6] += 1000 * x[:, 0, :, 0]
    expected = epi.analyzers.sfs(scanned, nuisance=range(6, 26))[:6]
    np.testing.assert_allclose(quality[0, 0, :, 0], expected, rtol=0.04)


def test_a_region_nearer_its_bifurcation_forgets_its_power_more_slowly():
    rates = []
    for a in (-0.2, -0.1, -0.05):
        signal = TemporalAverage(period=1.0)
        monitor = epi.monitors.AcfDecay(signal=signal, period=100_000.0, discard=500.0)
        parameters = {"a": [a, *[-0.3] * 5], "G": 0.005, "sigma": 0.005}
        sim = network(monitor, variables_of_interest=("x^2 + y^2",), **parameters)
        [(_, decay)] = epi.run(sim, simulation_length=100_500)
        assert decay[0, 0, :, 0].argmin() == 0
        rates.append(decay[0, 0, 0, 0])
    # Linearised, the power decays at twice the damping, which is -a plus G for each neighbour.
    np.testing.assert_allclose(rates, 2 * (np.array([0.2, 0.1, 0.05]) + 0.01), rtol=0.15)


@pytest.mark.parametrize(
    ("kind", "traits", "message"),
    [
        ("Sfs", {}, "needs a scanner_noise above 0, or nuisance regions"),
        ("Sfs", {"nuisance": "CSF"}, "no region is labelled 'CSF'"),
        ("Sfs", {"scanner_noise": 1.0, "baseline": [1, 2]}, "1 or 6 positive intensities"),
        ("Sfs", {"scanner_noise": 1.0, "period": 3.0}, "holds 3 samples"),
        ("AcfDecay", {"period": 5.0}, "holds 5 samples"),
    ],
)
def test_mistakes_are_refused_before_the_run(kind, traits, message):
    with pytest.raises(ValueError, match=message):
        network(getattr(epi.monitors, kind)(signal=TemporalAverage(period=1.0), **traits))
