import numpy as np
import pytest

from reproductions import drivers as study


@pytest.fixture(scope="module")
def attention(public_data):
    return study.attention_study()


def test_spms_posterior_gives_spms_prediction(attention):
    ours, theirs = study.from_spms_posterior(*attention), attention[0]["y"]
    assert np.diag(np.corrcoef(ours.T, theirs.T), 3).min() > 0.99


def test_spms_amplitude_is_that_of_its_linearised_states(attention):
    """SPM integrates the logarithms of flow, volume and deoxyhaemoglobin to first order."""
    spm, run = attention
    posterior, dt = spm["Ep"], run.activity.tr
    a = posterior["A"] * (1 - np.eye(3)) - np.diag(np.exp(np.diag(posterior["A"])) / 2)
    decay, transit, epsilon = (
        np.exp(posterior[name].toarray().ravel()) for name in ("decay", "transit", "epsilon")
    )

    def slopes(state, u, linear):
        z, s, *logs = state
        f, v, q = np.exp(logs)
        neural = (a + posterior["B"] @ u) @ z + posterior["C"] @ u / 16
        if linear:
            f, v, q = logs
            flow, vessels = (f, s), [f - v / 0.32, (1 + 1.5 * np.log(0.6)) * f - 2.125 * v - q]
        else:
            out = v ** (1 / 0.32) / v
            flow, vessels = (f - 1, s / f), [f / v - out, f * (1 - 0.6 ** (1 / f)) / 0.4 / q - out]
        ds = z - 0.64 * decay * s - 0.32 * flow[0]
        return np.array([neural, ds, flow[1], *np.divide(vessels, 2 * transit)])

    def bold(linear):
        states = [np.zeros((5, 3))]
        for u in run.activity.values:
            middle = states[-1] + dt / 2 * slopes(states[-1], u, linear)
            states.append(states[-1] + dt * slopes(middle, u, linear))
        v, q = np.exp(states[16::16])[:, 3:].swapaxes(0, 1)
        return 4 * (2.77264 * (1 - q) + 0.4 * epsilon * (1 - q / v) + (1 - epsilon) * (1 - v))

    np.testing.assert_allclose(study.from_spms_posterior(spm, run), bold(False), atol=0.005)
    np.testing.assert_allclose(bold(True).std(axis=0), spm["y"].std(axis=0), rtol=0.005)


def test_our_fit_from_the_priors_explains_as_much_as_spms(attention):
    fit = study.from_the_priors(*attention)
    theirs = study.explained(fit.observed.values, attention[0]["R"])[:3]
    np.testing.assert_allclose(fit.estimates["explained"], theirs, atol=0.015)


@pytest.mark.slow
def test_raw_granger_names_the_wrong_driver_and_the_other_methods_the_right_one():
    verdicts = [study.experiment(seed)[0] for seed in study.SEEDS]
    right = {name: sum(one[name][0] == "S1BF" for one in verdicts) for name in verdicts[0]}
    assert right["Granger, raw"] <= 2
    assert right["Granger, deconvolved"] >= 8
    assert right["DCM"] >= 8
