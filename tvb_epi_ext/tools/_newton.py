"""Damped Newton iterations from many starts at once. The varied value stays as it is."""

from __future__ import annotations

import math

import numpy as np

from ._lone_region import Array, LoneRegion

_ITERATIONS = 80
_DAMPINGS = (1.0, 0.4, 0.1, 0.02)
_FARTHEST = 1e11  # in sizes of a state; beyond, rounding makes any point look like a fixed one


def converged(region: LoneRegion, starts: Array) -> Array:
    """The fixed point that each row leads to, or a row of NaN."""
    roots = np.full(starts.shape, math.nan)
    points, rows = starts, np.arange(len(starts))
    rested = np.zeros(len(starts), dtype=bool)
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        linear = region.linear(points)
        usable = np.isfinite(linear.rates + linear.rounding).all(axis=1)
        usable &= (np.abs(points[:, :-1]) < _FARTHEST * region.size).all(axis=1)
        # Twice in a row: the second step polishes a root, and moves off a pole.
        resting = usable & linear.at_rest
        done = resting & rested
        roots[rows[done]] = points[done]
        going = usable & ~done
        rows, rested = rows[going], resting[going]
        inverse = inverses(linear.jacobian[going, :, :-1])
        points = region.wrapped(_stepped(region, points[going], linear.rates[going], inverse))
    return roots


def inverses(matrices: Array) -> Array:
    """Of a stack of matrices; the pseudo-inverse of one that is singular."""
    singular = np.linalg.slogdet(matrices).sign == 0
    result = np.empty(matrices.shape)
    result[~singular] = np.linalg.inv(matrices[~singular])
    if singular.any():
        result[singular] = np.linalg.pinv(matrices[singular])
    return result


def times(matrices: Array, vectors: Array) -> Array:
    product: Array = np.einsum("kij,kj->ki", matrices, vectors)
    return product


def _stepped(region: LoneRegion, points: Array, rates: Array, inverse: Array) -> Array:
    """Damp each step until the next would be shorter, a test that no scaling of rates affects."""
    steps = -times(inverse, rates)
    scale = region.size + np.abs(points[:, :-1])
    lengths = np.linalg.norm(steps / scale, axis=1)
    moved, rows = points.copy(), np.arange(len(points))
    for damping in _DAMPINGS:
        moved[rows, :-1] = points[rows, :-1] + damping * steps[rows]
        following = times(inverse[rows], region.rates(moved[rows]))
        rows = rows[~(np.linalg.norm(following / scale[rows], axis=1) <= lengths[rows])]
        if not len(rows):
            break
    return moved
