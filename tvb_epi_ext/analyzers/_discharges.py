"""The EEG's power in a band, as a measure of discharges (David et al. 2008)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import Regions, region_indices
from ._preprocessing import band_pass
from ._regressors import means_between
from ._signals import Signal, as_signal
from ._two_levels import two_levels

BAND, WINDOW, RATE, FILTER_ORDER = (4.0, 20.0), 2.0, 5.0, 3

_BRAIN_CHANNELS = ("eeg", "seeg", "ecog", "dbs")
_GAP = 1e-6  # of the lower quartile of power; below it nothing was recorded
_FLOOR = 1e-9  # of the greatest power; below it lies rounding


def discharge_power(
    eeg: Any,
    *,
    sfreq: float | None = None,
    channels: Regions | None = None,
    band: tuple[float, float] = BAND,
    window: float = WINDOW,
    rate: float = RATE,
    levels: tuple[float, float] | None = None,
) -> Signal:
    """Power in ``band`` Hz, about 0 between discharges and 1 during them: (time, 1) at ``rate`` Hz.

    Power is averaged over ``channels`` and over a centred ``window`` in seconds. The default
    channels are all of an array, and the brain's channels of an MNE ``Raw`` that are not marked
    bad. ``levels`` are the powers that become 0 and 1, so (0, 1) leaves power as it is. By default
    they are the centres of the two humps in the distribution of log power.
    """
    if channels is None and hasattr(eeg, "get_channel_types"):
        channels = _good_brain_channels(eeg)
    signal = as_signal(eeg, sfreq=sfreq, finite=False)
    chosen = np.arange(len(signal.labels))
    if channels is not None and not (chosen := region_indices(channels, signal.labels)).size:
        raise ValueError("channels is empty: name at least one")
    length = len(signal.values) / signal.sfreq
    if not (0 < window <= length and 0 < rate < math.inf):
        raise ValueError(
            f"window must be positive and within the EEG's {length:g} s, and rate positive; "
            f"got {window} and {rate}"
        )
    squared = np.zeros((len(signal.values), 1))
    for k in chosen:  # one at a time: a filter makes several copies of its input
        channel = Signal(signal.values[:, [k]], [signal.labels[k]], signal.interval)
        squared += band_pass(channel, *band, order=FILTER_ORDER) ** 2 / len(chosen)
    centres = (np.arange(max(1, round(length * rate))) + 0.5) / rate
    ends = np.clip(centres[:, np.newaxis] + [-window / 2, window / 2], 0, length)
    power = means_between(Signal(squared, ["power"], signal.interval), ends)[:, 0]
    if levels is None:
        levels = _levels(power[:, 0], least=math.ceil(window * rate / 2))
    return Signal(scaled(power, levels), ["discharges"], 1 / rate)


def scaled(power: NDArray[np.float64], levels: tuple[float, float]) -> NDArray[np.float64]:
    if np.shape(levels) != (2,) or not 0 <= levels[0] < levels[1] < math.inf:
        raise ValueError(
            f"levels are the power between discharges and the higher one during them, got {levels}"
        )
    return (power - levels[0]) / (levels[1] - levels[0])


def _good_brain_channels(raw: Any) -> list[str]:
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if kind in _BRAIN_CHANNELS]
    if not (good := [name for name in names if name not in raw.info["bads"]]):
        raise ValueError("the recording has no EEG channel that is not marked bad: give channels")
    return good


def _levels(power: NDArray[np.float64], least: int) -> tuple[float, float]:
    power, found = power[power >= _GAP * np.quantile(power, 0.25)], None
    if (floor := _FLOOR * power.max()) > 0:
        found = two_levels(np.log(np.maximum(power, floor)), least)
    if found is None:
        raise ValueError(
            "no discharge stands out from the background of this EEG. Choose its channels or "
            "band, or give levels: the power between discharges and during them. Its median is "
            f"{np.median(power):.3g}, and its 99th percentile {np.quantile(power, 0.99):.3g}."
        )
    between, during = np.exp(found)
    # This leaves out the flanks, where a window holds only part of a discharge.
    return float(between), float(np.median(power[power >= (between + during) / 2]))
