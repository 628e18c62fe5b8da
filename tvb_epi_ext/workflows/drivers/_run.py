"""One fMRI run with the activity that the EEG showed during it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from ..._regions import Regions, region_indices
from ...analyzers._flat import is_flat
from ...analyzers._preprocessing import confound_columns
from ...analyzers._regressors import means_between, scan_times
from ...analyzers._signals import Signal, as_signal
from ...io._nifti import check_tr

Array = NDArray[np.float64]

HIGH_PASS = 0.00097  # Hz, as in David et al. 2008
_LONGEST_STEP = 0.3  # s
_LONGEST_LEAD_IN = 120.0  # s; the slowest responses have faded by then
_LEAST_FREE_SCANS = 20
_USUAL_ACTIVITY = (0.01, 10.0)  # its least range and its greatest SD


class Run:
    """Region ``series`` (scan, region), and the ``activity`` (time, input) that may explain them.

    ``activity`` comes from ``discharge_power`` or ``event_activity``, or is an array sampled at
    ``sfreq``. ``offset`` is the time of the first scan on its clock, in seconds. Every analysis
    removes the mean, drifts below ``high_pass`` Hz and the ``confounds`` (scan, column).
    """

    def __init__(
        self,
        series: Any,
        activity: Any,
        *,
        tr: float | None = None,
        sfreq: float | None = None,
        offset: float = 0.0,
        confounds: Any = None,
        high_pass: float = HIGH_PASS,
    ) -> None:
        if hasattr(activity, "get_channel_types"):
            raise ValueError("the activity is not the EEG itself: pass discharge_power(raw)")
        self.series, self.activity = as_signal(series, tr=tr), as_signal(activity, sfreq=sfreq)
        self.offset, self.high_pass = float(offset), float(high_pass)
        tr, n_scans = check_tr(self.series.tr), len(self.series.values)
        self.times = scan_times(self.activity, tr=tr, n_scans=n_scans, offset=offset)
        self.confounds = checked_confounds(confounds, n_scans)
        if not 0 <= high_pass < 0.5 / tr:
            raise ValueError(f"high_pass must be from 0 to {0.5 / tr:g} Hz, got {high_pass}")
        orders = np.arange(math.floor(2 * n_scans * tr * high_pass) + 1)
        drifts = np.cos(np.pi * np.outer(np.arange(n_scans) + 0.5, orders) / n_scans)
        self._nuisance: Array = orth(np.hstack([drifts, self.confounds]))
        if n_scans - self._n_removed < _LEAST_FREE_SCANS:
            raise ValueError(
                f"a run needs {_LEAST_FREE_SCANS} more scans than drifts and confounds, but has "
                f"{n_scans} scans and {self._n_removed} of those. Series are (scan, region)."
            )
        _check_activity(self.activity, self.times)
        self._steps_a_scan = math.ceil(tr / _LONGEST_STEP - 1e-9)
        self._dt = tr / self._steps_a_scan
        self._lead_in = math.ceil((np.clip(offset, 0, _LONGEST_LEAD_IN) + tr) / self._dt)

    def select(self, regions: Regions) -> Run:
        """The same run with only these regions, in this order."""
        chosen = region_indices(regions, self.series.labels)
        labels = [self.series.labels[k] for k in chosen]
        if len(set(chosen.tolist())) < max(1, len(chosen)):
            raise ValueError(f"regions must name at least one region and none twice, got {labels}")
        return Run(
            Signal(self.series.values[:, chosen], labels, self.series.interval),
            self.activity,
            offset=self.offset,
            confounds=self.confounds if self.confounds.size else None,
            high_pass=self.high_pass,
        )

    @property
    def _n_removed(self) -> int:
        return int(self._nuisance.shape[1])

    def _without_nuisance(self, values: Array) -> Array:
        """Of (..., scan, region) values."""
        return values - self._nuisance @ (self._nuisance.T @ values)

    @cached_property
    def _cleaned(self) -> Array:
        values = self.series.values
        cleaned = self._without_nuisance(values - values.mean(axis=0))
        for k in np.flatnonzero(is_flat(values) | (cleaned.std(axis=0) < 1e-8 * values.std(0))):
            raise ValueError(
                f"region {self.series.labels[k]!r} is constant, or nothing but drifts and "
                "confounds: leave it out"
            )
        return cleaned

    def _inputs(self, delay: Array | float) -> Array:
        """The activity, late by each ``delay``, over every step of a model: (..., step, input)."""
        steps = np.arange(-self._lead_in, (len(self.times) - 1) * self._steps_a_scan + 1)
        edges = self.offset + self._dt * steps - np.asarray(delay)[..., np.newaxis]
        return means_between(self.activity, edges)

    @property
    def _scan_steps(self) -> slice:
        """The steps that end at a scan."""
        return slice(self._lead_in - 1, None, self._steps_a_scan)

    @property
    def _settings(self) -> dict[str, Any]:
        return {
            "tr": self.series.tr,
            "offset": self.offset,
            "high_pass": self.high_pass,
            "n_confounds": self.confounds.shape[1],
        }


def _check_activity(activity: Signal, times: Array) -> None:
    """The priors expect an input of about 1, and would quietly bend the fit to any other."""
    low, high = _USUAL_ACTIVITY
    for label, means in zip(activity.labels, means_between(activity, times).T, strict=True):
        if np.ptp(means) <= 1e-9 * np.abs(means).max():
            raise ValueError(
                f"the activity {label!r} never changes during the scans, from {times[0]:g} to "
                f"{times[-1]:g} s on its clock. Are its times in seconds?"
            )
        if np.ptp(means) < low or means.std() > high:
            raise ValueError(
                f"the activity {label!r} must be about 0 at rest and 1 when on, but its mean over "
                f"a scan runs from {means.min():.3g} to {means.max():.3g}. Scale it, as "
                "discharge_power and event_activity do."
            )


def checked_confounds(confounds: Any, n_scans: int) -> Array:
    """(scan, column), each centred and of unit size. Constant columns are left out."""
    values = confound_columns(confounds, n_scans, 0)
    varying = values[:, ~is_flat(values)]
    return np.asarray((varying - varying.mean(axis=0)) / varying.std(axis=0))


def as_runs(runs: Run | Iterable[Run]) -> list[Run]:
    """One run or several, all with the same regions and one activity each."""
    listed = list(runs) if isinstance(runs, Iterable) else [runs]
    if not listed or not all(isinstance(run, Run) for run in listed):
        raise ValueError("give one Run(series, activity), or a list of them")
    for run in listed:
        if run.series.labels != listed[0].series.labels:
            raise ValueError(
                "every run needs the same regions in the same order, got "
                f"{listed[0].series.labels} and {run.series.labels}"
            )
        if (n := len(run.activity.labels)) != 1:
            raise ValueError(f"this analysis takes one activity, the discharges, got {n}")
    return listed
