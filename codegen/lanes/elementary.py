"""exp, log, pow, sin, cos and tanh on whole vectors, where libm would take one lane at a time."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable

from .ir import F64, I64, Vector

# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
# Constants in parts with trailing zeros, so that a whole multiple of each is exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_PI = tuple(
    map(
        float.fromhex,
        ("0x1.921fb5p+1", "0x1.110b46p-25", "0x1.1a6263p-53", "0x1.8a2e03707344ap-80"),
    )
)
_LARGEST_REDUCED_ANGLE = 1e8

_EXPM1_SERIES = [1 / math.factorial(n) for n in range(2, 14)]
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 11)]
_ATANH_SERIES = [2 / (2 * n + 1) for n in range(1, 11)]


def _clamped(x: Vector, low: float, high: float) -> Vector:
    x = x.compare("<", low).choose(x.like(low), x)
    return x.compare(">", high).choose(x.like(high), x)


def _power_of_two(rounded: Vector) -> Vector:
    return ((rounded.bits_as(I64) + 1023) << 52).bits_as(F64)


def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """n (with the rounder added) and m, such that exp(x) = 2^n (1 + m)."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LN2[0] - n * _LN2[1]
    return rounded, r.polynomial(_EXPM1_SERIES) * (r * r) + r


def _patched(fast: Vector, unusual: Vector, exact: Callable[[], Vector]) -> Vector:
    """Take the unusual lanes from libm, paying for it only when there is one."""
    builder = fast.builder
    before = builder.block
    with builder.if_then(unusual.any(), likely=False):
        patched = unusual.choose(exact(), fast)
        inside = builder.block
    result = builder.phi(F64)
    result.add_incoming(fast.value, before)
    result.add_incoming(patched.value, inside)
    return Vector(builder, result)


def exp(x: Vector) -> Vector:
    rounded, m = _exp_parts(_clamped(x, -750.0, 710.0))
    # 2^n in two halves, so that overflow and gradual underflow come out by themselves.
    n = rounded - _ROUNDER
    half = n * 0.5 + _ROUNDER
    first, second = _power_of_two(half), _power_of_two(rounded - (half - _ROUNDER))
    return (m * first + first) * second


def tanh(x: Vector) -> Vector:
    rounded, m = _exp_parts(_clamped(x + x, -40.0, 40.0))
    scale = _power_of_two(rounded)
    expm1 = m * scale + (scale - 1.0)
    return expm1 / (expm1 + 2.0)


def _is_ordinary(x: Vector) -> Vector:
    return x.compare(">=", sys.float_info.min) & x.compare("<", math.inf)


def _ordinary_log(x: Vector) -> Vector:
    sqrt_half = 0x3FE6A09E667F3BCD
    shifted = x.bits_as(I64) + ((1023 << 52) - sqrt_half)
    n = ((shifted >> 52) | (1075 << 52)).bits_as(F64) - (2.0**52 + 1023)
    mantissa = ((shifted & (2**52 - 1)) + sqrt_half).bits_as(F64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    return n * _LN2[0] + (s * (square * square.polynomial(_ATANH_SERIES) + 2.0) + n * _LN2[1])


def log(x: Vector) -> Vector:
    return _patched(_ordinary_log(x), ~_is_ordinary(x), lambda: x.each_lane("log"))


def power(base: Vector, exponent: Vector) -> Vector:
    product = exponent * _ordinary_log(base)
    # The rounding of the product is magnified by its size.
    usual = _is_ordinary(base) & product.intrinsic("fabs").compare("<", 32.0)
    return _patched(exp(product), ~usual, lambda: base.each_lane("pow", exponent))


def _sine(x: Vector, quarter_turns: int, libm_name: str) -> Vector:
    turns = x * (1 / math.pi)
    rounded = (turns + 0.5 if quarter_turns else turns) + _ROUNDER
    n = rounded - _ROUNDER
    if quarter_turns:
        n = n - 0.5
    r = x
    for part in _PI:
        r = r - n * part
    square = r * r
    sine = square.polynomial(_SINE_SERIES) * (square * r) + r
    signed = (sine.bits_as(I64) ^ (rounded.bits_as(I64) << 63)).bits_as(F64)
    large = x.intrinsic("fabs").compare(">", _LARGEST_REDUCED_ANGLE)
    return _patched(signed, large, lambda: x.each_lane(libm_name))


def sin(x: Vector) -> Vector:
    return _sine(x, 0, "sin")


def cos(x: Vector) -> Vector:
    return _sine(x, 1, "cos")
