"""Least-squares autoregression of two series, at any circular shift between them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Sums of squares hold about 16 digits, so a smaller share of the variance is mostly rounding.
_LEAST_RESIDUAL = 1e-11


class Pair:
    """Two standardised series. Its methods raise ``LinAlgError`` if a fit leaves no residual."""

    def __init__(self, first: Array, second: Array) -> None:
        self._series = np.stack([first, second])
        self._n = len(first)
        spectra = np.fft.rfft(self._series)
        # [a, b, k] is the sum over t of a[t + k] * b[t], round the circle.
        self._products = np.fft.irfft(spectra[:, np.newaxis] * spectra.conj(), self._n)

    def best_order(self, highest: int) -> int:
        """The order from 1 that minimises BIC, with every order fitted to the same samples."""
        gram, used = self._grams(highest, np.zeros(1, dtype=np.intp)), self._n - highest
        scores = []
        for order in range(1, highest + 1):
            pasts = [*range(1, order + 1), *range(highest + 2, highest + 2 + order)]
            spread = self._residuals(gram, pasts, [0, highest + 1]).prod()
            scores.append(np.log(spread) + 4 * order * np.log(used) / used)
        return int(np.argmin(scores)) + 1

    def influences(self, order: int, shifts: NDArray[np.intp]) -> tuple[Array, Array]:
        """F onto the first series and onto the second, for each shift of the second."""
        grams = self._grams(order, shifts)

        def onto(own: int, other: int) -> Array:
            own_past, other_past = ([*range(k + 1, k + order + 1)] for k in (own, other))
            alone = self._residuals(grams, own_past, [own])
            return np.log(alone / self._residuals(grams, own_past + other_past, [own]))[:, 0]

        return onto(0, order + 1), onto(order + 1, 0)

    def _grams(self, order: int, shifts: NDArray[np.intp]) -> Array:
        """Centred sums of products of both series at lags 0 to ``order``: (shift, column, column).

        They are the sums round the whole circle, less the few samples whose past crosses the end
        of either series. So a shift costs nothing that grows with the length of the series.
        """
        n, shift = self._n, shifts[:, np.newaxis]
        which, lag = np.divmod(np.arange(2 * order + 2), order + 1)
        delay = lag + which * shift
        apart = (delay[:, np.newaxis] - delay[:, :, np.newaxis]) % n
        whole = self._products[which[:, np.newaxis], which, apart]
        first = np.arange(order)
        crossing = np.hstack([first + 0 * shift, (first + shift) % n])
        counted = (crossing >= order) | (np.arange(2 * order) < order)
        rows = self._series[which, (crossing[..., np.newaxis] - delay[:, np.newaxis]) % n]
        rows *= counted[..., np.newaxis]
        totals = rows.sum(axis=1, keepdims=True)
        used = (n - counted.sum(axis=1))[:, np.newaxis, np.newaxis]
        return np.asarray(whole - rows.mT @ rows - totals.mT @ totals / used)

    def _residuals(self, grams: Array, predictors: list[int], targets: list[int]) -> Array:
        """Each target's residual sum of squares, given the predictors and the targets before it."""
        columns = np.array(predictors + targets)
        factor = np.linalg.cholesky(grams[:, columns[:, np.newaxis], columns])
        squares = np.diagonal(factor, axis1=1, axis2=2) ** 2
        if squares.min() < _LEAST_RESIDUAL * self._n:
            raise np.linalg.LinAlgError
        return np.asarray(squares[:, len(predictors) :])
