"""The vector generator's numbers, read back as the increments of a random walk."""

import numpy as np
import pytest
from scipy import stats
from tvb.simulator.monitors import Raw

import tvb_epi_ext as epi

WALK = "name: Walk\nstates: {x: {rhs: 0, noise: 1}, y: {rhs: 0, noise: 1}}"


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.yaml"
    path.write_text(WALK)

    def draw(n_steps, seed):
        sim = epi.simulator(path, np.zeros((37, 37)), dt=1, monitors=[Raw()], seed=seed)
        return np.diff(epi.run(sim, n_steps=n_steps + 1)[0][1].reshape(-1, 74), axis=0)

    return draw


@pytest.fixture(scope="module")
def normals(draw):
    return draw(200_000, 0)


def test_the_distribution(normals):
    assert stats.kstest(normals[:20_000].ravel(), "norm").pvalue > 1e-3
    assert normals.var() == pytest.approx(1, abs=4 * (2 / normals.size) ** 0.5)


@pytest.mark.parametrize("beyond", [-4.5, -4, -3, 3, 4, 4.5])
def test_the_tails(normals, beyond):
    count = int((normals / beyond > 1).sum())
    assert stats.binomtest(count, normals.size, stats.norm.sf(abs(beyond))).pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_regions_states_and_steps_are_independent(normals, power):
    values = np.c_[normals[1:], normals[:-1]] ** power
    correlations = np.corrcoef(values.T)[np.triu_indices(148, 1)]
    assert np.abs(correlations).max() < 5.2 / len(values) ** 0.5


def test_neighbouring_seeds_are_independent(draw):
    first, second = draw(5000, 1).ravel(), draw(5000, 2).ravel()
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / first.size**0.5


def test_ornstein_uhlenbeck_variance(write_model):
    path = write_model("name: OU\ntime_unit: s\nstates: {x: {rhs: -50 * x, noise: 3}}")
    [(_, x)] = epi.run(epi.simulator(path, np.zeros((40, 40))), simulation_length=60_000)
    assert x[200:].var() == pytest.approx(3**2 / (2 * 50), rel=0.03)
