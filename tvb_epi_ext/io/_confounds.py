"""Choosing the columns of a confounds table."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codegen.errors import did_you_mean
from ._tables import read_table

Columns = dict[str, NDArray[np.float64]]

# Motion, white matter and CSF, as fMRIPrep names them now and as it did before version 1.2.
_USUAL = (
    ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z", "white_matter", "csf"),
    ("x", "y", "z", "rotx", "roty", "rotz", "whitematter", "csf"),
)
_UNSTEADY = ("non_steady_state_outlier", "NonSteadyStateOutlier")


def chosen_confounds(
    source: Any, patterns: Sequence[str] | None, n_scans: int, first_scan: int = 0
) -> Columns:
    """The columns that ``patterns`` match; by default fMRIPrep's usual eight, or else all."""
    if source is None:
        if patterns:
            raise ValueError("confound columns were named, but there is no confounds table")
        return {}
    table = _table(source)
    if (rows := len(next(iter(table.values())))) != n_scans:
        raise ValueError(f"the confounds have {rows} rows, but there are {n_scans} scans")
    _warn_of_unsteady_scans(table, first_scan)
    names = _matching(patterns, list(table)) if patterns else _usual(list(table))
    for name in names:
        if table[name].dtype.kind not in "biuf":
            raise ValueError(f"confound {name!r} holds text: name the columns to regress")
    return {name: table[name].astype(np.float64) for name in names}


def _table(source: Any) -> dict[str, NDArray[Any]]:
    if isinstance(source, str | os.PathLike):
        source = read_table(source)
    if not (isinstance(source, Mapping) or hasattr(source, "columns")):
        source = dict(enumerate(np.reshape(source, (len(source), -1)).T))
    if not (table := {str(name): np.asarray(source[name]) for name in source}):
        raise ValueError("the confounds table has no columns")
    return table


def _usual(names: list[str]) -> list[str]:
    spelled = {name.casefold().replace(" ", "_"): name for name in names}
    for usual in _USUAL:
        if set(usual[:6]) <= spelled.keys():
            return [spelled[name] for name in usual if name in spelled]
    return names


def _matching(patterns: Sequence[str], names: list[str]) -> list[str]:
    chosen = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = [name for name in names if name == pattern or fnmatchcase(name, pattern)]
        if not found:
            raise ValueError(f"no confound is named {pattern!r}. {did_you_mean(pattern, names)}")
        chosen += found
    return chosen


def _warn_of_unsteady_scans(table: dict[str, NDArray[Any]], first_scan: int) -> None:
    flags = [column == 1 for name, column in table.items() if name.startswith(_UNSTEADY)]
    if flags and (flagged := np.flatnonzero(np.any(flags, axis=0)[first_scan:])).size:
        warnings.warn(
            f"the confounds mark the first {first_scan + flagged[-1] + 1} scans as not yet steady. "
            "They inflate SDs and correlations: discard them.",
            stacklevel=2,
        )
