from itertools import combinations

import bct
import numpy as np
import pytest
from scipy import signal, stats

from tvb_epi_ext import analyzers


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def raw(rng):
    drift = np.linspace(-40, 40, 572)[:, None]
    return rng.normal([900, 1000, 1100, 1500, 1400], [20, 10, 5, 4, 8], (572, 5)) + drift


@pytest.mark.parametrize(
    "nuisance", [[3, 4], ["3", "4"], np.arange(5) > 2, [0, 0, 0, 1, 1], [0.0, 0, 0, 1, 1]]
)
def test_sfs_is_its_equation(raw, nuisance):
    sd = signal.detrend(raw, axis=0).std(axis=0)
    expected = 100 * raw.mean(0) / raw.mean() * sd / sd[3:].mean()
    np.testing.assert_allclose(analyzers.sfs(raw, nuisance=nuisance), expected)


def test_tsnr_ignores_a_drift_of_the_given_degree(raw):
    expected = raw.mean(0) / signal.detrend(raw, axis=0).std(axis=0, ddof=1)
    np.testing.assert_allclose(analyzers.tsnr(raw), expected)
    bow = np.linspace(-9, 9, 572)[:, None] ** 2
    np.testing.assert_allclose(analyzers.tsnr(raw + bow - bow.mean(), detrend=2), expected, 0.01)


def test_twenty_minutes_give_the_thesis_32_windows_of_138_scans(raw):
    windows = analyzers.sliding_sfs(raw, nuisance=[4], tr=2.1)
    assert windows.shape == (32, 5)
    np.testing.assert_allclose(windows[3], analyzers.sfs(raw[42:180], nuisance=[4]))


def test_demeaned_data_are_refused_and_a_demeaned_column_is_nan(raw):
    with pytest.raises(ValueError, match=r"SFS needs raw intensities.*demeaned"):
        analyzers.sfs(raw - raw.mean(0), nuisance=[4])
    with pytest.raises(ValueError, match="tSNR needs raw intensities"):
        analyzers.tsnr(stats.zscore(raw))
    raw[:, 0] -= raw[:, 0].mean()
    with pytest.warns(RuntimeWarning, match="demeaned in region '0'"):
        found = analyzers.sfs(raw, nuisance=[4])
    np.testing.assert_allclose(found, [np.nan, *analyzers.sfs(raw[:, 1:], nuisance=[3])])


def test_a_flat_column_enters_no_average_of_sfs(raw):
    padded = np.column_stack([raw, np.full(572, 0.3)])
    with pytest.warns(RuntimeWarning, match="flat in region '5'"):
        found = analyzers.sfs(padded, nuisance=[4, 5])
    np.testing.assert_allclose(found, [*analyzers.sfs(raw, nuisance=[4]), np.nan])
    with pytest.raises(ValueError, match="nuisance signal is flat"), pytest.warns(RuntimeWarning):
        analyzers.sfs(padded, nuisance=[5])
    with pytest.raises(ValueError, match="selects no region"):
        analyzers.sfs(raw, nuisance=np.zeros(5, dtype=bool))


def test_on_a_phantom_sfs_rises_with_fidelity_and_tsnr_falls(rng):
    truth = stats.zscore(signal.lfilter([1], [1, -0.8], rng.normal(size=300)))
    x = rng.normal(1000, 4, (300, 48))
    x[:, :24] += np.outer(truth, np.linspace(1, 8, 24))
    fidelity = analyzers.dynamic_fidelity(x[:, :24], truth)
    gains = np.linspace(1, 8, 24)
    np.testing.assert_allclose(fidelity, gains / np.hypot(gains, 4), atol=0.15)
    assert stats.pearsonr(fidelity, analyzers.sfs(x, nuisance=range(24, 48))[:24])[0] > 0.8
    assert stats.pearsonr(fidelity, analyzers.tsnr(x)[:24])[0] < -0.8


def test_alff_and_falff_of_two_cosines():
    time = 2.0 * np.arange(200) - 199  # even about the middle, so there is no trend
    x = 50 + 3 * np.cos(2 * np.pi * 0.1 * time) + np.cos(2 * np.pi * 0.2 * time)
    assert analyzers.alff(x, tr=2) == pytest.approx(3 / 37)  # 0.01 to 0.1 Hz holds 37 bins
    assert analyzers.falff(x, tr=2) == pytest.approx(3 / 4)


@pytest.mark.parametrize("beta", [0, 1, 2, 3])
def test_the_exponent_of_power_law_noise(rng, beta):
    spectrum = np.fft.rfft(rng.normal(size=(4096, 200)), axis=0)
    spectrum[1:] /= np.arange(1, 2049)[:, None] ** (beta / 2)
    x = np.fft.irfft(spectrum, axis=0)[:600]
    assert analyzers.spectral_exponent(x, tr=2).mean() == pytest.approx(beta, abs=0.06)


