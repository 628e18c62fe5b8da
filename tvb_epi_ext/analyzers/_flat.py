"""Finding and naming the regions whose signal does not vary."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._signals import Signal

_ROUNDING = 1e-13  # relative to the signal's own size, so that its unit does not matter
_MOST_NAMED = 5


def is_flat(values: NDArray[np.float64], *, axis: int = 0) -> NDArray[np.bool_]:
    """Where ``values`` vary along ``axis`` by rounding at most."""
    low, high = values.min(axis), values.max(axis)
    return np.asarray(high - low <= _ROUNDING * np.maximum(np.abs(low), np.abs(high)))


def name_regions(chosen: NDArray[np.bool_], labels: Sequence[str]) -> str:
    """The regions of a mask as a message names them: "region 'a'" or "regions 'a', 'b'"."""
    names = [repr(labels[index]) for index in np.flatnonzero(chosen).tolist()]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"region{'s' if len(names) > 1 else ''} {', '.join(names[:_MOST_NAMED])}{more}"


def refuse_flat(signal: Signal, measure: str) -> None:
    """For a ``measure`` of the whole network, which one flat region would spoil."""
    flat = is_flat(signal.values)
    if flat.any():
        raise ValueError(
            f"the signal is flat in {name_regions(flat, signal.labels)}, so {measure} is "
            "undefined. Leave out what is flat."
        )
