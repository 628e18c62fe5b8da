"""Source of a function that evaluates expressions on whole arrays."""

from __future__ import annotations

from collections.abc import Sequence

from .printer import Body
from .symbolic import Symbolic


def array_source(exprs: Sequence[Symbolic]) -> str:
    """``evaluate(values)`` takes a mapping by name, and returns one result for each expression."""
    body = Body(lambda name: f"values[{name!a}]", indent=1)
    results = body.evaluate(exprs)
    body.line(f"return [{', '.join(results)}]")
    return f"def evaluate(values):\n{body.text()}\n"
