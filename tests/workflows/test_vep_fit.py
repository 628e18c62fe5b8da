"""The SEEG here comes from equations written out apart, with another time scale and noise."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import tvb_epi_ext as epi
from tvb_epi_ext.analyzers._signals import as_signal
from tvb_epi_ext.workflows import vep
from tvb_epi_ext.workflows.vep import _generative
from tvb_epi_ext.workflows.vep._doubts import doubts
from tvb_epi_ext.workflows.vep._features import detrended, extract

X0 = np.array([-2.4, -2.1, -1.7, -2.4, -2.4, -2.4])
EZ, PZ, UNSEEN = 2, 1, 5
LABELS = list("abcdef")
WEIGHTS = 0.1 * np.ones((6, 6))
WEIGHTS[PZ, EZ] = 1
# The region that is recruited is the loudest, and the last reaches no contact.
GAIN = [0.5, 3, 1, 1, 1, 0] / (1 + (np.linspace(0, 8, 9)[:, np.newaxis] - 2 * np.arange(6)) ** 2)


def epileptor(noise, seconds=40):
    """The field and whether it seizes, at 256 Hz with two steps to a sample."""
    rng, dt, samples = np.random.default_rng(0), 0.05, []
    state = np.outer([-1.7, -13.4, 3.4, -1, 0, -0.17], np.ones(6))
    for _ in range(2 * 256 * seconds):
        x, y, z, u, v, g = state
        f1 = np.where(x < 0, x**3 - 3 * x**2, (u - 0.6 * (z - 4) ** 2) * x)
        slow = (4 * (x - X0) - z - WEIGHTS @ x + WEIGHTS.sum(axis=1) * x) / 1200
        du = -v + u - u**3 + 0.45 + 2 * g - 0.3 * (z - 3.5)
        dv = (6 * np.maximum(u + 0.25, 0) - v) / 10
        state += dt * np.array(
            [y - f1 - z + 3.1, 1 - 5 * x**2 - y, slow, du, dv, (x - 10 * g) / 1e3]
        )
        state[3:5] += noise * np.sqrt(dt) * rng.normal(size=(2, 6))
        samples.append([u - x, x > 0])
    return np.array(samples[::2]).swapaxes(0, 1)


@pytest.fixture(scope="module")
def truth():
    return epileptor(0.05)


@pytest.fixture(scope="module")
def seeg(truth):
    clean = truth[0] @ GAIN.T
    return 1e-5 * (clean + np.random.default_rng(1).normal(0, 0.02, clean.shape))


def fitted(seeg, **options):
    return vep.fit_excitability(seeg, **{"sfreq": 256, "gain": GAIN, "weights": WEIGHTS} | options)


def features_of(seeg, sfreq=256, band=None, unmix=True):
    return extract(as_signal(seeg, sfreq=sfreq), GAIN, LABELS, band=band, unmix=unmix)


@pytest.fixture(scope="module")
def fit(seeg):
    return fitted(seeg, labels=LABELS)


def test_the_ez_ranks_above_the_louder_region_that_it_recruits(fit, truth):
    assert np.flatnonzero(truth[1].any(axis=0)).tolist() == [PZ, EZ]
    assert fit.x0.shape == (1000, 6)
    assert fit.ranking[:2] == ["c", "b"]
    assert fit.probability[EZ] > 0.9 > 0.2 > fit.probability[[0, 3, 4]].max()
    low, high = np.quantile(fit.x0, [0.05, 0.95], axis=0)
    assert ((low < X0) & (high > X0)).all()
    assert (high - low)[EZ] < 0.7
    assert fit.problems == []
    assert WEIGHTS[0, 0] == 0.1


def test_an_unseen_region_is_uninformed_and_keeps_its_prior(fit):
    assert fit.summary()["uninformed"] == ["f"]
    assert np.isnan(fit.probability[UNSEEN])
    quartiles = np.quantile(fit.x0[:, UNSEEN], [0, 0.5, 1])
    np.testing.assert_allclose(quartiles, [-4, -2.5, -1], atol=0.15)


def test_the_prediction_covers_the_data(fit):
    low, _, high = fit.power["predicted"]
    assert ((low < fit.power["observed"]) & (fit.power["observed"] < high)).mean() > 0.8


def test_a_fit_goes_to_arviz_a_file_and_a_figure(fit, tmp_path):
    np.testing.assert_array_equal(fit.to_arviz().posterior["x0"].sel(region="c")[0], fit.x0[:, EZ])
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(epi.io.open_result(tmp_path / "fit.nc")["x0"][0], fit.x0)
    violins = epi.plot.excitability(fit).axes[-1]
    assert [label.get_text() for label in violins.get_xticklabels()] == fit.ranking


@pytest.mark.parametrize("sfreq", [128, 256, 2048])
def test_the_seizure_is_found_at_any_time_scale(seeg, truth, sfreq):
    onset = truth[1][:, EZ].argmax() / sfreq
    assert features_of(seeg, sfreq).seizure.onset == pytest.approx(onset, rel=0.1)


def test_without_any_noise_a_leak_is_not_a_discharge():
    peaks = features_of(epileptor(0, seconds=20)[0] @ GAIN.T).rise.max(axis=0)
    assert peaks[[0, 3, 4]].max() < peaks[EZ] / 2


def test_log_power_rises_by_the_squared_amplitude_and_ignores_slower_waves():
    rng, times = np.random.default_rng(2), np.arange(256 * 90) / 256
    sources = rng.normal(size=(len(times), 6))
    sources[(times > 30) & (times < 60), 3] *= 10
    assert features_of(sources @ GAIN.T).band == (10, 128)
    sources[times > 20, 0] += 5 * np.sin(2 * np.pi * times[times > 20])
    features = features_of(sources @ GAIN.T, band=(10, 128))
    during = features.rise[abs(features.times - 45) < 8].mean(axis=0)
    np.testing.assert_allclose(during, [0, 0, 0, np.log(100), 0], atol=0.2)


def test_the_papers_contacts_are_more_active_than_their_neighbours():
    sources = np.random.default_rng(3).normal(size=(256 * 60, 6))
    sources[5000:9000, 3] *= 10
    channels = features_of(sources @ GAIN.T, band=(10, 128), unmix=False).channels
    assert "6" in channels.labels
    assert not {"5", "7"} & set(channels.labels)


def test_the_generative_model_follows_the_published_equations(seeg):
    features = features_of(seeg)
    weights = WEIGHTS * (1 - np.eye(6))
    model = _generative.Generative(features, features.seizure, weights, 1.0, np.full(5, -1.0))
    start = np.full(5, -1.6)
    x = model.course({"x0": X0[:5], "x_start": start, "tau0": 300.0, "coupling": 1.0})

    def slopes(_, state):
        x, z = state.reshape(2, 5)
        coupled = (weights[:5] * (np.append(x, -1.6) - x[:, np.newaxis])).sum(axis=1)
        return np.append(4.1 - x**3 - 2 * x**2 - z, (4 * (x - X0[:5]) - z - coupled) / 300)

    times = _generative.DT * np.arange(len(x))
    state = np.append(start, 4.1 - start**3 - 2 * start**2)
    exact = integrate.solve_ivp(slopes, times[[0, -1]], state, t_eval=times, rtol=1e-8).y[:5].T
    assert (exact[:, [PZ, EZ]] > 0).any(axis=0).all()
    assert np.quantile(abs(x - exact), 0.95) < 0.02


def test_each_doubt(seeg):
    features = features_of(seeg)
    seizure, exact = features.seizure, detrended(features.rise)
    assert doubts(features, seizure, exact) == (1, [])
    assert "explains only 0%" in doubts(features, seizure, 0 * exact)[1][0]
    assert "misses the discharge on b" in doubts(features, seizure, exact * [1, 0.2, 1, 1, 1])[1][0]
    assert (
        "starts in a seizure" in doubts(features, replace(seizure, has_baseline=False), exact)[1][0]
    )
    shuffled = features_of(seeg[:, [4, 0, 7, 2, 8, 1, 5, 3, 6]])
    assert "does not follow the gain" in doubts(shuffled, seizure, detrended(shuffled.rise))[1][0]


def test_a_recording_without_a_seizure_informs_no_region(seeg):
    with pytest.warns(vep.FitWarning, match="no seizure stands out"):
        fit = fitted(seeg, span=(0, 6))
    assert fit.ranking == []
    assert np.isnan(fit.probability).all()
    assert "Do not trust" in epi.plot.excitability(fit).get_suptitle()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gain": GAIN.T}, "Transpose the gain"),
        ({"gain": GAIN * np.nan}, r"gain is nan at \[0, 0\]"),
        ({"gain": 0 * GAIN}, "every contact is flat, or has a gain of zero"),
        ({"weights": -WEIGHTS}, "weights must not be negative"),
        ({"labels": list("aabcde")}, "several regions are labelled 'a'"),
        ({"sfreq": None}, "give sfreq"),
        ({"span": (50, None)}, "within the recording's 40 s"),
        ({"span": (0, 0.3)}, "too short"),
        ({"band": (100, 120)}, "a quarter of the sampling rate"),
        ({"method": "hmc"}, "'variational' or 'nuts'"),
        ({"channels": "all"}, "'regions' or 'contacts'"),
        ({"coupling": -1}, "coupling must be zero or more"),
        ({"draws": 0}, "draws must be at least 10"),
    ],
)
def test_wrong_input(seeg, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(seeg, **options)


def test_a_transposed_recording(seeg):
    with pytest.raises(ValueError, match="Transpose seeg"):
        fitted(seeg.T)


@pytest.mark.slow
def test_too_few_variational_steps_warn(seeg):
    with pytest.warns(vep.FitWarning, match="the variational fit has not converged"):
        fitted(seeg, steps=10)


@pytest.mark.slow
def test_too_short_a_run_of_nuts_warns(seeg):
    with pytest.warns(vep.FitWarning, match="NUTS has not converged.*effective sample size"):
        fit = fitted(seeg, method="nuts", steps=40, draws=60)
    assert fit.x0.mean(axis=0).argmax() == EZ
    assert fit.to_arviz().sample_stats["diverging"].shape == (2, 30)


@pytest.mark.slow
def test_recovery_on_a_real_patients_anatomy(public_data, tmp_path, monkeypatch):
    script = runpy.run_path(str(Path(__file__).parents[2] / "reproductions/vep.py"))
    monkeypatch.setenv("TVB_EPI_DATA", str(public_data.resolve()))
    monkeypatch.chdir(tmp_path)
    script["OUT"].mkdir(parents=True)
    assert script["recovery"](range(1, 5)) >= 3
