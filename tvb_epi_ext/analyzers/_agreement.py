"""How closely time courses follow a known input, a seed, or other subjects' time courses."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._fc import unit_rows
from ._signals import as_signal
from ._trends import detrended, squared_norms, undefined_where

_NEARLY_ONE = 1 - 1e-15  # keeps Fisher's z finite


def dynamic_fidelity(x: Any, truth: Any, *, detrend: int = 2) -> NDArray[np.float64]:
    """Each region's correlation with the input that is known to have driven it (Nedic 2017).

    ``x`` is (time, region); ``truth`` is (time,) or has the shape of ``x``. A polynomial of degree
    ``detrend`` is first taken from both. A flat region is NaN, with a warning.
    """
    return _correlations(x, truth, detrend, "truth")


def seed_connectivity(x: Any, seed: Any) -> NDArray[np.float64]:
    """Fisher's z of each column's correlation with the time course ``seed``: (region,)."""
    return _fisher_z(_correlations(x, seed, 0, "the seed"))


def inter_subject_correlation(subjects: Iterable[Any]) -> NDArray[np.float64]:
    """Each region's correlation between subjects (Hasson et al. 2004): (region,).

    ``subjects`` holds one (time, region) signal each. The correlations of all pairs are averaged
    as Fisher's z, and the mean is turned back into a correlation.
    """
    units = [_unit_regions(subject, 0) for subject in subjects]
    if len(units) < 2:
        raise ValueError(f"inter-subject correlation needs 2 or more subjects, got {len(units)}")
    if len(shapes := {unit.T.shape for unit in units}) > 1:
        raise ValueError(f"all subjects must have one shape (time, region), got {sorted(shapes)}")
    total = sum(_fisher_z(np.vecdot(one, other)) for one, other in combinations(units, 2))
    return np.asarray(np.tanh(total / (len(units) * (len(units) - 1) / 2)))


def _correlations(x: Any, reference: Any, detrend: int, name: str) -> NDArray[np.float64]:
    rows, known = _unit_regions(x, detrend), as_signal(reference).values
    if len(known) != rows.shape[1] or known.shape[1] not in (1, len(rows)):
        raise ValueError(
            f"{name} must have shape ({rows.shape[1]},) or {rows.T.shape}, got {known.shape}"
        )
    if not (known := detrended(known, detrend)).any():
        raise ValueError(f"{name} is flat, so nothing correlates with it")
    return np.asarray(np.clip(np.vecdot(rows, unit_rows(known.T)), -1, 1))


def _unit_regions(x: Any, detrend: int) -> NDArray[np.float64]:
    signal = as_signal(x)
    values = detrended(signal.values, detrend)
    values *= undefined_where(squared_norms(values) == 0, signal, "its correlation")
    return unit_rows(values.T)


def _fisher_z(r: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.arctanh(np.clip(r, -_NEARLY_ONE, _NEARLY_ONE))
