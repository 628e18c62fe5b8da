"""The share of time that each region spends in spiking or seizure epochs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._epochs import EpochTally, whole_samples
from ._signals import as_signal


def ictogenicity(
    x: Any,
    *,
    threshold: ArrayLike,
    gap: float,
    window: float = 0.0,
    below: bool = False,
    sfreq: float | None = None,
) -> NDArray[np.float64]:
    """The share of time in spiking epochs, shape (region,). Its mean is BNI (Lopes et al. 2017).

    Parameters
    ----------
    x
        A signal, (time, region), sampled at ``sfreq`` Hz unless it says so itself.
    threshold, below
        A region spikes while its signal is above this level, or under it if ``below``. One number,
        or one a region.
    gap
        Spikes at most this many seconds apart form one epoch, from its first spike to its last.
    window
        If positive, the threshold applies to the mean absolute value over this many seconds.
    """
    signal = as_signal(x, sfreq=sfreq)
    n_times, n_regions = signal.values.shape
    tally = tally_for(n_regions, 1 / signal.sfreq, threshold, gap=gap, window=window, below=below)
    if window > n_times / signal.sfreq:
        raise ValueError(
            f"window, {window:g} s, is longer than the signal, {n_times / signal.sfreq:g} s"
        )
    tally.add(signal.values)
    return tally.fraction


def tally_for(
    n_regions: int, interval: float, threshold: ArrayLike, *, gap: float, window: float, below: bool
) -> EpochTally:
    """A tally for samples ``interval`` apart, with ``gap`` and ``window`` in the same unit."""
    for name, duration in {"gap": gap, "window": window}.items():
        if not 0 <= duration < math.inf:
            raise ValueError(f"{name} must be a finite time, zero or more, got {duration}")
    return EpochTally(
        n_regions,
        threshold,
        gap=whole_samples(gap, interval),
        window=max(1, round(window / interval)) if window else 0,
        below=below,
    )
