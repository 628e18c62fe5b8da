"""Hands a monitor's samples, fresh or saved, to TVB's and MNE's own tools."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._regions import default_labels
from ._labels import as_texts, labels_of

_SENSOR_TYPES = {"SEEG": "seeg", "iEEG": "seeg", "EEG": "eeg", "MEG": "mag"}


@dataclass(frozen=True)
class _Samples:
    times: NDArray[np.float64]
    """In ms."""
    data: NDArray[np.float64]
    """(time, variable, space, mode)."""
    period: float
    variables: list[str] | None
    labels: list[str] | None
    sensor_type: str | None


def to_time_series(samples: Any, *, connectivity: Any = None, monitor: Any = None) -> Any:
    """A TVB ``TimeSeries``, in ms, of a monitor's ``(time, data)`` pair or a saved variable.

    With a ``connectivity`` it is a ``TimeSeriesRegion``. With one of TVB's sensor monitors as
    ``monitor``, it is the series of that kind of sensor. A saved variable brings its own labels.
    """
    from tvb.datatypes import time_series

    own = _samples(samples, monitor)
    labels = own.labels
    if own.sensor_type and getattr(monitor, "sensors", None) is not None:
        kind = {"seeg": "SEEG", "eeg": "EEG", "mag": "MEG"}[own.sensor_type]
        series = getattr(time_series, f"TimeSeries{kind}")(sensors=monitor.sensors)
    elif connectivity is not None and not own.sensor_type:
        regions = _counted(labels_of(connectivity), own)
        if labels not in (None, regions):
            raise ValueError("the result's regions are not those of the connectivity")
        series, labels = time_series.TimeSeriesRegion(connectivity=connectivity), regions
    else:
        series = time_series.TimeSeries()
    series.data, series.time = own.data.copy(), own.times.copy()
    series.start_time, series.sample_period = float(own.times[0]), own.period
    named = zip(series.labels_ordering[1:3], (own.variables, labels), strict=True)
    series.labels_dimensions = {axis: names for axis, names in named if names}
    series.configure()
    return series


def to_raw(
    samples: Any,
    *,
    monitor: Any = None,
    labels: Any = None,
    variable: str | int = 0,
    scale: float = 1.0,
) -> Any:
    """An MNE ``Raw`` of one variable of a monitor's ``(time, data)`` pair or a saved variable.

    Channels are named by ``labels``, the ``monitor``'s sensors or the saved labels. They have the
    sensors' type, or "misc" for regions. Values are in the model's units, times ``scale``: MNE
    takes them for volts. A ``Raw`` starts at time 0, whenever its first sample was taken.
    """
    mne = require("mne", "eeg")
    own = _samples(samples, monitor)
    _, n_variables, n_channels, n_modes = own.data.shape
    if n_modes != 1:
        raise ValueError(f"a Raw holds one mode, but the data have {n_modes}")
    if own.variables and variable in own.variables:
        variable = own.variables.index(str(variable))
    if isinstance(variable, str) or not 0 <= variable < n_variables:
        allowed = f"one of {', '.join(own.variables)}, or " if own.variables else ""
        raise ValueError(
            f"variable must be {allowed}an index below {n_variables}, got {variable!r}"
        )
    names = own.labels if labels is None else _counted(labels_of(labels), own)
    info = mne.create_info(
        names or default_labels(n_channels), 1000 / own.period, own.sensor_type or "misc"
    )
    return mne.io.RawArray(scale * own.data[:, variable, :, 0].T, info, verbose="warning")


def _counted(labels: list[str], samples: _Samples) -> list[str]:
    if len(labels) != samples.data.shape[2]:
        raise ValueError(f"there are {len(labels)} labels for {samples.data.shape[2]} signals")
    return labels


def _samples(samples: Any, monitor: Any) -> _Samples:
    if hasattr(samples, "data_vars"):
        if len(samples.data_vars) != 1:
            names = ", ".join(f"result[{name!r}]" for name in samples.data_vars)
            raise ValueError(f"choose one monitor of the result: {names}")
        (samples,) = samples.data_vars.values()
    if hasattr(samples, "dims"):
        return _saved(samples)
    if not isinstance(samples, tuple | list) or len(samples) != 2 or isinstance(samples[0], tuple):
        raise ValueError("give one monitor's (time, data) pair, as in output[0], or result['name']")
    times, data = (np.asarray(part, dtype=np.float64) for part in samples)
    if data.ndim == 2:
        data = data[:, np.newaxis, :, np.newaxis]
    if data.ndim != 4 or times.shape != data.shape[:1] or not data.size:
        raise ValueError(
            "a monitor's pair has a time for each sample of (time, variable, region, mode), "
            f"got shapes {times.shape} and {data.shape}"
        )
    sensors = getattr(monitor, "sensors", getattr(monitor, "channels", None))
    kinds = [_SENSOR_TYPES.get(kind.__name__) for kind in type(monitor).__mro__]
    own = _Samples(
        times,
        data,
        _period(times, getattr(monitor, "period", None)),
        None,
        None if sensors is None else labels_of(sensors),
        next(filter(None, kinds), None),
    )
    if own.labels:
        _counted(own.labels, own)
    return own


def _saved(array: Any) -> _Samples:
    ends = {"time": "time", "variable": "variable", "region": "space", "sensor": "space"}
    axes = {ends.get(str(dim).rpartition("_")[2]): dim for dim in array.dims}
    if None in axes or len(axes) != array.ndim or "time" not in axes or not array.size:
        raise ValueError(
            f"{array.name!r} is not a monitor's time series: its dimensions are {array.dims}"
        )
    clock = array[axes["time"]]
    if (unit := clock.attrs.get("units")) not in ("s", "ms"):
        raise ValueError(f"{axes['time']} must have the units 's' or 'ms', got {unit!r}")
    times = np.asarray(clock, dtype=np.float64) * (1000 if unit == "s" else 1)
    order = [axes[axis] for axis in ("time", "variable", "space") if axis in axes]
    variables, labels = (
        as_texts(array[axes[axis]].values) if axis in axes else None
        for axis in ("variable", "space")
    )
    data = np.asarray(array.transpose(*order), dtype=np.float64)
    return _Samples(
        times,
        data.reshape(len(times), len(variables or [0]), -1, 1),
        _period(times, array.attrs.get("period_ms")),
        variables,
        labels,
        array.attrs.get("sensor_type"),
    )


def _period(times: NDArray[np.float64], stated: float | None) -> float:
    """The times decide: TVB rounds a period to whole steps, and a user may have thinned them."""
    if len(times) < 2:
        if stated is None:
            raise ValueError("one sample does not show its period: give the monitor")
        return float(stated)
    period = (times[-1] - times[0]) / (len(times) - 1)
    if not period > 0 or not np.allclose(np.diff(times), period, rtol=1e-2, atol=0):
        raise ValueError("the times of a time series must rise in equal steps")
    return float(f"{period:.12g}")
