"""The Mann-Whitney test of absolute correlations, for subsegments that overlap.

The usual test takes the subsegments to be independent. Overlapping ones rise and fall together,
so it finds several false links in almost every network of 76 channels.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import stats

_DRAWS, _BATCH = 20_000, 500
_RADII = np.linspace(0, 16, 3201)


@lru_cache(maxsize=8)
def null_tail(starts: tuple[int, ...], length: int, n_surrogates: int) -> NDArray[np.float64]:
    """Entry u is the chance that U, of the original against its surrogates, is u or more.

    Between independent signals, subsegments' correlations are close to normal, and are correlated
    by the share of samples that they have in common. U depends on nothing else. Counting draws
    would not reach its far tail, so only the original's direction is drawn: U grows with its
    radius, whose distribution is known.
    """
    count, rng = len(starts), np.random.default_rng(0)
    shared = np.clip(1 - np.abs(np.subtract.outer(starts, starts)) / length, 0, None)
    mixing, beyond = np.linalg.cholesky(shared).T, stats.chi.sf(_RADII, count)
    total = np.zeros(count * count * n_surrogates)
    for _ in range(_DRAWS // _BATCH):
        normals = rng.standard_normal((_BATCH, 1 + n_surrogates, count))
        normals[:, 0] /= np.linalg.norm(normals[:, 0], axis=1, keepdims=True)
        sizes = np.abs(normals @ mixing).reshape(_BATCH, -1)
        overtaking = sizes[:, np.newaxis, count:] / sizes[:, :count, np.newaxis]
        total += np.interp(np.sort(overtaking.reshape(_BATCH, -1)), _RADII, beyond).sum(axis=0)
    return np.concatenate([[1.0], total / _DRAWS])
