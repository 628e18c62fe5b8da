"""Resolves names: writes functions and derived values out, and works out what is constant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from . import limits
from .definition import Definition
from .errors import ModelError, did_you_mean, error_at
from .expression import LOCAL_COUPLING, SOURCE, Expr, named, number
from .operations import ALIASES, FUNCTIONS, OPERATIONS
from .parser import fold_pairs
from .recursion import deep_recursion

_CONSTANTS = {"pi": math.pi, "π": math.pi}
_NAME_HINTS = {
    "t": "Equations cannot read the time. Use a stimulus, or add a state 't: 1'.",
    LOCAL_COUPLING: f"Write {LOCAL_COUPLING} * x, with what it acts on to its right.",
    "e": "Write exp(x) for e^x.",
    "weights": "A coupling term is multiplied by the weights already.",
}
_FUNCTION_HINTS = {
    "sum": "A coupling term is summed over the sources already: write what is summed.",
    "clip": "Write min(max(x, low), high).",
    "heaviside": "Write (x > 0), which is 1 or 0.",
    "sigmoid": "Define it under 'functions', as 'sigmoid(x): 1 / (1 + exp(-x))'.",
}


@dataclass(frozen=True)
class _Scope:
    arguments: Mapping[str, Expr] = field(default_factory=dict)
    in_coupling: bool = False


class Resolver:
    """Turns a definition's expressions into ones that read only states, parameters and terms."""

    def __init__(self, definition: Definition) -> None:
        self._model = definition
        self._derived: dict[str, Expr] = {}
        self._open: list[str] = []
        self._visits = 0
        self._depth = 0

    def resolve(self, expr: Expr, *, in_coupling: bool = False) -> Expr:
        self._visits = 0
        with deep_recursion():
            return self._resolve(expr, _Scope(in_coupling=in_coupling))

    def check_function(self, name: str) -> None:
        """Find the mistakes in a function's body, whether or not anything calls it."""
        function = self._model.functions[name]
        arguments = tuple(named(f"argument {k}") for k, _ in enumerate(function.arguments))
        self._visits = 0
        with deep_recursion():
            self._call(Expr("call", value=name, at=function.body.at), arguments, _Scope())

    def _resolve(self, expr: Expr, scope: _Scope) -> Expr:
        self._visits += 1
        if self._visits > limits.EXPANDED_NODES or self._depth > limits.EXPANDED_DEPTH:
            raise _too_large(expr)
        if expr.op == "number":
            return expr
        self._depth += 1
        try:
            if expr.op == "name":
                return self._name(expr, scope)
            args = tuple([self._resolve(arg, scope) for arg in expr.args])
            if expr.op == "call":
                return self._call(expr, args, scope)
            return _folded(replace(expr, args=args))
        finally:
            self._depth -= 1

    def _name(self, expr: Expr, scope: _Scope) -> Expr:
        name = str(expr.value)
        if name in scope.arguments:
            return scope.arguments[name]
        declared = self._model.declared_at
        base = name[:-2] if name.endswith(("_i", "_j")) and name[:-2] in declared else None
        if base and scope.in_coupling:
            if name in declared:
                message = (
                    f"{name!r} is ambiguous: it is a name itself, and also {base!r} of a region"
                )
                raise error_at(expr.at, message, "Rename one of the two.")
            value = self._declared(base, expr)
            sources = {read: named(read + SOURCE) for read in value.names}
            return value.substituted(sources) if name.endswith("_j") else value
        if name in declared:
            value = self._declared(name, expr)
            if scope.in_coupling and value.names & self._model.states.keys():
                hint = f"Write {name}_j for the source's value or {name}_i for the target's."
                raise error_at(expr.at, f"a coupling term must say whose {name!r} it reads", hint)
            return value
        if name in _CONSTANTS:
            return number(_CONSTANTS[name])
        raise error_at(expr.at, f"unknown name {name!r}", self._name_hint(name, base, scope))

    def _name_hint(self, name: str, base: str | None, scope: _Scope) -> str:
        if base:
            return "The endings _i and _j belong in coupling terms only."
        if name in self._model.functions or name in FUNCTIONS:
            return f"It is a function: write {name}(...)."
        if name in self._model.outputs:
            return "An output cannot be read. Define it under 'derived'."
        known = [*self._model.declared_at, *scope.arguments, "pi"]
        if scope.in_coupling and name.endswith(("_i", "_j")):
            known = [other + name[-2:] for other in self._model.declared_at]
        hints = did_you_mean(name, known), _NAME_HINTS.get(name, "")
        return " ".join(filter(None, hints))

    def _declared(self, name: str, use: Expr) -> Expr:
        if name not in self._model.derived:
            return named(name)
        if name not in self._derived:
            with self._entered(name, use):
                self._derived[name] = self._resolve(self._model.derived[name], _Scope())
        return self._derived[name]

    def _call(self, call: Expr, args: tuple[Expr, ...], scope: _Scope) -> Expr:
        name = str(call.value)
        if name in self._model.functions:
            function = self._model.functions[name]
            _check_arity(call, len(function.arguments), len(args))
            arguments = dict(zip(function.arguments, args, strict=True))
            with self._entered(f"{name}()", call):
                return self._resolve(function.body, _Scope(arguments, scope.in_coupling))
        if f"{name}()" in self._model.unreadable:
            return Expr("add", (named(f"{name}()"), *args))
        if name == LOCAL_COUPLING:
            _check_arity(call, 1, len(args))
            return Expr(LOCAL_COUPLING, args, at=call.at)
        builtin = ALIASES.get(name, name)
        if builtin not in FUNCTIONS:
            hint = did_you_mean(name, [*self._model.functions, *FUNCTIONS])
            hint = _FUNCTION_HINTS.get(name.lower(), hint)
            if name in self._model.declared_at:
                hint = f"A product needs its '*': {name} * (...)."
            raise error_at(call.at, f"unknown function {name!r}", hint)
        if builtin in ("min", "max") and len(args) > 2:
            return self._resolve(fold_pairs(builtin, call.args, call.at), scope)
        _check_arity(call, FUNCTIONS[builtin][0], len(args))
        return _folded(Expr(builtin, args, at=call.at))

    @contextmanager
    def _entered(self, name: str, use: Expr) -> Iterator[None]:
        if name in self._open:
            cycle = self._open[self._open.index(name) :]
            # The same report whichever member was reached first.
            first = cycle.index(min(cycle))
            cycle = cycle[first:] + cycle[:first]
            function = self._model.functions.get(cycle[0].removesuffix("()"))
            at = self._model.declared_at.get(cycle[0]) or (function.body.at if function else use.at)
            raise error_at(at, f"cycle in the definitions: {' -> '.join([*cycle, cycle[0]])}")
        self._open.append(name)
        try:
            yield
        finally:
            self._open.pop()


