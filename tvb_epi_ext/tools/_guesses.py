"""Where to start looking for fixed points."""

from __future__ import annotations

import numpy as np

from ._lone_region import Array, LoneRegion
from ._newton import inverses, times

_MOST_PAIRS = 500
_HALVINGS = 30


def scattered(region: LoneRegion, count: int, rng: np.random.Generator) -> Array:
    """Around the initial conditions and around zero, over many orders of magnitude."""
    shape = count, len(region.states)
    decades = [np.zeros(shape), rng.uniform(-2, 2.5, shape), rng.uniform(-10, 9, (count, 1))]
    spread = 10 ** np.choose(rng.choice(3, (count, 1), p=[0.3, 0.45, 0.25]), decades)
    centres = region.centre * (rng.random((count, 1)) < 0.7)
    guesses: Array = centres + region.size * spread * rng.normal(size=shape)
    width = region.high - region.low
    inside = np.where(np.isfinite(width), region.low + width * rng.random(shape), np.nan)
    mirrored = 2 * np.clip(guesses, region.low, region.high) - guesses
    return np.where((mirrored != guesses) & np.isfinite(inside), inside, mirrored)


def offspring(region: LoneRegion, roots: Array, count: int, rng: np.random.Generator) -> Array:
    """Between roots, where saddles lie; mixed state by state, for separate subsystems; nearby."""
    a, b = roots[rng.integers(len(roots), size=(2, count))]
    reach = np.where(rng.random((count, 1)) < 0.5, np.abs(a), np.abs(a) + region.size)
    kinds = [
        a + (b - a) * rng.uniform(-0.5, 1.5, (count, 1)),
        np.where(rng.random(a.shape) < 0.5, a, b),
        a + reach * 10 ** rng.uniform(-7, 0, (count, 1)) * rng.normal(size=a.shape),
        a + reach * rng.normal(size=a.shape),
    ]
    guesses: Array = np.choose(rng.choice(4, (count, 1), p=[0.3, 0.1, 0.3, 0.3]), kinds)
    return guesses


def watersheds(region: LoneRegion, roots: Array, rng: np.random.Generator) -> Array:
    """Where the pull of one root ends on the way to another: near a saddle, however narrow."""
    same_value = np.equal.outer(roots[:, -1], roots[:, -1]) & ~np.eye(len(roots), dtype=bool)
    near, far = roots[rng.permutation(np.argwhere(same_value))[:_MOST_PAIRS].T]
    pull = inverses(region.linear(near).jacobian[..., :-1])
    heading = np.nan_to_num((far - near) / (np.abs(far) + np.abs(near)) ** 2)[:, :-1]
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        pulled = np.sum(times(pull, region.rates(middle)) * heading, axis=1, keepdims=True) > 0
        near, far = np.where(pulled, middle, near), np.where(pulled, far, middle)
    return np.asarray(near)
