"""Cleaning a signal before it is analysed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from ._flat import is_flat
from ._signals import Signal, as_signal

Band = tuple[float | None, float | None]

_EXPLAINED = 1e-10  # a smaller share of a region's amplitude is what rounding leaves of it


def band_pass(
    x: Any,
    low: float | None,
    high: float | None,
    *,
    tr: float | None = None,
    sfreq: float | None = None,
    order: int = 3,
) -> NDArray[np.float64]:
    """Keep ``low`` to ``high`` Hz of a (time, region) signal; either edge may be None.

    A Butterworth filter of this ``order`` runs forwards and backwards as second-order sections, so
    it shifts no phase and halves the amplitude at each edge. A flat region stays exactly flat.
    """
    signal = as_signal(x, tr=tr, sfreq=sfreq)
    values = signal.values
    if low is None and high is None:
        return np.array(values)
    sections = butterworth_sections(low, high, 1 / signal.tr, order)
    padding = 3 * (order * (2 if low and high else 1) + 1)
    if len(values) <= padding:
        raise ValueError(
            f"a filter of order {order} needs more than {padding} samples, got {len(values)}"
        )
    # A large offset would cost precision, and turn a flat region into rounding noise.
    mean = values.mean(axis=0)
    centred = np.where(is_flat(values), 0.0, values - mean)
    filtered: NDArray[np.float64] = sosfiltfilt(sections, centred, axis=0, padlen=padding)
    return np.ascontiguousarray(filtered + mean if low is None else filtered)


def butterworth_sections(low: float | None, high: float | None, sfreq: float, order: int) -> Any:
    if not isinstance(order, int | np.integer) or order < 1:
        raise ValueError(f"the filter's order must be a positive whole number, got {order!r}")
    edges = [edge for edge in (low, high) if edge is not None]
    for edge in edges:
        if not 0 < edge < sfreq / 2:
            raise ValueError(
                f"a band's edge must be None or lie between 0 and {sfreq / 2:g} Hz, the Nyquist "
                f"frequency of samples {1 / sfreq:g} s apart, got {edge:g}"
            )
    if low is None or high is None:
        kind = "lowpass" if low is None else "highpass"
        return butter(order, edges[0], kind, fs=sfreq, output="sos")
    if low >= high:
        raise ValueError(f"a band goes from low to high, got {low:g} to {high:g} Hz")
    return butter(order, edges, "bandpass", fs=sfreq, output="sos")


def preprocess(
    x: Any,
    *,
    tr: float | None = None,
    discard: float = 0.0,
    confounds: Any = None,
    global_signal: bool = False,
    band: Band | None = (0.01, 0.1),
    order: int = 3,
) -> NDArray[np.float64]:
    """Discard, band-pass and regress. Returns (time, region), each region with mean zero.

    Parameters
    ----------
    discard
        Seconds to drop from the start, rounded up to whole scans.
    confounds
        An array (time, confound), a table or a mapping of columns, as long as ``x``. A value
        missing from the first row alone, as in fMRIPrep's derivatives, is taken from the second.
    global_signal
        Whether to regress out the mean over regions as well.
    band, order
        As for ``band_pass``, in Hz; None for no filter. The regressors are filtered as the signal
        is, so that regression cannot bring back what the filter removed.
    """
    signal = as_signal(x, tr=tr)
    start = _scans_in(discard, signal)
    values = signal.values[start:]
    regressors = confound_columns(confounds, len(signal.values), start)
    if global_signal:
        regressors = np.column_stack([regressors, values.mean(axis=1)])
    both = np.column_stack([values, regressors])
    if band is not None:
        if np.asarray(band).shape != (2,):
            raise ValueError(f"band must be (low, high) in Hz, or None, got {band!r}")
        both = band_pass(both, *band, tr=signal.interval, order=order)
    both = np.where(is_flat(both), 0.0, both - both.mean(axis=0))
    return _residuals(*np.split(both, [values.shape[1]], axis=1))


def _scans_in(discard: float, signal: Signal) -> int:
    if not 0 <= discard < math.inf:
        raise ValueError(f"discard must be zero or more seconds, got {discard}")
    scans = math.ceil(discard / signal.tr - 1e-6) if discard else 0
    if scans and scans > len(signal.values) - 2:
        raise ValueError(
            f"discarding {discard:g} s leaves nothing to analyse of a signal that lasts "
            f"{len(signal.values) * signal.tr:g} s"
        )
    return scans


def confound_columns(confounds: Any, n_times: int, start: int) -> NDArray[np.float64]:
    if confounds is None:
        return np.empty((n_times - start, 0))
    named = isinstance(confounds, Mapping)
    try:
        table = as_signal(
            np.column_stack(list(confounds.values())) if named else confounds, finite=False
        )
    except ValueError as error:
        raise ValueError(f"confounds must be columns of numbers: {error}") from None
    values, names = np.array(table.values), list(confounds) if named else table.labels
    if len(values) != n_times:
        raise ValueError(f"confounds have {len(values)} rows, but the signal has {n_times} scans")
    values[0] = np.where(np.isnan(values[0]), values[min(1, n_times - 1)], values[0])
    for row, column in np.argwhere(~np.isfinite(values[start:]))[:1]:
        raise ValueError(
            f"confound {names[column]!r} is {values[start + row, column]} at scan {start + row}"
        )
    return values[start:]


def _residuals(values: NDArray[np.float64], regressors: NDArray[np.float64]) -> NDArray[np.float64]:
    regressors = regressors[:, regressors.any(axis=0)]
    if not regressors.size:
        return np.ascontiguousarray(values)
    if regressors.shape[1] >= len(values) - 1:
        raise ValueError(
            f"{regressors.shape[1]} regressors would explain all of {len(values)} scans"
        )
    regressors = regressors / regressors.std(axis=0)
    residuals = values - regressors @ np.linalg.lstsq(regressors, values, rcond=_EXPLAINED)[0]
    return np.where(residuals.std(axis=0) <= _EXPLAINED * values.std(axis=0), 0.0, residuals)
