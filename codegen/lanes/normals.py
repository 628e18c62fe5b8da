"""Standard normal numbers, 32 at a time.

Each lane runs its own xoshiro256++ (Blackman and Vigna 2021). Box-Muller turns the bits into
normals in float32, which resolves them to 1e-7 and reaches 6.7 standard deviations.
"""

from __future__ import annotations

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from . import LANES, ir
from .ir import F32, I32, Vector
from .memory import FLOATS, INTEGERS

STATE_WORDS = 4
VECTORS_PER_DRAW = 4

_ATANH_SERIES = [-4 / (2 * n + 1) for n in range(5)]
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
_COSINE_SERIES = [(-1) ** n / math.factorial(2 * n) for n in range(7)]


def _rotated(x: Vector, bits: int) -> Vector:
    return (x << bits) | (x >> (64 - bits))


def _next_bits(s: list[Vector]) -> Vector:
    result = _rotated(s[0] + s[3], 23) + s[0]
    carried = s[1] << 17
    s[2] = s[2] ^ s[0]
    s[3] = s[3] ^ s[1]
    s[1] = s[1] ^ s[2]
    s[0] = s[0] ^ s[3]
    s[2] = s[2] ^ carried
    s[3] = _rotated(s[3], 45)
    return result.bits_as(I32)


def _radius(bits: Vector) -> Vector:
    """sqrt(-2 ln u) for u = (bits + 1/2) / 2^32. Small u, the tail, converts exactly."""
    sqrt_half = 0x3F3504F3
    shifted = (bits.emit("uitofp", F32) + 0.5).bits_as(I32) + ((127 << 23) - sqrt_half)
    n = ((shifted >> 23) - (127 + 32)).emit("sitofp", F32)
    mantissa = ((shifted & (2**23 - 1)) + sqrt_half).bits_as(F32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return (s * (s * s).polynomial(_ATANH_SERIES) + n * (-2 * math.log(2))).intrinsic("sqrt")


def _direction(bits: Vector) -> tuple[Vector, Vector]:
    """An angle on the right half circle, mirrored by the lowest bit."""
    angle = bits.emit("sitofp", F32) * (math.pi / 2**32)
    square = angle * angle
    cosine = (square.polynomial(_COSINE_SERIES).bits_as(I32) ^ (bits << 31)).bits_as(F32)
    return cosine, square.polynomial(_SINE_SERIES) * angle


@intrinsic
def draw_normals(context: Any, state: Any, target: Any, offsets: Any) -> Any:
    """Write four vectors of normals to ``target``, one at each of the first four ``offsets``."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = [ir.INDEX(word * LANES) for word in range(STATE_WORDS)]
        words = [ir.load(builder, args[0], place, ir.I64) for place in places]
        radius, direction = _radius(_next_bits(words)), _direction(_next_bits(words))
        for place, word in zip(places, words, strict=True):
            ir.store(args[0], place, word)
        normals = [radius * component for component in direction]
        halves = [each.shuffled(each, range(k, k + LANES)) for each in normals for k in (0, LANES)]
        for k, half in enumerate(halves):
            offset = builder.load(builder.gep(args[2], [ir.INDEX(k)]))
            ir.store(args[1], offset, half.emit("fpext", ir.F64))

    return types.void(FLOATS, FLOATS, INTEGERS), lower
