"""What is kept of one point: its measures as plain arrays, or why it has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._results import plain


@dataclass(frozen=True)
class Quantity:
    values: NDArray[Any]
    dims: tuple[str, ...] | None = None
    """None for a bare array, whose dimensions are named once all points are known."""
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    measures: Mapping[str, Quantity] = field(default_factory=dict)
    coords: Mapping[str, Quantity] = field(default_factory=dict)
    regions: tuple[str, ...] = ()
    failure: str = ""


def outcome_of(measured: Any, regions: Sequence[str]) -> Outcome:
    """Check what a measure returned, and copy it: a view would keep the whole output alive."""
    if not isinstance(measured, Mapping) or not all(isinstance(name, str) for name in measured):
        raise TypeError(
            "measure must return a dict from names to numbers or arrays, such as "
            f"{{'mean': data.mean()}}, got {type(measured).__name__}"
        )
    measures: dict[str, Quantity] = {}
    coords: dict[str, Quantity] = {}
    for name, value in measured.items():
        measures[name] = _quantity(name, value)
        for dim in value.indexes.keys() & set(value.dims) if hasattr(value, "indexes") else ():
            labels = _quantity(dim, value[dim])
            if not np.array_equal(coords.setdefault(dim, labels).values, labels.values):
                raise ValueError(f"the measures disagree on the labels of {dim!r}; rename one")
    return Outcome(measures, coords, tuple(regions))


def _quantity(name: str, value: Any) -> Quantity:
    try:
        values = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.array(value)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind in "OT" and all(isinstance(item, str) for item in values.flat):
        values = np.array(values.tolist(), dtype=str)
    if values.dtype.kind not in "biufcU":
        raise TypeError(
            f"the measure {name!r} must be a number, text, or a rectangular array of them, got "
            f"{type(value).__name__}. For a missing value, return NaN."
        )
    if not isinstance(value, xr.DataArray):
        return Quantity(values)
    return Quantity(values, tuple(map(str, value.dims)), plain(value.attrs))
