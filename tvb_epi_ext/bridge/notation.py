"""Expressions and values as a model file writes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..codegen.expression import Expr
from ..codegen.operations import COMPARISONS

CHOICE, EITHER, BOTH, TEST, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
"""How tightly an operation binds."""

_BINDING = {
    **{"where": CHOICE, "either": EITHER, "both": BOTH, "add": SUM, "neg": SIGN, "pow": POWER},
    **dict.fromkeys(COMPARISONS, TEST),
    **dict.fromkeys(("mul", "div", "mod"), PRODUCT),
}
_SYMBOLS = {
    **{"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="},
    **{"mul": "*", "div": "/", "mod": "%", "both": "and", "either": "or"},
}


def binding(expr: Expr) -> int:
    return _BINDING.get(expr.op, ATOM)


def expression_text(expr: Expr, least: int = CHOICE) -> str:
    """An unresolved expression, in brackets if it binds less tightly than ``least``."""
    text = _bare(expr)
    return f"({text})" if binding(expr) < least else text


def _bare(expr: Expr) -> str:
    args = expr.args
    match expr.op:
        case "number":
            return number_text(expr.constant)
        case "name":
            return str(expr.value)
        case "call":
            return f"{expr.value}({', '.join(map(expression_text, args))})"
        case "neg":
            return "-" + expression_text(args[0], POWER)
        case "pow":
            return f"{expression_text(args[0], ATOM)}^{expression_text(args[1], ATOM)}"
        case "where":
            test, a = (expression_text(arg, EITHER) for arg in args[:2])
            return f"{a} if {test} else {expression_text(args[2])}"
        case "add":
            signed = [(" - ", a.args[0]) if a.op == "neg" else (" + ", a) for a in args[1:]]
            return "".join(
                sign + expression_text(a, PRODUCT) for sign, a in [("", args[0]), *signed]
            )
    level = binding(expr)
    left = expression_text(args[0], level + (level == TEST))
    return f"{left} {_SYMBOLS[expr.op]} {expression_text(args[1], level + 1)}"


def number_text(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")


def values_text(values: Any) -> str:
    """A parameter's value, or the span of its values over the regions."""
    low, high = number_text(np.min(values)), number_text(np.max(values))
    return low if low == high else f"{low} to {high} in {np.size(values)} regions"


def one_line(text: str) -> str:
    """A file's prose, without the line breaks and control characters that act on a display."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