def test_a_band_that_the_signal_cannot_resolve_is_refused(raw):
    with pytest.raises(ValueError, match="Nyquist"):
        analyzers.alff(raw, tr=2000)
    with pytest.raises(ValueError, match="20 s is too short"):
        analyzers.spectral_exponent(raw[:10], tr=2)


@pytest.mark.parametrize(("levels", "n_times"), [(4, 20), (10**9, 20), (50, 128), (10**9, 1300)])
def test_reho_is_friedmans_statistic_rescaled(rng, levels, n_times):
    x = rng.integers(levels, size=(4, 3, 3, n_times)).astype(float)
    x[0, 0, 0] = 7
    mask = np.ones((4, 3, 3), dtype=bool)
    mask[3, 2] = False
    usable = mask & (np.ptp(x, axis=-1) > 0)
    expected = np.full(mask.shape, np.nan)
    for voxel in np.argwhere(usable)[:: 1 if n_times < 100 else 11]:
        around = tuple(slice(max(k - 1, 0), k + 2) for k in voxel)
        judges = x[around][usable[around]]
        statistic = stats.friedmanchisquare(*judges.T).statistic
        expected[tuple(voxel)] = statistic / len(judges) / (n_times - 1)
    found, checked = analyzers.reho(x, mask=mask), np.isfinite(expected)
    np.testing.assert_allclose(found[checked], expected[checked])
    assert (np.isfinite(found) == usable).all()
    np.testing.assert_array_equal(analyzers.reho(x[mask].T, mask=mask), found[mask])
    np.testing.assert_array_equal(analyzers.reho(1e-15 * x, mask=mask), found)
    np.testing.assert_array_equal(analyzers.reho(np.asfortranarray(3 * x + 1e4), mask=mask), found)


def test_reho_is_one_for_copies_and_nan_without_neighbours(rng):
    np.testing.assert_allclose(analyzers.reho(np.tile(rng.normal(size=1300), (3, 3, 3, 1))), 1)
    assert np.isnan(analyzers.reho(rng.normal(size=(1, 1, 1, 20)))).all()
    with pytest.raises(ValueError, match="has 8 voxels, but the signal 5"):
        analyzers.reho(np.eye(5), mask=np.ones((2, 2, 2)))


def test_inter_subject_correlation_averages_pairs_as_fishers_z(rng):
    subjects = rng.normal(size=(4, 100, 3)) + rng.normal(size=(100, 3)) * [0, 1, 3]
    pairs = [stats.pearsonr(a, b).statistic for a, b in combinations(subjects, 2)]
    found = analyzers.inter_subject_correlation(subjects)
    np.testing.assert_allclose(found, np.tanh(np.arctanh(pairs).mean(axis=0)))
    with pytest.raises(ValueError, match="one shape"):
        analyzers.inter_subject_correlation([subjects[0], subjects[1, :50]])


def test_seed_connectivity_is_fishers_z(raw):
    expected = np.arctanh(np.corrcoef(raw.T)[0, 1:])
    np.testing.assert_allclose(analyzers.seed_connectivity(raw[:, 1:], raw[:, 0]), expected)
    with pytest.raises(ValueError, match="the seed is flat"):
        analyzers.seed_connectivity(raw, np.ones(572))


def test_graph_measures_are_those_of_bctpy(rng):
    matrix = np.abs(np.corrcoef(rng.normal(size=(16, 30))))
    found = analyzers.graph_measures(matrix)
    for k, cost in enumerate(found.costs):
        graph = bct.binarize(bct.threshold_proportional(matrix, cost))
        distance = np.ma.masked_equal(np.ma.masked_invalid(bct.distance_bin(graph)), 0)
        assert found.global_efficiency[k].mean() == pytest.approx(bct.efficiency_bin(graph))
        np.testing.assert_allclose(found.local_efficiency[k], bct.efficiency_bin(graph, local=True))
        np.testing.assert_allclose(found.betweenness[k], bct.betweenness_bin(graph) / (15 * 14))
        np.testing.assert_allclose(found.path_length[k], distance.mean(1).filled(np.nan))
        np.testing.assert_allclose(found.clustering[k], bct.clustering_coef_bu(graph))
        np.testing.assert_allclose(found.degree[k], graph.sum(0))
    with pytest.raises(ValueError, match="must be symmetric"):
        analyzers.graph_measures(np.triu(matrix))
    with pytest.raises(ValueError, match="costs must be above 0 and at most 1"):
        analyzers.graph_measures(matrix, costs=[10])
