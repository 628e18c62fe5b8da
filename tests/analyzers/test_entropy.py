import numpy as np
import pytest
from scipy.special import erf

from tvb_epi_ext.analyzers import entropy_rmsd, multiscale_entropy

X = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1e-6, 300] + [0, 0, 1e4]


@pytest.mark.parametrize("m", [1, 2, 3])
def test_it_equals_antropy_on_block_means(m):
    antropy = pytest.importorskip("antropy")
    expected = [
        [
            antropy.sample_entropy(
                x[: 500 // scale * scale].reshape(-1, scale).mean(axis=1),
                order=m,
                tolerance=0.35 * x.std(),
            )
            for x in X.T
        ]
        for scale in (1, 3, 7)
    ]
    np.testing.assert_allclose(multiscale_entropy(X, scales=[1, 3, 7], m=m), expected, rtol=1e-12)


def test_white_noise_has_a_closed_form():
    entropy = multiscale_entropy(np.random.default_rng(1).normal(size=(6000, 8)))
    expected = -np.log(erf(0.35 * np.sqrt(np.arange(1, 14)) / 2))
    assert entropy.shape == (13, 8)
    np.testing.assert_allclose(entropy.mean(axis=1), expected, atol=0.03)


def test_a_repeating_signal_has_none():
    assert multiscale_entropy(np.tile([0.0, 1, 2], 30), scales=2).tolist() == [[0], [0]]


def test_undefined_entropy_is_explained():
    x = np.column_stack([X[:6, 0] * 0 + 0.1, [0, 0, 5, 0, 9, -9], [0, 0, 0, 0, 0, 1]])
    cause = "flat in region '0' and no two stretches of 2 samples match in region '1'"
    with pytest.warns(RuntimeWarning, match=cause):
        entropy = multiscale_entropy(x, scales=1)
    np.testing.assert_allclose(entropy, [[np.nan, np.nan, np.log(10 / 6)]])
    with pytest.raises(ValueError, match=r"first entropy is undefined at \[0, 0\]"):
        entropy_rmsd(entropy, entropy)


def test_rmsd():
    assert entropy_rmsd([[1, 2], [3, 4]], [[1, 5], [7, 4]]) == 2.5
    with pytest.raises(ValueError, match="must have one shape"):
        entropy_rmsd(np.ones((2, 3)), np.ones((1, 3)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": 200}, "too short for entropy at scale 200: that needs at least 600"),
        ({"scales": 0}, "scales must be whole and at least 1"),
        ({"scales": 2.5}, "scales must be whole and at least 1"),
        ({"m": 0}, "m must be whole and at least 1"),
        ({"r": 0}, "r must be a positive number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        multiscale_entropy(X, **options)
