"""A run from the files that a user has."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analyzers._regressors import event_activity
from ...analyzers._signals import Signal
from ...io._labels import given_labels
from ...io._masks import read_atlas, region_series
from ...io._nifti import is_image, read_scan
from ...io._recordings import is_recording, read_recording
from ...io._series import read_series
from ...io._tables import read_table

_LONGEST_EVENTS = 86_400.0  # s


def read_regions(
    path: Path,
    *,
    tr: float | None,
    atlas: Path | None,
    labels: Path | None,
    orientation: str | None,
) -> Signal:
    """From a table, or from a 4-D image and an atlas whose ``labels`` go by rising number."""
    if not is_image(path):
        if atlas:
            raise ValueError(f"an atlas goes with a NIfTI image, and {path} is not one")
        return read_series(path, tr=tr, labels=labels, orientation=orientation)
    if not atlas:
        raise ValueError(f"{path} is an image, so it needs an atlas to give region series")
    scan = read_scan(path, tr=tr)
    series = region_series(scan, read_atlas(atlas, scan.grid))
    names = given_labels(labels, [len(series.labels)]) if labels else series.labels
    if len(names) != len(series.labels):
        raise ValueError(
            f"{labels} has {len(names)} labels, but {len(series.labels)} regions of {atlas} lie in "
            "the scan. List those by rising number, without the background."
        )
    return Signal(series.values, names, series.interval)


def read_eeg(path: Path, *, sfreq: float | None) -> Any:
    """An MNE ``Raw``, or a table or array of (time, channel)."""
    if is_recording(path):
        return read_recording(path)
    if sfreq is not None and not sfreq > 0:
        raise ValueError(f"sfreq must be a positive number, got {sfreq}")
    with warnings.catch_warnings():  # an EEG's longer axis is always time
        warnings.filterwarnings("ignore", ".* nothing says which are the regions")
        return read_series(path, tr=1 / sfreq if sfreq else None)


def read_events(
    path: Path, *, trial_type: str | None, start: float, end: float
) -> tuple[Signal, float]:
    """Events as an activity that covers ``start`` to ``end`` s, and the time at which it begins.

    The table has BIDS's columns onset, duration and trial_type, or no header and the first two.
    """
    if not abs(start) < _LONGEST_EVENTS:
        raise ValueError(f"the offset is in seconds, and less than a day; got {start:g}")
    table = {"_".join(name.lower().split()): cells for name, cells in read_table(path).items()}
    if "0" in table:
        if len(table) > 2 and len(np.unique(table["2"])) > 1:
            warnings.warn(f"only the first two columns of {path} are used", stacklevel=2)
        table = dict(zip(("onset", "duration"), table.values(), strict=False))
    if "onset" not in table:
        raise ValueError(f"{path} needs a column 'onset', in seconds, but has {list(table)}")
    if not len(table["onset"]):
        raise ValueError(f"{path} has no events")
    if "duration" not in table and (others := sorted(set(table) - {"onset", "trial_type"})):
        raise ValueError(
            f"{path} has {others} but no 'duration'. Give it in seconds: 0 for a spike"
        )
    kept = _of_type(table, trial_type, path)
    onsets = _seconds(table, "onset", path)[kept]
    durations = _seconds(table, "duration", path)[kept] if "duration" in table else 0 * onsets
    if not (np.abs(onsets) < _LONGEST_EVENTS).all():
        raise ValueError(f"{path} has an onset that is missing, or is not in seconds")
    if (unknown := np.isnan(durations)).any():
        warnings.warn(f"{path}: {unknown.sum()} events without a duration are spikes", stacklevel=2)
    if late := (onsets > end).sum():
        warnings.warn(
            f"{path}: {late} of {len(onsets)} events come after the last scan, at {end:g} s",
            stacklevel=2,
        )
    zero = min(0.0, start, onsets.min())
    length = max(end, onsets.max()) - zero + 1
    return event_activity(onsets - zero, np.nan_to_num(durations), length=length), zero


def _seconds(table: dict[str, NDArray[Any]], name: str, path: Path) -> NDArray[np.float64]:
    try:
        return table[name].astype(np.float64)
    except ValueError as error:
        raise ValueError(f"the column {name!r} of {path} must hold seconds: {error}") from None


def _of_type(table: dict[str, NDArray[Any]], wanted: str | None, path: Path) -> NDArray[np.bool_]:
    column = table.get("trial_type", np.array([]))
    types = np.array([f"{cell:g}" if isinstance(cell, float) else cell for cell in column.tolist()])
    present = sorted(set(types.tolist()))
    if wanted is None:
        if len(present) > 1:
            message = f"{path}: events of every trial_type count as discharges: {present}"
            warnings.warn(message, stacklevel=3)
        return np.ones(len(table["onset"]), dtype=bool)
    if wanted not in present:
        raise ValueError(f"{path} has no trial_type {wanted!r}, only {present}")
    if alike := [name for name in present if name != wanted and wanted.lower() in name.lower()]:
        warnings.warn(f"{path}: {alike} are left out, as they are not {wanted!r}", stacklevel=3)
    return np.asarray(types == wanted)
