"""The two levels between which a signal switches, even where they overlap or one is rare."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array = NDArray[np.float64]

_DEGREES = 4  # Student's tails, so that an artefact or a gap does not become a level
_FIRST_SHARES = (0.8, 0.5, 0.2, 0.03, 0.0)  # of the upper level
_ROUNDS = 60
_MOST_VALUES = 10_000
_LEAST_VARIANCE = 1e-4
_MARGIN = 1.6  # spreads of the commoner level, beyond where its own tail would lie


def two_levels(values: Array, least: int) -> tuple[float, float] | None:
    """The centres of a mixture of two Student distributions, if each holds ``least`` values."""
    stride = 1 + len(values) // _MOST_VALUES
    ordered, least = np.sort(values[::stride]), max(1, least // stride)
    if len(ordered) < 4 * least:
        return None
    counts = [max(least, round(share * len(ordered))) for share in _FIRST_SHARES]
    fits = [_mixture(ordered, count) for count in counts]
    for _, centres, variances, sizes in sorted(fits, key=lambda fit: -fit[0]):
        by_chance = -ndtri(sizes.min() / len(ordered) / 2)
        apart = np.ptp(centres) / np.sqrt(variances[sizes.argmax()])
        if sizes.min() >= least and apart > by_chance + _MARGIN:
            return float(centres.min()), float(centres.max())
    return None


def _mixture(ordered: Array, n_upper: int) -> tuple[float, Array, Array, Array]:
    """By expectation-maximisation: the log likelihood, centres, squared scales and sizes."""
    upper = np.arange(len(ordered)) >= len(ordered) - n_upper
    weights = members = np.array([~upper, upper], dtype=np.float64)
    for _ in range(_ROUNDS):
        sizes, centres = members.sum(axis=1), weights @ ordered / weights.sum(axis=1)
        squares = (ordered - centres[:, np.newaxis]) ** 2
        variances = (weights * squares).sum(axis=1) / sizes + _LEAST_VARIANCE
        nearness = (_DEGREES + 1) / (_DEGREES + squares / variances[:, np.newaxis])
        densities = (sizes / np.sqrt(variances))[:, np.newaxis] * nearness ** ((_DEGREES + 1) / 2)
        members = densities / densities.sum(axis=0)
        weights = members * nearness
    return float(np.log(densities.sum(axis=0)).sum()), centres, variances, sizes
