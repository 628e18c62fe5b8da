import numpy as np
import pytest
from scipy import signal
from tvb.simulator.monitors import Raw, TemporalAverage

import tvb_epi_ext as epi
from tvb_epi_ext.monitors import SEEG, Seizures

GAIN = np.array([[1, 0.2], [0.5, 0.5], [0.1, 2]])
NAMES = ["B'9", "B'10", "B'11"]
REST = (-1.7, -13.45, 3.233, -0.9, 0.0, -0.17)


def simulator(*monitors, outputs=("lfp", "x1"), **parameters):
    model = epi.models.Epileptor(x0=[-1.6, -2.4], variables_of_interest=outputs, **parameters)
    return epi.simulator(model, np.zeros((2, 2)), monitors=monitors, initial_conditions=REST)


def test_seeg_is_the_papers_filter_on_the_projected_field_at_256_hz():
    bipolar = SEEG(gain=GAIN, contacts=NAMES, bipolar=True)
    sim = simulator(TemporalAverage(period=0.05), SEEG(gain=GAIN), bipolar)
    (_, field), (times, seeg), (_, pairs) = epi.run(sim, n_steps=20_000)
    projected = field[:, 0, :, 0] @ GAIN.T
    sections = signal.butter(5, [0.16, 97], "bandpass", fs=256, output="sos")
    expected = signal.sosfilt(sections, projected - projected[0], axis=0)
    np.testing.assert_allclose(seeg[:, 0, :, 0], expected, atol=1e-6)
    np.testing.assert_allclose(pairs[:, 0, :, 0], -np.diff(expected), atol=1e-6)
    np.testing.assert_allclose(times[[0, 255]], [1000 / 256, 1000])
    assert bipolar.channels == ["B'9-B'10", "B'10-B'11"]


def test_tvbs_loop_gives_the_same_samples():
    ours = epi.run(simulator(SEEG(gain=GAIN), Seizures()), n_steps=640, noise="tvb")
    theirs = simulator(SEEG(gain=GAIN), Seizures()).run(n_steps=640)
    for one, another in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one[0], another[0])
        np.testing.assert_allclose(one[1], another[1], atol=1e-6)


def test_seizures_run_from_the_permittivitys_troughs_to_its_peaks():
    monitor = Seizures()
    sim = simulator(monitor, Raw(), outputs=("lfp", "x1", "z"))
    samples, (_, states) = epi.run(sim, n_steps=256 * 290)
    events, z = monitor.events(samples), states[:, 2, 0, 0]
    troughs, peaks = (signal.find_peaks(s * z, prominence=0.1)[0] / 256 for s in (-1, 1))
    assert events.count.tolist() == [2, 0]
    np.testing.assert_allclose(events.onsets[0], troughs, atol=2)
    np.testing.assert_allclose(events.offsets[0], peaks, atol=4)


@pytest.mark.parametrize(
    ("monitor", "message"),
    [
        (SEEG(gain=GAIN.T), "a column for each of the 2 regions"),
        (SEEG(gain=GAIN * np.nan), "must be a finite"),
        (SEEG(gain=GAIN, contacts=NAMES[:2]), "2 contacts, but its gain has 3 rows"),
        (SEEG(gain=GAIN, period=0.1), "between 0 and 64 Hz"),
        (SEEG(gain=GAIN, time_scale=0.0), "time_scale must be a positive number"),
        (Seizures(onset=-2.0), "offset must not be above onset"),
    ],
)
def test_wrong_settings(monitor, message):
    with pytest.raises(ValueError, match=message):
        simulator(monitor)


def test_seizures_need_the_fast_variable():
    with pytest.raises(ValueError, match="add 'x1' to them"):
        simulator(Seizures(), outputs=("lfp",))
