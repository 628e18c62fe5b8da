"""Surrogate signals by the iterated amplitude-adjusted Fourier transform."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ._signals import as_signal

_MOST_ITERATIONS = 200
_LEAST_GAIN = 0.02  # of the spectrum's error, in one iteration


def iaaft(x: Any, *, n_surrogates: int = 10, seed: int = 42) -> NDArray[np.float64]:
    """Surrogates of a (time, region) signal, shape (surrogate, time, region).

    Each has exactly its region's values and very nearly its spectrum, in an order that is
    independent of every other region's (Schreiber and Schmitz 1996).
    """
    if n_surrogates < 1:
        raise ValueError(f"n_surrogates must be at least 1, got {n_surrogates}")
    values, rng = as_signal(x).values, np.random.default_rng(seed)
    return np.stack([_surrogates(series, n_surrogates, rng).T for series in values.T]).T


def _surrogates(
    series: NDArray[np.float64], count: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    ordered, amplitudes = np.sort(series), np.abs(fft.rfft(series))
    surrogates, error = rng.permuted(np.tile(series, (count, 1)), axis=1), np.inf
    for _ in range(_MOST_ITERATIONS):
        spectra = fft.rfft(surrogates)
        found = np.abs(spectra)
        error, before = float(np.linalg.norm(found - amplitudes)), error
        if error >= (1 - _LEAST_GAIN) * before:
            break
        spectra *= np.divide(amplitudes, found, out=np.zeros_like(found), where=found > 0)
        order = fft.irfft(spectra, len(series)).argsort(axis=1)
        np.put_along_axis(surrogates, order, ordered, axis=1)
    return surrogates
