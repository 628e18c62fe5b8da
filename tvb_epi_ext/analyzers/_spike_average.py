"""The average spike in each channel, and the delays between its peaks (David et al. 2008)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import find_peaks

from .._regions import region_indices
from ._preprocessing import band_pass
from ._signals import as_signal

_TALLEST = 10  # spikes whose height sets the default threshold


@dataclass(frozen=True, eq=False)
class SpikeAverage:
    waveforms: NDArray[np.float64]
    """(time, channel)."""
    times: NDArray[np.float64]
    """Seconds from the spike."""
    delays: NDArray[np.float64]
    """Seconds from the reference's peak to each channel's largest deflection, of either sign.
    NaN where that lies at the edge of the window, or the channel is flat."""
    spikes: NDArray[np.float64]
    """The times of the spikes that were averaged: those whose whole window was recorded."""
    labels: list[str]


def spike_average(
    x: Any,
    reference: str | int,
    *,
    sfreq: float | None = None,
    spikes: ArrayLike | None = None,
    threshold: float | None = None,
    window: tuple[float, float] = (-0.05, 0.08),
    band: tuple[float | None, float | None] = (5.0, 100.0),
) -> SpikeAverage:
    """Average every channel over a ``window``, in seconds, around the spikes of ``reference``.

    The signal is first filtered to ``band`` Hz. Unless ``spikes`` gives their times in seconds,
    spikes are the reference's peaks beyond ``threshold``, in the signal's units, or its troughs
    if that is negative. The default is half the height of the tallest, on the side where they are.
    """
    signal = as_signal(x, sfreq=sfreq)
    [channel] = region_indices([reference], signal.labels)
    rate = signal.sfreq
    first, last = (round(edge * rate) for edge in window)
    if not first < 0 < last:
        raise ValueError(f"window must reach a sample or more each side of 0 s, got {window}")
    values = band_pass(signal, *band)
    if spikes is None:
        centres = _detected(values[:, channel], threshold, apart=last)
    else:
        centres = np.round(np.array(spikes, dtype=np.float64, ndmin=1) * rate)
    centres = centres[(centres + first >= 0) & (centres + last < len(values))].astype(np.intp)
    if not centres.size:
        raise ValueError(
            f"{signal.labels[channel]!r} has no spike with a whole window in its "
            f"{len(values) / rate:g} s. Lower the threshold, or give spikes in seconds."
        )
    offsets = np.arange(first, last + 1)
    waveforms = np.array([values[centres + offset].mean(axis=0) for offset in offsets])
    peaks = np.array([_peak(waveform) for waveform in waveforms.T]) / rate
    return SpikeAverage(
        waveforms, offsets / rate, peaks - peaks[channel], centres / rate, signal.labels
    )


def _detected(trace: NDArray[np.float64], threshold: float | None, apart: int) -> NDArray[Any]:
    if threshold is None:
        heights = []
        for side in (1, -1):
            found = trace[find_peaks(side * trace, distance=apart)[0]]
            heights.append(np.median(np.sort(side * found)[-_TALLEST:]) if found.size else 0.0)
        threshold = max(heights[0], -heights[1], key=abs) / 2
    oriented = -trace if threshold < 0 else trace
    return np.asarray(find_peaks(oriented, height=abs(threshold), distance=apart)[0])


def _peak(waveform: NDArray[np.float64]) -> float:
    """Between samples, at the top of a parabola through the highest three."""
    size = np.abs(waveform - np.median(waveform))
    top = int(size.argmax())
    if top in (0, len(size) - 1):
        return np.nan
    before, at, after = waveform[top - 1 : top + 2]
    return float(top + (before - after) / (2 * (before - 2 * at + after)))
