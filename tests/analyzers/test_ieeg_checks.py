import numpy as np
import pytest
from scipy.spatial.distance import cdist

import tvb_epi_ext as epi

SPIKES = 0.5 + 0.137 * np.arange(60)


def spiking(signs):
    """The delays of David et al. 2008, which are not whole samples."""
    time = np.arange(10_000)[:, None, None] / 1000 - SPIKES[:, None] - [0, 0.0055, 0.010]
    spikes = np.exp(-((time / 0.004) ** 2)).sum(axis=1) * signs
    return spikes + 0.03 * np.random.default_rng(0).standard_normal(spikes.shape)


@pytest.mark.parametrize("signs", [(1, 0.5, 0.3), (-1, 0.5, -0.3)])
def test_spikes_are_found_and_their_delays_measured(signs):
    average = epi.analyzers.spike_average(spiking(signs), "0", sfreq=1000)
    np.testing.assert_allclose(average.spikes, SPIKES, atol=1.1e-3)
    np.testing.assert_allclose(average.delays, [0, 0.0055, 0.010], atol=2e-4)
    assert average.times[[0, -1]] == pytest.approx([-0.05, 0.08])


def test_given_spikes_are_averaged_if_their_window_was_recorded():
    x = spiking((1, 0, 1)) * [1, 0, 1]
    average = epi.analyzers.spike_average(
        x, 2, sfreq=1000, spikes=[0.01, 0.5, 0.637, 9.99], band=(None, None)
    )
    np.testing.assert_allclose(average.waveforms, (x[450:581] + x[587:718]) / 2)
    np.testing.assert_allclose(average.delays, [-0.010, np.nan, 0], atol=1e-3)


def test_no_spikes():
    with pytest.raises(ValueError, match="'0' has no spike with a whole window"):
        epi.analyzers.spike_average(spiking((1, 1, 1)), 0, sfreq=1000, threshold=9)


def henon(coupling, n=2000):
    """The first map drives the second (Quian Quiroga et al. 2000)."""
    x, y = [0.1, 0.2], [0.3, 0.1]
    for c in np.r_[np.zeros(200), np.broadcast_to(coupling, n)]:
        y.append(1.4 - (c * x[-1] + (1 - c) * y[-1]) * y[-1] + 0.3 * y[-2])
        x.append(1.4 - x[-1] ** 2 + 0.3 * x[-2])
    return np.transpose([x, y])[-n:]


def synchrony(x, **options):
    defaults = {"sfreq": 1, "window": None, "dimension": 3, "lag": 1, "theiler": 5}
    return epi.analyzers.generalized_synchrony(x, **defaults | options)


@pytest.mark.parametrize("coupling", [0.2, 0.4, 0.6])
def test_the_direction_is_from_the_driving_henon_map(coupling):
    assert synchrony(henon(coupling)).direction[0, 1, 0] > 0.05


def test_sliding_windows_show_when_coupling_starts():
    result = synchrony(henon(0.4 * (np.arange(4000) >= 2000), 4000), window=1000, step=1000)
    assert result.times.tolist() == [500, 1500, 2500, 3500]
    assert np.abs(result.interdependence[:2, [0, 1], [1, 0]]).max() < 0.1
    assert result.direction[2:, 1, 0].min() > 0.1


def test_it_is_the_definition_with_a_theiler_window():
    x = np.random.default_rng(0).standard_normal((300, 2)).cumsum(axis=0)
    distances = [cdist(*[np.c_[s[:-4], s[2:-2], s[4:]]] * 2, "sqeuclidean") for s in x.T]
    close = np.abs(np.subtract.outer(*[np.arange(296)] * 2)) <= 30
    ours = synchrony(x, lag=2, theiler=30, neighbors=3).interdependence[0]
    for target, source in np.ndindex(2, 2):
        nearest = np.argsort(np.where(close, np.inf, distances[target]))[:, :3]
        conditional = np.take_along_axis(distances[source], nearest, 1).mean(axis=1)
        expected = np.mean(1 - conditional / (distances[source].sum(axis=1) / 295))
        assert ours[target, source] == pytest.approx(expected)


def test_the_default_lag_is_where_a_sine_decorrelates():
    time = np.arange(1000) / 1000
    x = np.sin(2 * np.pi * 8 * time[:, None] + [0, 1])
    lag = epi.analyzers.generalized_synchrony(x, sfreq=1000, window=None).lag
    assert lag == pytest.approx(np.arccos(1 / np.e) / (2 * np.pi * 8), abs=1e-3)


def test_a_window_too_short_for_the_embedding():
    with pytest.raises(ValueError, match=r"a window needs 33 s or more.*window of 20 s"):
        synchrony(henon(0), window=20)
