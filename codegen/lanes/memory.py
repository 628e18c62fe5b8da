"""Moves vectors to and from memory. Offsets count elements, and nothing is bounds-checked."""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.extending import intrinsic

from . import LANES, ir
from .arithmetic import lanes
from .ir import Vector

FLOATS = types.CPointer(types.float64)
SINGLES = types.CPointer(types.float32)
INTEGERS = types.CPointer(types.int32)
_OFFSET = types.int64


def _pointer_maker(kind: Any) -> Any:
    def typer(context: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(kind))

        return kind(types.int64), lower

    return intrinsic(typer)


floats_at = _pointer_maker(FLOATS)
singles_at = _pointer_maker(SINGLES)
integers_at = _pointer_maker(INTEGERS)


@intrinsic
def data_of(context: Any, array: Any) -> Any:
    """A pointer to the first element of a contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), lower


@intrinsic
def shift(context: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, _OFFSET), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def load(context: Any, pointer: Any, offset: Any) -> Any:
    return lanes(FLOATS, _OFFSET), lambda _, builder, __, args: ir.load(builder, *args).value


@intrinsic
def load_widened(context: Any, pointer: Any, offset: Any) -> Any:
    """Read eight float32 as float64."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = ir.load(builder, args[0], args[1], llvm.VectorType(llvm.FloatType(), LANES))
        return narrow.emit("fpext", ir.F64).value

    return lanes(SINGLES, _OFFSET), lower


@intrinsic
def store(context: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ir.store(args[0], args[1], Vector(builder, args[2]))

    return types.void(FLOATS, _OFFSET, lanes), lower


def _masked(builder: Any, pointer: Any, offset: Any, count: Any) -> list[Any]:
    """The address, alignment and mask of an access to the first ``count`` lanes."""
    address = builder.bitcast(builder.gep(pointer, [offset]), ir.F64.as_pointer())
    order = llvm.Constant(ir.I64, [ir.I64.element(lane) for lane in range(LANES)])
    return [address, ir.INDEX(8), builder.icmp_signed("<", order, ir.splat(builder, count).value)]


@intrinsic
def load_first(context: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """Read at most ``count`` elements; the other lanes are 1."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = [*_masked(builder, *args), llvm.Constant(ir.F64, [1.0] * LANES)]
        return ir.call(builder, f"llvm.masked.load.v{LANES}f64.p0", ir.F64, operands)

    return lanes(FLOATS, _OFFSET, _OFFSET), lower


@intrinsic
def store_first(context: Any, pointer: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Write at most ``count`` elements."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = [args[3], *_masked(builder, *args[:3])]
        ir.call(builder, f"llvm.masked.store.v{LANES}f64.p0", llvm.VoidType(), operands)

    return types.void(FLOATS, _OFFSET, _OFFSET, lanes), lower


@intrinsic
def gather(context: Any, pointer: Any, offsets: Any, first: Any) -> Any:
    """Lane k is ``pointer[offsets[first + k]]``."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result, table = llvm.Constant(ir.F64, llvm.Undefined), builder.gep(args[1], [args[2]])
        for lane in map(ir.INDEX, range(LANES)):
            offset = builder.load(builder.gep(table, [lane]))
            result = builder.insert_element(
                result, builder.load(builder.gep(args[0], [offset])), lane
            )
        return result

    return lanes(FLOATS, INTEGERS, _OFFSET), lower


@intrinsic
def transpose(
    context: Any, source: Any, source_stride: Any, target: Any, target_stride: Any
) -> Any:
    """Copy a square of eight rows to a square of eight columns."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(stride: Any, k: int) -> Any:
            return builder.mul(stride, stride.type(k))

        rows = [ir.load(builder, args[0], row(args[1], k)) for k in range(LANES)]
        for width in (1, 2, 4):
            low = [k + LANES - width if k & width else k for k in range(LANES)]
            high = [pick + width for pick in low]
            for k in (k for k in range(LANES) if not k & width):
                a, b = rows[k], rows[k + width]
                rows[k], rows[k + width] = a.shuffled(b, low), a.shuffled(b, high)
        for k, vector in enumerate(rows):
            ir.store(args[2], row(args[3], k), vector)

    return types.void(FLOATS, _OFFSET, FLOATS, _OFFSET), lower
