"""Finds the names in a model that nothing depends on."""

from __future__ import annotations

from collections.abc import Iterator

from ..codegen.definition import Definition
from ..codegen.errors import Location
from ..codegen.expression import Expr


def unused_names(model: Definition) -> Iterator[tuple[str, str, Location | None]]:
    """The kind, name and place of each that no state or output reads, even through others."""
    bodies = {
        **{name: set(_reads(expr)) for name, expr in (model.derived | model.coupling).items()},
        **{
            f"{name}()": set(_reads(function.body)) - set(function.arguments)
            for name, function in model.functions.items()
        },
    }
    written = [e for s in model.states.values() for e in (s.rhs, s.noise, *(s.init or ())) if e]
    waiting = {name for expr in (*written, *model.outputs.values()) for name in _reads(expr)}
    used: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name not in model.declared_at and name.endswith(("_i", "_j")):
            name = name[:-2]
        used.add(name)
        waiting |= bodies.pop(name, set())
    sections = {
        "parameter": model.parameters.keys(),
        "derived value": model.derived.keys(),
        "coupling term": model.coupling.keys(),
    }
    for kind, names in sections.items():
        yield from ((kind, name, model.declared_at[name]) for name in names if name not in used)
    for name, function in model.functions.items():
        if f"{name}()" not in used:
            yield "function", name, function.body.at


def _reads(expr: Expr) -> Iterator[str]:
    if expr.op in ("name", "call"):
        yield str(expr.value) + "()" * (expr.op == "call")
    for arg in expr.args:
        yield from _reads(arg)
