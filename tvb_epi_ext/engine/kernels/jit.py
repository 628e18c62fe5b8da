"""How the loop's parts are compiled, and how it calls a model's step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from ...codegen.lanes.prelude import STEP_SIGNATURE


def part(function: Callable[..., Any]) -> Any:
    """A function that only other compiled functions call."""
    return njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


@intrinsic
def call_step(context: Any, address: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in STEP_SIGNATURE.args]
        function = ir.FunctionType(context.get_value_type(types.boolean), kinds)
        values = [builder.extract_value(args[1], k) for k in range(len(kinds))]
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.boolean(types.int64, types.Tuple(STEP_SIGNATURE.args)), lower
