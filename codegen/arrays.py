"""Evaluates expressions on numpy arrays, or on those of a library with numpy's interface."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .cache import generated
from .expression import Expr
from .operations import FUNCTIONS

ArrayFunction = Callable[[Mapping[str, Any]], list[Any]]

_NUMPY_NAMES = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"min": "minimum", "max": "maximum", "pow": "power"},
}
_TESTS = {
    **{"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"},
    **{"eq": "equal", "ne": "not_equal", "both": "logical_and", "either": "logical_or"},
}


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def compile_arrays(source: str, xp: Any = np, erf: Callable[[Any], Any] = _erf) -> ArrayFunction:
    """Bind generated source to an array library, such as ``jax.numpy`` with JAX's ``erf``."""

    def as_number(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        return lambda a, b: test(a, b) * 1.0

    namespace: dict[str, Any] = {
        **{name: getattr(xp, _NUMPY_NAMES.get(name, name), None) for name in FUNCTIONS},
        **{name: as_number(getattr(xp, numpy_name)) for name, numpy_name in _TESTS.items()},
        "erf": erf,
    }
    exec(compile(source, "<generated>", "exec"), namespace)
    # Both branches of a conditional are computed, and the one not taken may be undefined.
    evaluate: ArrayFunction = np.errstate(all="ignore")(namespace["evaluate"])
    return evaluate


def source_for(exprs: tuple[Expr, ...]) -> str:
    """The source of a function of arrays that returns the value of each expression."""

    def generate() -> str:
        from .array_source import array_source
        from .symbolic import to_sympy

        return array_source([to_sympy(expr) for expr in exprs])

    return generated(("arrays", exprs), generate)


@lru_cache(maxsize=512)
def array_function(exprs: tuple[Expr, ...]) -> ArrayFunction:
    """A function from numpy arrays by name to the value of each expression."""
    return compile_arrays(source_for(exprs))