def _check_arity(call: Expr, expected: int, given: int) -> None:
    if given != expected:
        takes = f"{expected} argument{'' if expected == 1 else 's'}"
        raise error_at(call.at, f"{call.value}() takes {takes}, but is given {given}")


def _too_large(expr: Expr) -> ModelError:
    return error_at(
        expr.at,
        "with functions and derived values written out, the expression is over the limit of "
        f"{limits.EXPANDED_NODES:,} operations or {limits.EXPANDED_DEPTH} levels",
    )


def _folded(expr: Expr) -> Expr:
    """The expression, or its value when all its arguments are numbers."""
    if expr.size > limits.EXPANDED_NODES or expr.depth > limits.EXPANDED_DEPTH:
        raise _too_large(expr)
    values = [arg.constant for arg in expr.args]
    if expr.op == "pow" and abs(values[1] or 0) > limits.EXPONENT:
        raise error_at(
            expr.at, f"the exponent {values[1]:g} is over the limit of {limits.EXPONENT}"
        )
    if expr.op == "where" and values[0] is not None:
        return expr.args[1] if values[0] else expr.args[2]
    if None in values:
        return expr
    try:
        value = float(OPERATIONS[expr.op](*values))
    except (ArithmeticError, ValueError):
        value = math.nan
    # One without a value is left for require_finite: it may stand in a branch that is not taken.
    return Expr("number", value=value, at=expr.at) if math.isfinite(value) else expr


def require_finite(expr: Expr) -> Expr:
    """Refuse an expression that holds 1/0, log(-1) or an overflow."""

    def check(part: Expr) -> None:
        values = [arg.constant for arg in part.args]
        if part.op in ("div", "mod") and values[1] == 0:
            raise error_at(part.at, "division by zero")
        if values and None not in values and part.op != LOCAL_COUPLING:
            raise error_at(part.at, "this has no finite real value")

    with deep_recursion():
        expr.rewritten(check)
    return expr


def constant_value(expr: Expr) -> float:
    """The value of an expression of numbers, such as ``1/2857`` or ``2*pi``."""
    unknown = sorted(expr.names - _CONSTANTS.keys())
    if unknown:
        hint = "What depends on other names belongs under 'derived'."
        raise error_at(expr.at, f"a number is needed here, not {unknown[0]!r}", hint)
    value = require_finite(Resolver(Definition()).resolve(expr)).constant
    if value is None:
        raise error_at(expr.at, "a number is needed here")
    return value
