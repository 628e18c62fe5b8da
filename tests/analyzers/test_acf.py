import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

import tvb_epi_ext as epi


def autoregressive(phis, n_times, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(phis), n_times))
    return np.column_stack([lfilter([1], [1, -p], e) for p, e in zip(phis, noise, strict=True)])


def decay(lag, a, b):
    return a * np.exp(-b * lag)


def assert_agrees_with_curve_fit(x, max_lag=8):
    fit, lags = epi.analyzers.acf_decay(x, max_lag=max_lag), np.arange(max_lag + 1)
    for region, series in enumerate(x.T):
        expected = acf(series, nlags=max_lag)
        (a, b), _ = curve_fit(decay, lags, expected, p0=(1, 0.5), xtol=1e-13, ftol=1e-13)
        r_squared = 1 - np.mean((expected - decay(lags, a, b)) ** 2) / expected.var()
        np.testing.assert_allclose(fit.acf[:, region], expected, atol=1e-12)
        ours = fit.amplitude[region], fit.rate[region], fit.r_squared[region]
        np.testing.assert_allclose(ours, (a, b, r_squared), rtol=0, atol=1e-5)


@pytest.mark.parametrize("max_lag", [2, 8, 30])
def test_the_fit_is_that_of_statsmodels_and_curve_fit(max_lag):
    assert_agrees_with_curve_fit(500 + autoregressive(np.linspace(0.3, 0.999, 40), 300), max_lag)


@pytest.mark.parametrize("tr", [0.72, 2.0, 3.0])
def test_so_is_the_fit_to_band_passed_noise_whose_acf_rings(tr):
    noise = np.random.default_rng(1).normal(size=(300, 40))
    assert_agrees_with_curve_fit(epi.analyzers.preprocess(noise, tr=tr, order=10))


def test_a_long_ar1_series_decays_at_minus_log_phi():
    phis = np.array([0.3, 0.6, 0.9])
    fit = epi.analyzers.acf_decay(autoregressive(phis, 400_000), tr=2.0)
    np.testing.assert_allclose(fit.rate, -np.log(phis), rtol=0.02)
    np.testing.assert_allclose(fit.tau, -2 / np.log(phis), rtol=0.02)


def test_no_rate_fits_white_noise_better():
    fit = epi.analyzers.acf_decay(np.random.default_rng(2).normal(size=(40, 3000)))
    curves = np.exp(-np.outer(np.geomspace(1e-3, 20, 2000), np.arange(9)))
    best = ((curves @ fit.acf).clip(0) ** 2 / (curves**2).sum(1, keepdims=True)).max(0)
    ours = ((fit.acf - decay(np.arange(9)[:, None], fit.amplitude, fit.rate)) ** 2).sum(0)
    assert (ours <= (fit.acf**2).sum(0) - best + 1e-4).all()
    assert np.median(fit.rate) == fit.rate.max() == 20


def test_units_do_not_matter_and_a_flat_region_is_nan():
    series = autoregressive([0.7], 200)[:, 0]
    x = np.column_stack([series, 1e-12 * series, 1e6 + series, np.full(200, 0.1)])
    with pytest.warns(RuntimeWarning, match="flat in region '3'"):
        rate = epi.analyzers.acf_decay(x).rate
    np.testing.assert_allclose(rate, [rate[0]] * 3 + [np.nan], rtol=1e-8)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="need at least 10 samples, got 3"):
        epi.analyzers.acf_decay(np.eye(3, 100))
    with pytest.raises(ValueError, match="max_lag must be"):
        epi.analyzers.acf_decay(np.eye(30), max_lag=1)
    with pytest.raises(ValueError, match="needs tr"):
        _ = epi.analyzers.acf_decay(np.eye(30)).tau
