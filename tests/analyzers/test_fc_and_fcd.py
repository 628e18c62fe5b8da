import numpy as np
import pytest
from scipy.stats import ks_2samp, pearsonr

from tvb_epi_ext.analyzers import fc, fc_correlation, fcd, ks_distance, windowed_fc

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 37)) + RNG.normal(size=(120, 1))


def above(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1, 1e4)])
def test_fc_equals_numpys_in_any_unit(scale, offset):
    np.testing.assert_allclose(fc(scale * X + offset), np.corrcoef(X.T), atol=1e-11)


def test_fc_of_waves_is_the_cosine_of_their_lag():
    lags = np.array([0, 0.5, np.pi / 2, np.pi])
    waves = np.sin(np.linspace(0, 8 * np.pi, 200, endpoint=False)[:, None] + lags)
    np.testing.assert_allclose(fc(waves), np.cos(lags[:, None] - lags), atol=1e-12)


@pytest.mark.parametrize("n_regions", [3, 16, 17, 37])
@pytest.mark.parametrize(("step", "stride"), [(None, 1), (6.0, 3)])
def test_windowed_fc_and_fcd_equal_a_plain_loop(n_regions, step, stride):
    x = X[:, :n_regions]
    expected = np.array([np.corrcoef(x[k : k + 30].T) for k in range(0, 91, stride)])
    np.testing.assert_allclose(windowed_fc(x, tr=2.0, step=step), expected, atol=1e-12)
    dynamics = np.corrcoef([above(matrix) for matrix in expected])
    np.testing.assert_allclose(fcd(x, tr=2.0, step=step), dynamics, atol=1e-11)


def test_the_papers_344_scans_give_328_windows():
    assert fcd(np.random.default_rng(1).normal(size=(344, 4)), tr=3.6).shape == (328, 328)


def test_fcd_of_two_states_has_a_closed_form():
    times = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    s, c = np.sin(times), np.cos(times)
    first, second = np.c_[s, s, c], np.c_[s, c, c]  # pairs (1, 0, 0) and (0, 0, 1)
    dynamics = fcd(np.r_[first, second, first], tr=1.0, window=10, step=10)
    np.testing.assert_allclose(dynamics, [[1, -0.5, 1], [-0.5, 1, -0.5], [1, -0.5, 1]], atol=1e-12)


def test_fcd_reads_the_sampling_of_a_monitors_pair():
    pair = 2000.0 * np.arange(120), X[:, None, :, None]
    np.testing.assert_array_equal(fcd(pair), fcd(X, tr=2.0))


@pytest.mark.parametrize("decimals", [1, 12])
def test_ks_distance_equals_scipys_with_and_without_ties(decimals):
    one, other = (fcd(x, tr=2.0).round(decimals) for x in (X[:, :9], X[:90, 9:]))
    assert ks_distance(one, other) == pytest.approx(ks_2samp(above(one), above(other)).statistic)
    assert (ks_distance(one, one), ks_distance(one, other + 3)) == (0, 1)


def test_fc_correlation_leaves_out_the_diagonal():
    one, other = fc(X[:60]), fc(X[60:])
    assert fc_correlation(one, other) == pytest.approx(pearsonr(above(one), above(other))[0])


def test_a_flat_region_is_named():
    x = X[:, :4].copy()
    x[:40, 2] = 0.1
    with pytest.warns(RuntimeWarning, match="flat in region '2'"):
        matrix = fc(x[:40])
    assert np.isnan(matrix[2]).all()
    assert np.isnan(matrix).sum() == 7
    with pytest.warns(RuntimeWarning, match="flat for a whole window in region '2'"):
        assert np.isnan(windowed_fc(x, tr=2.0)).any(axis=(1, 2)).sum() == 11
    with pytest.raises(ValueError, match="flat for a whole window in region '2'"):
        fcd(x, tr=2.0)
    with pytest.raises(ValueError, match=r"second matrix is nan at \[0, 2\]"):
        fc_correlation(fc(x), matrix)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc(X[:2]), "at least 3 samples, got 2"),
        (lambda: fcd(X), "give tr"),
        (lambda: fcd(X[:29], tr=2.0), r"too short for a window of 60 s \(30 scans\): it has 29"),
        (lambda: fcd(X, tr=2.0, window=4), "window must span at least 3 scans of 2 s"),
        (lambda: fcd(X, tr=2.0, step=0.5), "step must span at least 1 scan of 2 s"),
        (lambda: fcd(X[:, :2], tr=2.0), "needs 3 regions, got 2"),
        (lambda: fcd(X[:, :1] * [1, 2, 3], tr=2.0), "correlate equally in window 0"),
        (lambda: fc_correlation(np.eye(3), fc(X[:, :3])), "are equal in the first matrix"),
        (lambda: fc_correlation(fc(X), fc(X[:, :3])), "differ in shape"),
        (lambda: ks_distance(X, X), "must be square"),
    ],
)
def test_what_is_undefined_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
