"""Measures of a raw signal's quality: signal fluctuation sensitivity and temporal SNR."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._regions import Regions, region_indices
from ._fc import sliding_windows
from ._flat import name_regions
from ._signals import Signal, as_signal
from ._trends import detrended, squared_norms, undefined_where

_CENTRED = 0.2  # a mean below this many SDs, among negative values, is no intensity


def sfs(x: Any, *, nuisance: Regions, detrend: int = 1) -> NDArray[np.float64]:
    """Signal fluctuation sensitivity of each column of raw (time, region) intensities (Nedic 2017).

    SFS = 100 · (mean / the mean of all columns) · (SD / the mean of the nuisance columns' SDs).
    ``nuisance`` is a mask, labels or indices of columns without neural signal, such as CSF. SDs are
    taken about a polynomial of degree ``detrend``. Demeaned data are refused. A flat column is
    NaN, with a warning, and enters neither average.
    """
    signal = as_signal(x)
    return sensitivity(*_levels(signal, detrend, "SFS"), nuisance_columns(nuisance, signal.labels))


def sliding_sfs(
    x: Any,
    *,
    nuisance: Regions,
    tr: float | None = None,
    window: float = 290.0,
    step: float = 30.0,
    detrend: int = 1,
) -> NDArray[np.float64]:
    """``sfs`` of each window: (window, region). ``window`` and ``step`` are in seconds."""
    signal = as_signal(x, tr=tr)
    columns = nuisance_columns(nuisance, signal.labels)
    parts = (replace(signal, values=part.T) for part in sliding_windows(signal, window, step))
    return np.array([sensitivity(*_levels(part, detrend, "SFS"), columns) for part in parts])


def tsnr(x: Any, *, detrend: int = 1) -> NDArray[np.float64]:
    """Temporal signal-to-noise ratio, mean / SD, of each column. Arguments are as for ``sfs``."""
    mean, sd = _levels(as_signal(x), detrend, "tSNR")
    return mean / sd


def sensitivity(
    mean: NDArray[np.float64], sd: NDArray[np.float64], nuisance: NDArray[np.intp]
) -> NDArray[np.float64]:
    """SFS from each column's mean and SD, either of which is NaN where it is undefined."""
    if np.isnan(sd[nuisance]).all():
        raise ValueError("the nuisance signal is flat, so SFS has no noise to compare with")
    return scaled_fluctuation(mean, sd, np.nanmean(mean), np.nanmean(sd[nuisance]))


def scaled_fluctuation(mean: Any, sd: Any, global_mean: Any, noise_sd: Any) -> NDArray[np.float64]:
    return np.asarray(100 * (mean / global_mean) * (sd / noise_sd))


def nuisance_columns(nuisance: Regions, labels: Sequence[str]) -> NDArray[np.intp]:
    chosen = np.asarray(nuisance)
    # Zeros and ones can only be a mask: as indices they would repeat.
    if chosen.dtype.kind in "iuf" and chosen.size > 2 and np.isin(chosen, (0, 1)).all():
        nuisance = list(chosen.astype(bool))
    columns = np.unique(region_indices(nuisance, labels))
    if not columns.size:
        raise ValueError("nuisance selects no region")
    return columns


def fluctuation(values: NDArray[np.float64], detrend: int) -> NDArray[np.float64]:
    """Each column's SD about its trend."""
    return np.sqrt(squared_norms(detrended(values, detrend)) / (len(values) - 1))


def is_demeaned(mean: NDArray[np.float64], sd: NDArray[np.float64]) -> bool:
    """Whether most columns lack the baseline of a scanner's intensities."""
    return bool(2 * np.sum((sd > 0) & ~(mean > sd)) > np.sum(sd > 0))


def demeaned_error(measure: str) -> ValueError:
    return ValueError(
        f"{measure} needs raw intensities, but these data look demeaned: most means are no larger "
        "than their SDs. Use the data from before confound regression, filtering or z-scoring."
    )


def _levels(
    signal: Signal, detrend: int, measure: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    values = signal.values
    mean, sd = values.mean(axis=0), fluctuation(values, detrend)
    if is_demeaned(mean, sd):
        raise demeaned_error(measure)
    defined = undefined_where(sd == 0, signal, measure)
    centred = (sd > 0) & (mean < _CENTRED * sd) & (values.min(axis=0) < 0)
    if centred.any():
        place = name_regions(centred, signal.labels)
        message = f"the signal looks demeaned in {place}, so {measure} is NaN there"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return np.where(centred, np.nan, mean * defined), sd * defined
