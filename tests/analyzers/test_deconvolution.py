import numpy as np
import pytest
from scipy.linalg import circulant

import tvb_epi_ext as epi


def test_it_is_ridge_regression_on_the_mirrored_signal():
    rng = np.random.default_rng(0)
    x, kernels, noise = rng.standard_normal((41, 2)), rng.random((7, 2)), [0.3, 2.0]
    ours = epi.analyzers.deconvolve(x, kernels, noise=noise)
    for k in range(2):
        blur = circulant(np.pad(kernels[:, k], (0, 82 - 7)))
        mirrored = np.r_[x[:, k], x[::-1, k]] - x[:, k].mean()
        expected = np.linalg.solve(blur.T @ blur + noise[k] * np.eye(82), blur.T @ mirrored)
        np.testing.assert_allclose(ours[:, k], expected[:41], atol=1e-10)


def test_a_finer_kernel_undoes_a_delay_of_part_of_a_scan():
    def wave(time):
        return np.exp(-(((time - 150) / 12) ** 2))

    time, lags = 3.0 * np.arange(100), 100.0 * np.arange(20)
    kernel = lags, 2.0 * (lags == 1300)[:, np.newaxis]
    ours = epi.analyzers.deconvolve(2 * wave(time - 1.3), kernel, noise=1e-9, tr=3)
    np.testing.assert_allclose(ours[:, 0], wave(time) - wave(time).mean(), atol=1e-6)


def test_wrong_kernels_and_noise():
    with pytest.raises(ValueError, match="2 kernels for 3 regions"):
        epi.analyzers.deconvolve(np.eye(9, 3), np.ones((4, 2)), noise=1)
    with pytest.raises(ValueError, match="noise must be a positive number"):
        epi.analyzers.deconvolve(np.eye(9, 3), np.ones(4), noise=0)
