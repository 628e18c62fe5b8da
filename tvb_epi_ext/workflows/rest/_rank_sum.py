"""Wilcoxon's rank-sum test, for samples with many ties."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

_MOST_SPLITS = 99_999


def rank_sum_z(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """Positive where ``first`` tends to be larger; corrected for ties."""
    correction = stats.tiecorrect(stats.rankdata(np.concatenate([first, second])))
    z = stats.ranksums(first, second).statistic
    return float(z / math.sqrt(correction)) if correction else 0.0


def rank_sum_p(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """Two-sided, by permutation: z is far from normal for a few people on a coarse grid."""
    ranks = np.split(stats.rankdata(np.concatenate([first, second])), [len(first)])
    test = stats.permutation_test(
        ranks,
        lambda one, other, axis: one.sum(axis=axis),
        vectorized=True,
        n_resamples=_MOST_SPLITS,
        batch=10_000,
        random_state=0,
    )
    return float(test.pvalue)
