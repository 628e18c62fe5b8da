"""From a recording to what is fitted: the log power of a few channels over one seizure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ...analyzers._signals import Signal
from ._channels import Channels, chosen_contacts, unmixed_regions
from ._power import (
    PAPER_EDGE,
    SMOOTHED_FRAMES,
    Array,
    Band,
    LogPower,
    candidate_bands,
    fourier_frames,
    log_power,
    shortest_recording,
)

N_TIMES = 48
_MEAN_REACH = 2  # times, to each side
_BACKGROUND_RISE = 1.5  # in log power; chance seldom goes beyond it
ICTAL_RISE = 2.0
_ICTAL_PART_OF_PEAK = 0.45
_PAPER_BAND_SUFFICES = 0.8  # of the best band's score and peak


@dataclass(frozen=True, eq=False)
class Seizure:
    """Seconds. ``length`` is that of the discharge on the first channel to show it."""

    onset: float
    length: float
    start: float
    stop: float
    has_baseline: bool


@dataclass(frozen=True, eq=False)
class Features:
    band: Band
    channels: Channels
    seizure: Seizure | None
    times: Array
    rise: Array
    """(time, channel): log power over the preictal baseline, before detrending."""
    redundancy: float
    """Times to each independent value."""


def extract(
    seeg: Signal, gain: Array, labels: list[str], *, band: Band | None, unmix: bool
) -> Features:
    """The features of the first seizure, in ``band`` or else in a band that shows it."""

    def view(band: Band) -> tuple[Band, Channels, LogPower]:
        times, coefficients = fourier_frames(seeg.values, seeg.sfreq, band)
        if unmix:
            channels = unmixed_regions(coefficients, gain, labels)
        else:
            activity = _excess(log_power(times, coefficients).values, 0.0)
            channels = chosen_contacts(activity, gain, seeg.labels)
        if not len(channels.regions):
            raise ValueError(
                "the contacts tell no region from the others: check that the gain's rows are the "
                "recording's channels, in the same order"
            )
        return band, channels, log_power(times, coefficients @ channels.filters.T)

    views = [view(each) for each in _bands(band, len(seeg.values), seeg.sfreq)]
    scores = [_excess(power.values.max(axis=1), _BACKGROUND_RISE) for _, _, power in views]
    best, peaks = int(np.argmax(scores)), [power.values.max() for _, _, power in views]
    suffices = all(each[0] >= _PAPER_BAND_SUFFICES * each[best] for each in (scores, peaks))
    as_in_paper = suffices and views[0][0][0] == PAPER_EDGE
    band, channels, power = views[0 if as_in_paper else best]

    seizure = _first_seizure(power)
    start, stop = (seizure.start, seizure.stop) if seizure else power.times[[0, -1]]
    fine = np.linspace(start, stop, 8 * N_TIMES)
    values = np.array([np.interp(fine, power.times, each) for each in power.values.T]).T
    if seizure and seizure.has_baseline:
        values -= np.median(values[fine < seizure.onset], axis=0)
    step = (stop - start) / N_TIMES
    times = start + step * (np.arange(N_TIMES) + 0.5)
    redundancy = max(1.5 * _MEAN_REACH, power.smoothing / step)
    rise = averaging(len(fine)) @ values
    return Features(band, channels, seizure, times, rise, redundancy)


def averaging(n_samples: int) -> Array:
    """The (time, sample) matrix of overlapping triangular means, which follow an onset smoothly."""
    position = (np.arange(n_samples) + 0.5) * N_TIMES / n_samples - 0.5
    weights = np.maximum(0, _MEAN_REACH - abs(position - np.arange(N_TIMES)[:, np.newaxis]))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def detrended(values: Any) -> Any:
    """(time, channel) values without their slopes. Data and prediction both pass through it."""
    ramp = np.linspace(-1, 1, N_TIMES)[:, np.newaxis]
    return values - (values * ramp).sum(axis=0) * ramp / (ramp**2).sum()


def _bands(band: Band | None, n_samples: int, sfreq: float) -> list[Band]:
    if band is not None and not (0 < band[0] < band[1] and band[0] <= sfreq / 4):
        raise ValueError(
            f"band must be (low, high) in Hz, with 0 < low < high and low at most {sfreq / 4:g}, "
            f"a quarter of the sampling rate; got {band}"
        )
    bands = [(band[0], min(band[1], sfreq / 2))] if band else candidate_bands(n_samples, sfreq)
    needed = shortest_recording(band or (min(PAPER_EDGE, sfreq / 4), sfreq / 2), sfreq)
    if not bands or (band and n_samples < needed):
        raise ValueError(
            f"the recording is too short or too slowly sampled: it has {n_samples} samples at "
            f"{sfreq:g} Hz, and needs {needed} or more, at 5 Hz or more"
        )
    return bands


def _excess(values: Array, floor: float) -> Any:
    return (np.maximum(values - floor, 0) ** 2).mean(axis=0)


def _first_seizure(power: LogPower) -> Seizure | None:
    times, lasting = power.times, np.ones((SMOOTHED_FRAMES // 2, 1), dtype=bool)
    level = max(ICTAL_RISE, _ICTAL_PART_OF_PEAK * power.values.max())
    # Each discharge that reaches the level and lasts, followed outwards to where it fades.
    ictal = ndimage.binary_opening(power.values > level, lasting)
    along_time = np.array([[0, 1, 0]] * 3)
    ictal = ndimage.binary_propagation(ictal, along_time, power.values > 0.75 * level)
    anywhere = ictal.any(axis=1)
    if not anywhere.any():
        return None
    onsets = np.flatnonzero(anywhere[1:] & ~anywhere[:-1]) + 1
    first = int(onsets[0]) if anywhere[0] and len(onsets) else int(np.argmax(anywhere))
    leader = ictal[first:, np.argmax(ictal[first])]
    length, again = _length_and_return(leader)
    last = first + np.flatnonzero(anywhere[first : first + again])[-1]
    previous = np.flatnonzero(anywhere[:first])
    start = max(first - length, previous[-1] + 1 if len(previous) else 0)
    stop = min(last + length, first + again - 1, len(times) - 1)
    seconds = length * (times[1] - times[0])
    return Seizure(times[first], seconds, times[start], times[stop], not anywhere[0])


def _length_and_return(ictal: Any) -> tuple[int, int]:
    """Frames to the end of a discharge that may falter, and to shortly before the next one."""
    frames = np.flatnonzero(ictal)
    lengths, pauses = frames[:-1] + 1, np.diff(frames)
    ends = np.flatnonzero(pauses > np.maximum(SMOOTHED_FRAMES, lengths / 2))
    if not len(ends):
        return int(frames[-1]) + 1, len(ictal)
    return int(lengths[ends[0]]), int(frames[ends[0] + 1]) - SMOOTHED_FRAMES // 2
