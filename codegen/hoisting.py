"""Moves parts of an expression elsewhere: what depends on parameters alone leaves the loop."""

from __future__ import annotations

from collections.abc import Callable, Collection

import sympy

from .symbolic import Symbolic


class Extractor:
    """Replaces the largest parts that ``belongs`` accepts by numbered symbols, and lists them."""

    def __init__(self, kind: str, belongs: Callable[[Symbolic], bool]) -> None:
        self.parts: dict[Symbolic, Symbolic] = {}
        self._kind = kind
        self._belongs = belongs

    def symbol(self, part: Symbolic) -> Symbolic:
        return self.parts.setdefault(part, sympy.Symbol(f"#{self._kind} {len(self.parts)}"))

    def named(self, name: str) -> str:
        """The name of the symbol that stands for a plain name."""
        return str(self.symbol(sympy.Symbol(name)).name)

    @staticmethod
    def index_of(name: str) -> int:
        return int(name.rpartition(" ")[2])

    def __call__(self, expr: Symbolic) -> Symbolic:
        if expr.is_Atom and not expr.is_Symbol:
            return expr
        if self._belongs(expr):
            return self.symbol(expr)
        if not expr.args:
            return expr
        if expr.is_Add or expr.is_Mul:
            inside = [arg for arg in expr.args if arg.is_Number or self._belongs(arg)]
            group = expr.func(*inside)
            if not group.is_Number:
                rest = [self(arg) for arg in expr.args if arg not in inside]
                return expr.func(self.symbol(group), *rest)
        return expr.func(*[self(arg) for arg in expr.args])


def names_in(expr: Symbolic) -> set[str]:
    return {symbol.name for symbol in expr.free_symbols}


def constant_extractor(varying: Collection[str]) -> Extractor:
    return Extractor("constant", lambda part: not any(name in varying for name in names_in(part)))
