"""The records through which Python tells the compiled loop where everything is.

Arrays go by address, and offsets into them count elements.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...codegen.lanes import LANES

SPAN = 4 * LANES
"""Steps whose far input is summed at once. A connection is far if its delay is at least this."""
TILE_ROWS = 2 * LANES
TILE_UNROLL = 4, 2
"""A group has a multiple of this many whole tiles, and of this many split ones."""

_ADDRESSES_AND_COUNTS = """
    step_function nodes block_size n_blocks n_regions width constants constant_starts
    sent_row summed_row n_channels summed n_summed pushed n_pushed
    tile_starts tile_sources tile_weights n_tiles
    recent depth slot_starts slot_offsets slot_weights n_slots own_weights
    archive archive_length archive_stride far_starts far_sources far_delays far_weights far_sums
    generator normal_offsets n_normal_vectors coloured given_normals stimulus
    past horizon cvar n_cvar step clock
"""
PLAN = np.dtype(
    [(name, np.int64) for name in _ADDRESSES_AND_COUNTS.split()]
    + [("noise_memory", np.float64), ("noise_renewal", np.float64)]
)

_TAP_FIELDS = "period phase averages rows n_rows sums output n_samples"
TAP = np.dtype([(name, np.int64) for name in _TAP_FIELDS.split()])

_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = aligned(np.shape(values), dtype)
    array[...] = values
    return array


def offsets(values: ArrayLike) -> NDArray[np.int32]:
    if np.size(values) and np.abs(values).max() >= 2**31:
        raise MemoryError("the network's history is too large: raise dt or the conduction speed")
    return np.ascontiguousarray(values, dtype=np.int32)


class Record:
    """A record for the loop, which keeps alive every array whose address it holds."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self._held: dict[str, NDArray[Any]] = {}

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self._held[name], value = value, value.ctypes.data
            self.array[name] = value
