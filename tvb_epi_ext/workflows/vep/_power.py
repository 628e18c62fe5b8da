"""The course of a recording's power in a band, with interictal spikes left out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[np.float64]
Band = tuple[float, float]

PAPER_EDGE = 10.0  # Hz
SMOOTHED_FRAMES = 17
_FEWEST_FRAMES = 3 * SMOOTHED_FRAMES
_LOWEST_EDGE = 1.25  # Hz
_BAND_RATIO = 2.5
_LONGEST_POOL = 0.3  # s
_SUSTAINED_PERCENTILE = 30  # a discharge fills every frame; spikes leave gaps
_QUIET_QUANTILE = 0.2
_DEEPEST_QUIET = 9.0  # below the peak; without noise, any leak would rise as far as its source


@dataclass(frozen=True, eq=False)
class LogPower:
    """Natural log of power over its quiet level, (frame, channel), at ``times`` in seconds."""

    times: Array
    values: Array

    @property
    def smoothing(self) -> float:
        """Seconds over which the values are not independent."""
        return SMOOTHED_FRAMES * float(self.times[1] - self.times[0])


def candidate_bands(n_samples: int, sfreq: float) -> list[Band]:
    """The paper's band, then bands half an octave apart; of these, what the recording resolves."""
    edges = _LOWEST_EDGE * math.sqrt(2) ** np.arange(18)
    bands = [(PAPER_EDGE, sfreq / 2)]
    bands += [
        (round(low, 2), round(min(_BAND_RATIO * low, sfreq / 2), 2)) for low in edges.tolist()
    ]
    return [b for b in bands if b[0] <= sfreq / 4 and n_samples >= shortest_recording(b, sfreq)]


def shortest_recording(band: Band, sfreq: float) -> int:
    """In samples."""
    return (_FEWEST_FRAMES + 1) * _hop(band, sfreq)


def fourier_frames(values: Array, sfreq: float, band: Band) -> tuple[Array, Array]:
    """Times, and the band's cosine and sine coefficients as (frame, coefficient, channel).

    A frame is a Hann window of two cycles of the band's lower edge; frames overlap by half.
    """
    hop = _hop(band, sfreq)
    cycles = np.arange(2, max(2, round(band[1] / sfreq * 2 * hop)) + 1)
    phase = np.pi * np.outer(cycles, np.arange(2 * hop)) / hop
    kernel = np.vstack([np.cos(phase), np.sin(phase)]) * signal.get_window("hann", 2 * hop)
    kernel = signal.detrend(kernel)  # so that a frame's own offset and slope add nothing
    frames = sliding_window_view(values, 2 * hop, axis=0)[::hop].swapaxes(1, 2)
    return (np.arange(len(frames)) + 1) * hop / sfreq, kernel @ frames


def log_power(times: Array, coefficients: Array) -> LogPower:
    """The power that each channel sustains around each time."""
    power = np.einsum("fkc,fkc->fc", coefficients, coefficients)
    # The frames of a high band are so short that any artefact would outlast the smoothing.
    pooled_seconds = min(_LONGEST_POOL, times[-1] / (50 * SMOOTHED_FRAMES))
    pool = max(1, int(pooled_seconds / times[0]))
    n = len(power) // pool
    power = power[: n * pool].reshape(n, pool, -1).mean(axis=1)
    power = ndimage.percentile_filter(power, _SUSTAINED_PERCENTILE, size=(SMOOTHED_FRAMES, 1))
    logs = np.log(power + np.exp(-_DEEPEST_QUIET) * power.max() + np.finfo(np.float64).tiny)
    quiet = np.quantile(logs, _QUIET_QUANTILE, axis=0)
    return LogPower(times[: n * pool].reshape(n, pool).mean(axis=1), logs - quiet)


def _hop(band: Band, sfreq: float) -> int:
    return max(2, round(sfreq / band[0]))
