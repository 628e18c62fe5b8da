import signal
import tracemalloc

import numpy as np
import pytest
from networks import joined, random_network
from tvb.simulator.monitors import Monitor, Raw, SubSample, TemporalAverage

import tvb_epi_ext as epi


def make(monitors=None, longest=12):
    monitors = monitors or [
        *(Raw(), SubSample(period=0.7), TemporalAverage(period=1.3)),
        epi.monitors.BalloonBold(period=20.0),
    ]
    model = epi.models.Hopf(a=0.1, G=0.7)
    return epi.simulator(model, random_network(longest=longest), monitors=monitors)


def assert_identical(ours, expected):
    for got, wanted in zip(ours, expected, strict=True):
        assert np.array_equal(got[0], wanted[0])
        assert np.array_equal(got[1], wanted[1])


@pytest.mark.parametrize("noise", ["fast", "tvb"])
@pytest.mark.parametrize("longest", [0, 12])
def test_calls_continue_as_one_long_call(noise, longest):
    sim = make(longest=longest)
    parts = [epi.run(sim, n_steps=n, noise=noise) for n in (1, 36, 0, 333, 630)]
    assert_identical(joined(parts), epi.run(make(longest=longest), n_steps=1000, noise=noise))


@pytest.mark.parametrize("chunk_steps", [1, 31, 257])
def test_the_chunk_size_changes_nothing(chunk_steps):
    whole = epi.run(make(), n_steps=700)
    assert_identical(epi.run(make(), n_steps=700, chunk_steps=chunk_steps), whole)


def test_memory_does_not_grow_with_time():
    def peak(length):
        sim = make([epi.monitors.BalloonBold(period=length / 2)])
        tracemalloc.start()
        epi.run(sim, simulation_length=length, chunk_steps=20_000)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100.0)
    assert peak(100_000.0) < 1.2 * peak(10_000.0)


class PressesCtrlC(Monitor):
    def sample(self, step, state):
        if step == 250:
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_keeps_the_samples_and_the_run_can_go_on():
    sim = make([Raw(), PressesCtrlC()])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt, match="stopped at 30 ms") as caught:
        epi.run(sim, n_steps=1000, chunk_steps=100)
    signal.signal(signal.SIGINT, previous)
    both = [caught.value.output[:1], epi.run(sim, n_steps=700)[:1]]
    assert_identical(joined(both), epi.run(make([Raw()]), n_steps=1000))


def test_progress_goes_to_standard_error(capsys):
    epi.run(make(), n_steps=100, progress=True)
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert not printed.out


def test_divergence_names_region_variable_and_time(write_model):
    text = "name: M\nparameters: {a: 0}\nstates: {calm: 0, x: {rhs: a * x^2, init: 1}}"
    model = epi.load_model(write_model(text))(a=np.arange(11) == 9)
    # x' = x^2 from 1 is infinite at t = 1.
    message = r"diverged at 1\.0\d* ms: x became \w+ in region 'r9'.*smaller dt than 0.001"
    with pytest.raises(epi.DivergenceError, match=message):
        epi.run(epi.simulator(model, random_network(), dt=0.001), simulation_length=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "slow"}, "noise must be 'fast' or 'tvb'"),
        ({"simulation_length": -1}, "simulation_length must be"),
        ({"chunk_steps": 0}, "chunk_steps must be at least 1"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(ValueError, match=message):
        epi.run(make(), **options)
