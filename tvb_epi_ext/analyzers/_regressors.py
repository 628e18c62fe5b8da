"""From activity on the EEG's clock to a regressor at the times of the scans.

Sample k of an activity holds from k to k + 1 intervals after the EEG's start. Sample k of a kernel
is the weight of the activity k intervals earlier.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._signals import Signal, as_signal

_CANONICAL_STEP, _CANONICAL_SECONDS = 0.1, 32.0
_UNRECORDED_SECONDS = 5.0  # at either end; a response has barely begun in this time


def canonical_response() -> Signal:
    """SPM's difference of two gamma densities. It sums to 1: lasting activity of 1 gives 1."""
    lags = np.arange(0, _CANONICAL_SECONDS, _CANONICAL_STEP)
    peak, undershoot = (lags ** (k - 1) * np.exp(-lags) / math.gamma(k) for k in (6, 16))
    weights = peak - undershoot / 6
    return Signal(weights[:, np.newaxis] / weights.sum(), ["canonical"], _CANONICAL_STEP)


def event_activity(
    onsets: ArrayLike, durations: ArrayLike = 0.0, *, length: float, sfreq: float = 10.0
) -> Signal:
    """Marked discharges as an activity of ``length`` seconds, shape (time, 1).

    It is 1 for the ``durations`` that follow the ``onsets``, all in seconds, and overlaps add. A
    spike, of duration 0, counts as much as a discharge of one second, as in SPM.
    """
    starts = np.array(onsets, dtype=np.float64, ndmin=1)
    spans = np.asarray(durations, dtype=np.float64)
    if not (0 < length < math.inf and 0 < sfreq < math.inf):
        raise ValueError(f"length and sfreq must be positive numbers, got {length} and {sfreq}")
    if starts.ndim != 1 or spans.ndim > 1 or spans.size not in (1, starts.size):
        raise ValueError(
            "give a list of onsets, and one duration for all or one for each; "
            f"got shapes {starts.shape} and {spans.shape}"
        )
    if (outside := starts[~((starts >= 0) & (starts <= length))]).size:
        raise ValueError(f"onsets must lie from 0 to {length:g} s, got {outside[0]:g}")
    if (wrong := spans[~((spans >= 0) & np.isfinite(spans))]).size:
        raise ValueError(f"a duration must be 0 or more seconds, got {wrong[0]:g}")
    values = np.zeros(math.ceil(length * sfreq - 1e-9))
    for start, span in np.broadcast(starts * sfreq, spans * sfreq):
        height = 1.0
        if span == 0:  # one sample wide and centred, so that it keeps its exact time
            start, span, height = np.clip(start - 0.5, 0, len(values) - 1), 1.0, sfreq
        touched = np.arange(int(start), min(math.ceil(start + span), len(values)))
        values[touched] += height * (
            np.minimum(touched + 1, start + span) - np.maximum(touched, start)
        )
    return Signal(values[:, np.newaxis], ["discharges"], 1 / sfreq)


def fmri_regressor(
    activity: Any,
    *,
    tr: float,
    n_scans: int,
    offset: float = 0.0,
    kernel: Any = None,
    sfreq: float | None = None,
) -> NDArray[np.float64]:
    """Convolve ``activity`` with a response and sample it at each scan: (scan, column).

    ``offset`` is the time of the first scan on the activity's clock, in seconds. ``kernel`` is the
    canonical response by default, or else a fit's ``kernels``; a bare array is taken to be sampled
    as the activity is. There is a column for each activity or for each kernel.
    """
    signal = as_signal(activity, sfreq=sfreq)
    response = canonical_response() if kernel is None else as_signal(kernel)
    counts = signal.values.shape[1], response.values.shape[1]
    if 1 not in counts and counts[0] != counts[1]:
        raise ValueError(f"there are {counts[0]} activities but {counts[1]} kernels")
    return convolved(signal, response, scan_times(signal, tr=tr, n_scans=n_scans, offset=offset))


def scan_times(activity: Signal, *, tr: float, n_scans: int, offset: float) -> NDArray[np.float64]:
    """The times of the scans on the clock of an activity, which must cover them."""
    if not (0 < tr < math.inf and n_scans >= 1 and math.isfinite(offset)):
        raise ValueError(
            f"tr and n_scans must be positive and offset finite, got {tr}, {n_scans} and {offset}"
        )
    times = offset + tr * np.arange(n_scans, dtype=np.float64)
    recorded = len(activity.values) / activity.sfreq
    if times[0] < -_UNRECORDED_SECONDS or times[-1] > recorded + _UNRECORDED_SECONDS:
        raise ValueError(
            f"the scans run from {times[0]:g} to {times[-1]:g} s on the EEG's clock, but the "
            f"activity covers 0 to {recorded:g} s. Check tr and offset, or drop those scans."
        )
    return times


def means_between(activity: Signal, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean between consecutive times on the last axis: (..., interval, column).

    There is no activity outside the recording.
    """
    clock = np.arange(len(activity.values) + 1) / activity.sfreq
    areas = np.pad(activity.values, [(1, 0), (0, 0)]).cumsum(axis=0) / activity.sfreq
    means = [np.diff(np.interp(edges, clock, area)) / np.diff(edges) for area in areas.T]
    return np.stack(means, axis=-1)


def convolved(activity: Signal, kernel: Signal, times: NDArray[np.float64]) -> NDArray[np.float64]:
    step = kernel.interval or 1 / activity.sfreq
    lags = (np.arange(len(kernel.values) + 1) - 0.5) * step
    earlier = means_between(activity, times[:, np.newaxis] - lags)
    return np.asarray(np.einsum("slc,lc->sc", earlier, kernel.values))
