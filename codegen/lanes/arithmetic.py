"""The numba type of a vector, and every operation of the model format on it."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..operations import COMPARISONS, FUNCTIONS
from . import elementary, ir
from .ir import Vector


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="lanes")


lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.F64)


def _lowering(build: Callable[..., Vector]) -> Callable[..., Any]:
    """Adapt a function of vectors to numba. A scalar argument fills every lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = [
            Vector(builder, arg)
            if kind == lanes
            else ir.splat(builder, context.cast(builder, arg, kind, types.float64))
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        return build(*vectors).value

    return lower


def _register_operator(function: Any, *signatures: tuple[Any, ...]) -> None:
    def typer(a: Any, b: Any = None) -> Any:
        return lanes if lanes in (a, b) else None

    type_callable(function)(lambda context: typer)
    for signature in signatures:
        lower_builtin(function, *signature)(_lowering(function))


for _operator in (operator.add, operator.sub, operator.mul, operator.truediv):
    _register_operator(_operator, (lanes, lanes), (lanes, types.Float), (types.Float, lanes))
_register_operator(operator.neg, (lanes,))


def _function(arity: int, build: Callable[..., Vector]) -> Any:
    lower = _lowering(build)
    typers = {
        1: lambda context, a: (lanes(a), lower),
        2: lambda context, a, b: (lanes(a, b), lower),
        3: lambda context, a, b, c: (lanes(a, b, c), lower),
    }
    return intrinsic(typers[arity])


def _as_number(mask: Vector) -> Vector:
    return mask.emit("uitofp", ir.F64)


def _true(x: Vector) -> Vector:
    return x.compare("!=", 0.0)


def _comparison(relation: str) -> Callable[..., Vector]:
    return lambda a, b: _as_number(a.compare(relation, b))


def _extreme(relation: str) -> Callable[..., Vector]:
    """As numpy's: NaN on either side gives NaN."""
    return lambda a, b: (a.compare(relation, b) | a.compare("!=", a)).choose(a, b)


def _mod(a: Vector, b: Vector) -> Vector:
    rest = a.each_lane("fmod", b)
    wrong_sign = _true(rest) & (rest.compare("<", 0.0) ^ b.compare("<", 0.0))
    return wrong_sign.choose(rest + b, rest)


def _sign(x: Vector) -> Vector:
    return x.compare(">", 0.0).choose(x.like(1.0), x.compare("<", 0.0).choose(x.like(-1.0), x))


def _from_libm(name: str) -> Callable[..., Vector]:
    return lambda x, *others: x.each_lane(name, *others)


_VECTOR_FORMS: dict[str, Callable[..., Vector]] = {
    **{name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos", "tanh")},
    "pow": elementary.power,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "abs": lambda x: x.intrinsic("fabs"),
    "floor": lambda x: x.intrinsic("floor"),
    "ceil": lambda x: x.intrinsic("ceil"),
    "sign": _sign,
    "min": _extreme("<"),
    "max": _extreme(">"),
    "mod": _mod,
    "where": lambda test, a, b: _true(test).choose(a, b),
}

LANE_OPERATIONS: dict[str, Any] = {
    **{
        name: _function(arity, _VECTOR_FORMS.get(name) or _from_libm(name))
        for name, (arity, _) in FUNCTIONS.items()
    },
    **{
        name: _function(2, _comparison(relation))
        for name, relation in zip(COMPARISONS, ("<", "<=", ">", ">=", "==", "!="), strict=True)
    },
    "both": _function(2, lambda a, b: _as_number(_true(a) & _true(b))),
    "either": _function(2, lambda a, b: _as_number(_true(a) | _true(b))),
}
"""The globals that generated statements need in a kernel."""

splat = _function(1, lambda x: x)


@intrinsic
def any_nonzero(context: Any, vector: Any) -> Any:
    """Whether some lane is not zero. NaN is not zero."""
    return types.boolean(lanes), lambda _, builder, __, args: _true(Vector(builder, args[0])).any()
