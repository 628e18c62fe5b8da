"""The one way in which an analyzer takes a signal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import default_labels

_SECONDS = {"ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "us": 1e-6, "usec": 1e-6}
_SAME_SAMPLING = 1e-4  # relative; times saved as float32 or as text are this close


@dataclass(frozen=True, eq=False)
class Signal:
    """``values`` is (time, region), and may be the caller's own array: it is read-only."""

    values: NDArray[np.float64]
    labels: list[str]
    interval: float | None
    """Seconds between samples, where known."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    @property
    def tr(self) -> float:
        if self.interval is None:
            raise ValueError("an array does not say how it was sampled: give tr, in seconds")
        return self.interval

    @property
    def sfreq(self) -> float:
        if self.interval is None:
            raise ValueError("an array does not say how it was sampled: give sfreq, in Hz")
        return 1 / self.interval


def as_signal(
    x: Any, *, tr: float | None = None, sfreq: float | None = None, finite: bool = True
) -> Signal:
    """Read an array, a table, a TVB ``TimeSeries``, an MNE ``Raw`` or a monitor's pair.

    Of TVB's several variables, the first is taken. A given ``tr`` or ``sfreq`` must agree with the
    sampling that ``x`` carries. ``finite`` refuses NaN and infinities.
    """
    data, labels, own = _unpack(x)
    values = _time_by_region(data)
    if labels is None or len(labels) != values.shape[1]:
        labels = default_labels(values.shape[1])
    labels = [str(label) for label in labels]
    if finite and not np.isfinite(values).all():
        time, region = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"the signal is {values[time, region]} at sample {time} of region {labels[region]!r}"
        )
    return Signal(values, labels, _interval(own, tr, sfreq))


def _unpack(x: Any) -> tuple[Any, Any, float | None]:
    if isinstance(x, Signal):
        return x.values, x.labels, x.interval
    if hasattr(x, "sample_period_unit"):
        if x.sample_period_unit not in _SECONDS:
            raise ValueError(
                f"sample_period_unit must be 'ms' or 's', got {x.sample_period_unit!r}"
            )
        return x.data, _tvb_labels(x), x.sample_period * _SECONDS[x.sample_period_unit]
    if hasattr(x, "ch_names") and hasattr(x, "get_data"):
        return x.get_data().T, x.ch_names, 1 / x.info["sfreq"]
    if isinstance(x, tuple | list) and len(x) == 2 and np.ndim(x[0]) == 1 and np.ndim(x[1]) > 1:
        return x[1], None, _monitor_interval(np.asarray(x[0], dtype=np.float64), len(x[1]))
    if isinstance(x, tuple) and len(x) == 2 and np.ndim(x[0]) == 1:
        raise ValueError("a monitor's (time, data) pair needs samples, as (time, region) or TVB's")
    if isinstance(x, list) and x and isinstance(x[0], tuple) and np.ndim(x[0][-1]) > 1:
        raise ValueError("this is a run's whole output: pass one monitor's part, as in output[0]")
    return x, getattr(x, "columns", None), None


def _tvb_labels(series: Any) -> Any:
    for owner, name in (("connectivity", "region_labels"), ("sensors", "labels")):
        if (labels := getattr(vars(series).get(owner), name, None)) is not None:
            return labels
    return series.labels_dimensions.get(series.labels_ordering[2])


def _monitor_interval(times: NDArray[np.float64], n_samples: int) -> float | None:
    if len(times) != n_samples:
        raise ValueError(f"there are {len(times)} times for {n_samples} samples")
    if n_samples < 2:
        return None
    step = (times[-1] - times[0]) / (n_samples - 1)
    if not step > 0 or not np.allclose(np.diff(times), step, rtol=1e-2, atol=0):
        raise ValueError("the times of a (time, data) pair must rise in equal steps")
    return float(step) / 1000


def _time_by_region(data: Any) -> NDArray[np.float64]:
    if np.iscomplexobj(data):
        raise ValueError("a signal must be real, got complex numbers")
    if np.ma.isMaskedArray(data):
        data = np.where(np.ma.getmaskarray(data), np.nan, data)
    values = np.asarray(data)
    if values.ndim == 4 and values.shape[3] == 1 and values.size:
        values = values[:, 0, :, 0]
    elif values.ndim == 1:
        values = values[:, np.newaxis]
    if values.ndim != 2 or not values.size:
        raise ValueError(
            "a signal must have shape (time, region), or TVB's (time, variable, region, 1), "
            f"got {np.shape(data)}"
        )
    values = values.astype(np.float64, copy=False).view()
    values.flags.writeable = False
    return values


def _interval(own: float | None, tr: float | None, sfreq: float | None) -> float | None:
    if tr is None and sfreq is None:
        return own
    name, given = ("tr", tr) if tr is not None else ("sfreq", sfreq)
    if given is None or not 0 < given < math.inf:
        raise ValueError(f"{name} must be a positive number, got {given}")
    interval = float(given if name == "tr" else 1 / given)
    if own is not None and not math.isclose(interval, own, rel_tol=_SAME_SAMPLING):
        raise ValueError(
            f"{name}={given:g} contradicts the signal, which is sampled every {own:g} s "
            f"({1 / own:g} Hz). Leave {name} out, or pass the bare array."
        )
    return interval
