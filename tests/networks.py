"""Small networks, and the comparison with TVB's own loop, for many tests."""

import numpy as np

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.connectomes import connectivity_from


def random_network(n=11, *, longest=0.0, density=0.6, seed=0):
    """Asymmetric, at 1 mm/ms. With ``longest`` (ms), delays run from none and sub-step up to it."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.1, 1, (n, n)) * (rng.random((n, n)) < density) * min(1, 4 / n)
    lengths = longest * rng.random((n, n)) ** 3 * (rng.random((n, n)) < 0.85)
    network = connectivity_from(weights, lengths=lengths, labels=[f"r{k}" for k in range(n)])
    network.speed = np.array([1.0])
    return network


def assert_same_output(ours, theirs, tolerance=1e-5):
    for (our_times, our_data), (times, data) in zip(ours, theirs, strict=True):
        assert our_data.shape == data.shape
        assert data.size
        assert np.isfinite(data).all()
        np.testing.assert_allclose(our_times, times, rtol=1e-12)
        np.testing.assert_allclose(our_data, data, rtol=tolerance, atol=tolerance)


def assert_follows_tvb(make_simulator, n_steps=300):
    ours, theirs = make_simulator(), make_simulator()
    output = epi.run(ours, n_steps=n_steps, noise="tvb", strict=True)
    assert_same_output(output, theirs.run(n_steps=n_steps))
    np.testing.assert_allclose(ours.current_state, theirs.current_state, rtol=1e-5, atol=1e-5)


def joined(outputs):
    """The outputs of consecutive runs as that of one."""
    return [
        tuple(
            np.concatenate([part for part in parts if len(part)])
            for parts in zip(*runs, strict=True)
        )
        for runs in zip(*outputs, strict=True)
    ]
