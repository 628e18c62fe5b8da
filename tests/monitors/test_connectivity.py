import copy
from dataclasses import astuple

import numpy as np
import pytest
from networks import assert_follows_tvb, assert_same_output, joined, random_network
from tvb.simulator.monitors import Raw, TemporalAverage

import tvb_epi_ext as epi
from tvb_epi_ext import analyzers
from tvb_epi_ext.analyzers._signals import Signal
from tvb_epi_ext.monitors import (
    BalloonBold,
    FunctionalConnectivity,
    FunctionalConnectivityDynamics,
    GlobalSimilarity,
)

EMPIRICAL = np.random.default_rng(0).normal(size=(80, 5))
AVERAGE = TemporalAverage(period=0.5)


def simulator(*monitors):
    return epi.simulator("Hopf", random_network(5), monitors=copy.deepcopy(monitors))


def all_three(**options):
    return simulator(
        AVERAGE,
        FunctionalConnectivity(signal=AVERAGE, period=40.0, **options),
        FunctionalConnectivityDynamics(signal=AVERAGE, period=40.0, window=10.0, **options),
        GlobalSimilarity(signal=AVERAGE, empirical=EMPIRICAL, window=10.0, scales=2, **options),
    )


@pytest.mark.parametrize("loop", [epi.run, lambda sim, **length: sim.run(**length)])
@pytest.mark.parametrize("band", [None, (50, 400)])
def test_they_equal_the_analyzers_on_the_recorded_signal(loop, band):
    (_, recorded), *output = loop(all_three(discard=3.2, band=band), simulation_length=90)
    for k, x in enumerate(recorded[6:166, 0, :, 0].reshape(2, 80, 5)):
        x, empirical = (analyzers.preprocess(y, tr=5e-4, band=band) for y in (x, EMPIRICAL))
        alike = analyzers.global_similarity(x, empirical, tr=5e-4, window=0.01, scales=2)
        expected = [
            np.corrcoef(x.T),
            analyzers.fcd(x, tr=5e-4, window=0.01),
            np.c_[[alike.product, *astuple(alike)]],
        ]
        for (times, data), matrix in zip(output, expected, strict=True):
            assert times == pytest.approx([43, 83])
            np.testing.assert_allclose(data[k, ..., 0], matrix, rtol=1e-8, atol=1e-12)


def test_they_follow_tvbs_loop():
    assert_follows_tvb(all_three, n_steps=450)


def test_bold_as_the_signal_however_the_run_is_cut():
    bold = BalloonBold(period=100.0)
    monitor = FunctionalConnectivity(signal=bold, period=1000.0, discard=200.0)
    whole = epi.run(simulator(bold, monitor), simulation_length=2300)
    np.testing.assert_allclose(whole[1][1][1, ..., 0], np.corrcoef(whole[0][1][12:22, 0, :, 0].T))
    sim = simulator(bold, monitor)
    parts = [epi.run(sim, n_steps=n, chunk_steps=333) for n in (12_345, 7, 10_648)]
    assert_same_output(joined(parts), whole, tolerance=1e-9)


def test_one_monitor_may_be_both_a_signal_and_in_the_simulators_list():
    bold = BalloonBold(period=10.0)
    monitors = [bold, FunctionalConnectivity(signal=bold, period=50.0)]
    sim = epi.simulator("Hopf", random_network(5), monitors=monitors)
    (_, scans), (_, fc) = sim.run(simulation_length=50)
    np.testing.assert_allclose(fc[0, ..., 0], np.corrcoef(scans[:, 0, :, 0].T))


def test_a_recordings_regions_are_matched_by_name():
    backwards = Signal(EMPIRICAL[:, ::-1], [f"r{k}" for k in range(4, -1, -1)], None)
    sim = simulator(
        *(
            GlobalSimilarity(signal=AVERAGE, empirical=x, window=10.0, scales=2)
            for x in (EMPIRICAL, backwards)
        )
    )
    (_, by_position), (_, by_name) = epi.run(sim, simulation_length=40)
    np.testing.assert_allclose(by_name, by_position)


def test_each_point_of_a_sweep_starts_with_an_empty_window():
    sim = all_three()
    epi.run(sim, simulation_length=25)
    swept = epi.sweep(sim, {"model.G": [0.1]}, lambda out: {"gs": out[3][1]}, simulation_length=40)
    np.testing.assert_allclose(swept["gs"][0], epi.run(all_three(), simulation_length=40)[3][1])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (FunctionalConnectivity, {"signal": Raw()}, "must be a TemporalAverage or a monitor"),
        (FunctionalConnectivity, {"period": 10.2}, "must be a whole number of its signal's"),
        (FunctionalConnectivity, {"period": 1.0}, "needs at least 3 samples, got 2"),
        (FunctionalConnectivity, {"discard": -1.0}, "discard must be zero or more"),
        (FunctionalConnectivity, {"band": (1, 2000)}, "Nyquist"),
        (FunctionalConnectivityDynamics, {"period": 40.0}, "too short for a window of 60 s"),
        (GlobalSimilarity, {"empirical": EMPIRICAL.T}, "has 80 regions, but the simulation has 5"),
        (GlobalSimilarity, {"empirical": (np.arange(80.0), EMPIRICAL)}, "sampled every 1 ms, but"),
        (GlobalSimilarity, {"empirical": 0 * EMPIRICAL}, "empirical: the signal is flat in"),
    ],
)
def test_mistakes_are_found_before_the_run(kind, options, message):
    with pytest.raises(ValueError, match=message):
        simulator(kind(**{"signal": AVERAGE} | options))
