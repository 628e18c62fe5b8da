"""The neural equation of a DCM: z' = (A + sum of u_j B_j) z + C u (David et al. 2008, Eq. 5)."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Classical Runge-Kutta: the weight of each stage, and how far into the step the next one lies.
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_REACHES = (0.5, 0.5, 1.0, 0.0)


def neural_activity(a: Array, b: Array, c: Array, inputs: Array, dt: float) -> Array:
    """The mean of z over each step, from rest: (step, region, set).

    ``a`` is (set, target, source), ``b`` (set, input, target, source), ``c`` (set, target, input)
    and ``inputs`` (step, input).
    """
    # With the sets last, the innermost loops run in vector instructions.
    a, b, c = (np.ascontiguousarray(np.moveaxis(part, 0, -1)) for part in (a, b, c))
    means = np.zeros((len(inputs), *a.shape[1:]))
    _compiled()(a, b, c, np.ascontiguousarray(inputs), float(dt), means)
    return means


@cache
def _compiled() -> Any:
    try:
        return njit(_integrate, cache=True, nogil=True)
    except RuntimeError:  # numba's word for having no folder to write to
        return njit(_integrate, nogil=True)


def _integrate(a: Array, b: Array, c: Array, inputs: Array, dt: float, means: Array) -> None:
    n, _, n_sets = a.shape
    rates, drive = np.empty_like(a), np.empty((n, n_sets))
    z, stage, slope = np.zeros((n, n_sets)), np.zeros((n, n_sets)), np.zeros((n, n_sets))
    after = np.zeros((n, n_sets))
    for step in range(len(inputs)):
        for i in range(n):
            for s in range(n_sets):
                z[i, s] = stage[i, s] = after[i, s]
                drive[i, s] = 0.0
            for j in range(n):
                for s in range(n_sets):
                    rates[i, j, s] = a[i, j, s]
            for k in range(inputs.shape[1]):
                u = inputs[step, k]
                for s in range(n_sets):
                    drive[i, s] += u * c[i, k, s]
                for j in range(n):
                    for s in range(n_sets):
                        rates[i, j, s] += u * b[k, i, j, s]
        for number in range(4):
            weight, reach = _WEIGHTS[number], dt * _REACHES[number]
            for i in range(n):
                for s in range(n_sets):
                    slope[i, s] = drive[i, s]
                for j in range(n):
                    for s in range(n_sets):
                        slope[i, s] += rates[i, j, s] * stage[j, s]
            for i in range(n):
                for s in range(n_sets):
                    means[step, i, s] += weight * stage[i, s]
                    after[i, s] += weight * dt * slope[i, s]
                    stage[i, s] = z[i, s] + reach * slope[i, s]
