import numpy as np
import pytest
from scipy import stats
from scipy.linalg import null_space
from scipy.special import logsumexp

from tvb_epi_ext.workflows.drivers._laplace import Gaussian, invert

PRIOR = Gaussian(np.array([0.5, -1, 0, 2]), np.array([1, 4, 0.01, 0.3]))


def linear_model(n, noise):
    rng = np.random.default_rng(0)
    design = rng.standard_normal((n, len(noise), 4))
    data = design @ [1, 1, 0, 1.5] + np.sqrt(noise) * rng.standard_normal((n, len(noise)))
    return design, data


def exact_evidence(design, data, noise):
    rows = design.reshape(-1, 4)
    covariance = rows * PRIOR.variance @ rows.T + np.diag(np.tile(noise, len(data)))
    return stats.multivariate_normal(rows @ PRIOR.mean, covariance).logpdf(data.ravel())


def fitted(design, data, log_precision, **options):
    return invert(
        lambda sets: np.einsum("trp,sp->str", design, sets), data, PRIOR, log_precision, **options
    )


def test_a_linear_gaussian_model_gets_its_exact_evidence_and_posterior():
    noise = np.array([0.2, 3.0])
    design, data = linear_model(30, noise)
    posterior = fitted(design, data, Gaussian(-np.log(noise), np.zeros(2)))
    assert posterior.free_energy == pytest.approx(exact_evidence(design, data, noise), abs=1e-6)
    rows, weights = design.reshape(-1, 4), np.tile(1 / noise, 30)
    covariance = np.linalg.inv(rows.T * weights @ rows + np.diag(1 / PRIOR.variance))
    mean = covariance @ (rows.T * weights @ data.ravel() + PRIOR.mean / PRIOR.variance)
    np.testing.assert_allclose(posterior.mean, mean, atol=1e-7)
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-8)


def test_with_unknown_noise_it_is_close_to_the_evidence_by_quadrature():
    design, data = linear_model(100, [0.2])
    levels, step = np.linspace(0.5, 3, 51, retstep=True)
    joint = [exact_evidence(design, data, [np.exp(-level)]) for level in levels]
    expected = logsumexp(joint + stats.norm(0, 4).logpdf(levels)) + np.log(step)
    posterior = fitted(design, data, Gaussian(np.zeros(1), np.array([16.0])))
    assert posterior.free_energy == pytest.approx(expected, abs=0.05)


def test_removed_confounds_give_the_evidence_of_what_is_left():
    design, data = linear_model(30, [0.5])
    left = null_space(np.vander(np.arange(30.0), 3).T)
    design, data = np.tensordot(left.T, design, 1), left.T @ data
    noise = Gaussian(np.log([2.0]), np.zeros(1))
    posterior = fitted(np.tensordot(left, design, 1), left @ data, noise, n_removed=3)
    assert posterior.free_energy == pytest.approx(exact_evidence(design, data, [0.5]), abs=1e-6)
