"""How fast a signal forgets: an exponential fitted to its autocorrelation function."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._flat import is_flat
from ._signals import as_signal
from ._trends import squared_norms, undefined_where

FASTEST_RATE = 20.0
"""Stands for no memory at all: the curve is at 2e-9 of its height after one sample."""

_CACHED_VALUES = 2**16
_FITS_AT_ONCE = 2048
_RATIOS = np.linspace(0, 1, 101)
_NEWTON_STEPS = 4
_PERHAPS_FLAT = 1e-8  # SD over mean; testing only these regions saves two passes over the rest


@dataclass(frozen=True, eq=False)
class AcfDecay:
    """The fit of ``amplitude * exp(-rate * lag)``, with one value a region."""

    amplitude: NDArray[np.float64]
    rate: NDArray[np.float64]
    """Per sample."""
    r_squared: NDArray[np.float64]
    acf: NDArray[np.float64] = field(repr=False)
    """What was fitted: (lag, region)."""
    tr: float | None

    @property
    def tau(self) -> NDArray[np.float64]:
        """The decay time in seconds."""
        if self.tr is None:
            raise ValueError("tau is in seconds, so acf_decay needs tr")
        with np.errstate(divide="ignore"):
            return self.tr / self.rate


def acf_decay(x: Any, *, tr: float | None = None, max_lag: int = 8) -> AcfDecay:
    """Fit a·exp(−b·lag) to each region's autocorrelation at lags 0 to ``max_lag`` (Nedic 2017).

    ``x`` is (time, region), and is not filtered here: see ``preprocess``. The fit is by least
    squares, with b from 0 to 20 per sample. It is 20 where no decay fits better than an instant
    one, as for half of all white noise. A flat region is NaN, with a warning.
    """
    signal = as_signal(x, tr=tr)
    values = signal.values
    if not isinstance(max_lag, int | np.integer) or max_lag < 2:
        raise ValueError(f"max_lag must be a whole number of samples, 2 or more, got {max_lag!r}")
    if len(values) < max_lag + 2:
        raise ValueError(
            f"lags up to {max_lag} need at least {max_lag + 2} samples, got {len(values)}. "
            "A signal's shape is (time, region)."
        )
    covariance = _autocovariance(values, max_lag)
    acf = covariance / (covariance[0] * undefined_where(covariance[0] == 0, signal, "its ACF"))
    blocks = range(0, acf.shape[1], _FITS_AT_ONCE)
    ratio = np.concatenate([_best_ratio(acf[:, k : k + _FITS_AT_ONCE]) for k in blocks])
    curve = _powers(ratio, max_lag)
    amplitude = (acf * curve).sum(axis=0) / squared_norms(curve)
    unexplained = squared_norms(acf - amplitude * curve) / squared_norms(acf - acf.mean(axis=0))
    rate = np.abs(np.log(np.maximum(ratio, math.exp(-FASTEST_RATE))))
    return AcfDecay(amplitude, rate, 1 - unexplained, acf, signal.interval)


def _autocovariance(values: NDArray[np.float64], max_lag: int) -> NDArray[np.float64]:
    """Sums of lagged products, a few regions at a time so that all lags read from the cache."""
    n_times, n_regions = values.shape
    sums = np.empty((max_lag + 1, n_regions))
    width = max(8, _CACHED_VALUES // n_times)
    share, buffer = np.full(n_times, 1 / n_times), np.empty((min(width, n_regions), n_times))
    means = np.empty(n_regions)
    for start in range(0, n_regions, width):
        block, rows = slice(start, start + width), buffer[: n_regions - start]
        rows[:] = values[:, block].T
        rows -= np.vecdot(rows, share, out=means[block])[:, np.newaxis]
        for lag in range(max_lag + 1):
            np.vecdot(rows[:, lag:], rows[:, : n_times - lag], out=sums[lag, block])
    if (quiet := np.flatnonzero(sums[0] <= n_times * (_PERHAPS_FLAT * means) ** 2)).size:
        sums[:, quiet[is_flat(values[:, quiet])]] = 0
    return sums


def _best_ratio(acf: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least-squares q = exp(−b) of each column.

    For a given q the best amplitude is N / D, with N = Σ acf·q^lag and D = Σ q^(2 lag), which
    leaves N / √D to maximise. A grid finds the highest peak, and Newton's method its top.
    """
    max_lag = len(acf) - 1
    curves = _powers(_RATIOS, max_lag)
    ratio = _RATIOS[(acf.T @ (curves / np.sqrt(squared_norms(curves)))).argmax(axis=1)]
    low, high = np.maximum(ratio - _RATIOS[1], 0), np.minimum(ratio + _RATIOS[1], 1)
    derivative = np.diag(np.arange(1.0, max_lag + 1), k=-1)
    for _ in range(_NEWTON_STEPS):
        curve = _powers(ratio, max_lag)
        slope = derivative @ curve
        terms = np.stack([curve, slope, derivative @ slope])
        n0, n1, n2 = np.einsum("dlr,lr->dr", terms, acf)
        d0, half_d1, bend = np.einsum("dlr,lr->dr", terms, curve)
        rise = n1 * d0 - n0 * half_d1
        change = n2 * d0 + n1 * half_d1 - n0 * (bend + squared_norms(slope))
        # Where the peak is not concave this steps uphill, to the edge of the bracket.
        ratio = np.clip(ratio + rise / np.maximum(-change, 1e-12), low, high)
    return np.asarray(ratio)


def _powers(ratio: NDArray[np.float64], max_lag: int) -> NDArray[np.float64]:
    powers = np.ones((max_lag + 1, len(ratio)))
    for lag in range(max_lag):
        np.multiply(powers[lag], ratio, out=powers[lag + 1])
    return powers
