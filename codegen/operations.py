"""Every operation an expression can hold: how many arguments it takes, and its value on floats."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

_UNARY = "exp expm1 log log1p log2 log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh \
acosh atanh erf floor ceil"

FUNCTIONS: dict[str, tuple[int, Callable[..., float]]] = {
    **{name: (1, getattr(math, name)) for name in _UNARY.split()},
    "abs": (1, abs),
    "sign": (1, lambda x: (x > 0) - (x < 0)),
    "atan2": (2, math.atan2),
    "min": (2, min),
    "max": (2, max),
    "mod": (2, operator.mod),
    "pow": (2, math.pow),
    "where": (3, lambda test, a, b: a if test else b),
}
"""What a model file may call. ``min`` and ``max`` also take more than two arguments."""

ALIASES = {
    "ln": "log",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}

COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")

OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: function for name, (_, function) in FUNCTIONS.items()},
    **{name: getattr(operator, name) for name in COMPARISONS},
    "add": lambda *terms: sum(terms),
    "mul": lambda *factors: math.prod(factors),
    "neg": operator.neg,
    "div": operator.truediv,
    "both": lambda a, b: bool(a and b),
    "either": lambda a, b: bool(a or b),
}
"""Truth is the number 1 and falsehood 0, so a comparison can be multiplied or added."""
