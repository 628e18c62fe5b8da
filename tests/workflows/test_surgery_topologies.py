import networkx as nx
import numpy as np
import pytest

from tvb_epi_ext.workflows import surgery

KINDS = [
    surgery.random_network,
    surgery.scale_free_network,
    surgery.small_world_network,
    surgery.rich_club_network,
]


def is_connected(weights):
    return nx.is_connected(nx.from_numpy_array(weights + weights.T))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("directed", [False, True])
def test_a_network_is_binary_connected_and_of_its_mean_degree(kind, directed):
    weights = kind(directed=directed, seed=3)
    assert set(weights.flat) == {0, 1}
    assert not weights.trace()
    assert weights.sum() == 64 * 6
    assert is_connected(weights)
    assert np.array_equal(weights, weights.T) != directed
    np.testing.assert_array_equal(kind(directed=directed, seed=3), weights)
    assert not np.array_equal(kind(directed=directed, seed=4), weights)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_sparsest_network_is_still_connected(directed, seed):
    degree = 39 / 40 * (1 if directed else 2)
    weights = surgery.scale_free_network(
        40, mean_degree=degree, exponent=2, directed=directed, seed=seed
    )
    assert is_connected(weights)
    assert weights.sum() == round(40 * degree)


@pytest.mark.parametrize("exponent", [2.5, 3])
def test_degree_falls_with_rank_as_the_exponent_says(exponent):
    degree = np.sort(surgery.scale_free_network(1000, mean_degree=10, exponent=exponent).sum(0))
    ranks = np.arange(5, 200)
    slope = np.polyfit(np.log(ranks), np.log(degree[-ranks]), 1)[0]
    assert 1 - 1 / slope == pytest.approx(exponent, abs=0.25)


def test_an_unwired_small_world_is_a_ring():
    ring = nx.to_numpy_array(nx.circulant_graph(20, [1, 2, 3]))
    np.testing.assert_array_equal(surgery.small_world_network(20, rewiring=0), ring)


def test_a_rich_club_has_its_densities():
    weights = surgery.rich_club_network()
    assert weights[:10, :10].sum() / 90 == pytest.approx(0.7, abs=0.04)
    assert weights[:10, 10:].mean() == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (KINDS[0], {"mean_degree": 1}, "needs a mean_degree from 1.97 to 63"),
        (KINDS[1], {"exponent": 1.5}, "at least 2"),
        (KINDS[2], {"mean_degree": 5}, "must be even"),
        (KINDS[2], {"rewiring": 2}, "rewiring must be a probability"),
        (KINDS[3], {"mean_degree": 4}, "with this club, mean_degree must be from 4.3"),
    ],
)
def test_an_impossible_network_is_refused(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options)
