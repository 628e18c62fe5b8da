"""Pairwise Granger causality, tested against shifted surrogates (David et al. 2008, Eq. 4)."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._progress import progress_bar
from ._autoregression import Pair
from ._flat import refuse_flat
from ._signals import as_signal

_SAMPLES_A_LAG = 10  # when BIC chooses
_LEAST_SAMPLES = 4  # a lag: two coefficients, and the two ends that a surrogate loses


@dataclass(frozen=True, eq=False)
class Granger:
    """Matrices are [target, source], and ``labels`` names both axes."""

    influence: NDArray[np.float64]
    """The log ratio of the target's residual variance without and with the source's past."""
    order: NDArray[np.int64]
    """The lags used for each pair; of pooled runs, the most that any used."""
    null: NDArray[np.float64] = field(repr=False)
    """``difference`` in each surrogate: (surrogate, target, source)."""
    labels: list[str]

    @property
    def difference(self) -> NDArray[np.float64]:
        """Influence less the influence back: positive where the source leads the target."""
        return self.influence - self.influence.T

    @property
    def p_value(self) -> NDArray[np.float64]:
        """The one-sided chance of so large a difference between unrelated series."""
        as_large = (self.null >= self.difference - 1e-12).sum(axis=0)
        return np.asarray((1 + as_large) / (1 + len(self.null)))

    @property
    def driver(self) -> str:
        """The region with the largest sum of differences onto the others, significant or not."""
        return self.labels[int(self.difference.sum(axis=0).argmax())]


def granger(
    x: Any,
    order: int | None = None,
    *,
    max_order: int = 10,
    surrogates: int = 999,
    seed: int = 42,
) -> Granger:
    """Granger causality between each pair of regions of one (time, region) run.

    With ``order=None`` BIC chooses each pair's order, up to ``max_order`` or a tenth of the
    samples. In each of the ``surrogates`` every region is rotated in time by a random number of
    samples, which keeps its own dynamics and breaks its timing against the others.
    """
    signal = as_signal(x)
    n, n_regions = signal.values.shape
    for name, value, least in (
        ("order", 1 if order is None else order, 1),
        ("max_order", max_order, 1),
        ("surrogates", surrogates, 0),
    ):
        if not isinstance(value, int | np.integer) or value < least:
            raise ValueError(f"{name} must be a whole number from {least}, got {value!r}")
    needed = _LEAST_SAMPLES * ((order or 1) + 2)
    if n_regions < 2 or n < needed:
        raise ValueError(
            f"Granger causality of order {order or 1} needs (time, region) with at least {needed} "
            f"samples and 2 regions, got {signal.values.shape}"
        )
    refuse_flat(signal, "Granger causality")
    series = ((signal.values - signal.values.mean(axis=0)) / signal.values.std(axis=0)).T
    shifts = np.random.default_rng(seed).integers(n, size=(n_regions, 1 + surrogates))
    shifts[:, 0] = 0
    influence = np.zeros((1 + surrogates, n_regions, n_regions))
    orders = np.zeros((n_regions, n_regions), dtype=np.int64)
    pairs = list(itertools.combinations(range(n_regions), 2))
    with progress_bar("Granger causality", len(pairs)) as advance:
        for i, j in pairs:
            pair = Pair(series[i], series[j])
            distinct, places = np.unique((shifts[j] - shifts[i]) % n, return_inverse=True)
            try:
                lags = order or pair.best_order(min(max_order, n // _SAMPLES_A_LAG))
                onto_i, onto_j = pair.influences(lags, distinct)
            except np.linalg.LinAlgError:
                raise ValueError(
                    f"regions {signal.labels[i]!r} and {signal.labels[j]!r} can be predicted "
                    "without error: one copies the other, or they are free of noise or heavily "
                    "filtered. Use unfiltered series, fewer samples a second or a lower order."
                ) from None
            influence[:, i, j], influence[:, j, i] = onto_i[places], onto_j[places]
            orders[i, j] = orders[j, i] = lags
            advance(1)
    return Granger(influence[0].copy(), orders, (influence - influence.mT)[1:], signal.labels)


def pool_granger(results: Iterable[Granger]) -> Granger:
    """Average results and their surrogates: pool each subject's runs, then pool the subjects."""
    runs = list(results)
    if not runs:
        raise ValueError("there are no results to pool")
    for run in runs:
        if run.labels != runs[0].labels or len(run.null) != len(runs[0].null):
            raise ValueError(
                "pooled results need the same regions and number of surrogates, got "
                f"{runs[0].labels} with {len(runs[0].null)} and {run.labels} with {len(run.null)}"
            )
    return Granger(
        np.mean([run.influence for run in runs], axis=0),
        np.max([run.order for run in runs], axis=0),
        np.asarray(sum(run.null for run in runs)) / len(runs),
        runs[0].labels,
    )
