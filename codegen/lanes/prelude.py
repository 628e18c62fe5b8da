"""Everything that a generated kernel may use."""

from __future__ import annotations

from typing import Any

from numba import cfunc, njit, types

from . import arithmetic, memory

STEP_SIGNATURE = types.boolean(
    memory.FLOATS,  # nodes
    memory.FLOATS,  # constants
    memory.INTEGERS,  # constant_starts
    types.int64,  # n_blocks
    types.boolean,  # advance
    types.float64,  # stimulus
    memory.FLOATS,  # recent
    types.int64,  # channel_stride
    memory.INTEGERS,  # slot_starts
    memory.INTEGERS,  # slot_offsets
    memory.FLOATS,  # slot_weights
)

_MEMORY = ("data_of", "shift", "load", "store", "load_first", "store_first", "gather")

KERNEL_GLOBALS: dict[str, Any] = {
    **arithmetic.LANE_OPERATIONS,
    **{name: getattr(memory, name) for name in _MEMORY},
    "splat": arithmetic.splat,
    "any_nonzero": arithmetic.any_nonzero,
    "cfunc": cfunc,
    "njit": njit,
    "void": types.void,
    "STEP_SIGNATURE": STEP_SIGNATURE,
    "reads": lambda ndim: types.Array(types.float64, ndim, "C", readonly=True),
    "writes": lambda ndim: types.Array(types.float64, ndim, "C"),
}
