"""Prints sympy expressions as Python statements, with common subexpressions shared.

The statements call operations by their bare names, so the same text runs on numpy arrays, on JAX
arrays and on the vectors of a numba kernel. Nothing from a model file reaches it but numbers and
names made of ASCII letters, digits and underscores.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy

from .symbolic import Symbolic

KERNEL_HEADER = f"""\
from {__package__}.lanes.prelude import KERNEL_GLOBALS

globals().update(KERNEL_GLOBALS)

"""


class Body:
    """The statements of a generated function.

    ``fetch`` gives the code that reads an input by name; it is read once, before its first use.
    """

    def __init__(self, fetch: Callable[[str], str], indent: int) -> None:
        self.lines: list[str] = []
        self.indent = indent
        self._fetch = fetch
        self._fetched: dict[str, str] = {}
        self._computed: dict[str, str] = {}
        self._count = 0

    def line(self, text: str) -> None:
        self.lines.append("    " * self.indent + text)

    def text(self) -> str:
        return "\n".join(self.lines)

    def forget(self) -> None:
        """Read inputs afresh from here on, as is needed after leaving a branch or a loop."""
        self._fetched.clear()
        self._computed.clear()

    def assign(self, code: str, hint: str = "t") -> str:
        """Give a value a new variable, named after ``hint``."""
        self._count += 1
        stem = re.sub("[^A-Za-z0-9]", "_", hint).lstrip("_0123456789") or "v"
        variable = f"{stem}_{self._count}"
        self.line(f"{variable} = {code}")
        return variable

    def read(self, name: str) -> str:
        if name not in self._fetched:
            self._fetched[name] = self.assign(self._fetch(name), name)
        return self._fetched[name]

    def evaluate(
        self, exprs: Sequence[Symbolic], known: Mapping[str, str] | None = None
    ) -> list[str]:
        """Compute expressions into variables. ``known`` gives variables that stand for names."""
        variables = dict(known or {})
        shared, results = sympy.cse(exprs, symbols=sympy.numbered_symbols("shared "), order="none")
        for symbol, value in shared:
            variables[symbol.name] = self._atom(value, variables)
        return [self._atom(result, variables) for result in results]

    def _atom(self, expr: Symbolic, variables: Mapping[str, str]) -> str:
        """Code that is cheap to repeat and needs no brackets. Statements stay shallow this way."""
        if expr.is_Symbol:
            return variables.get(expr.name) or self.read(expr.name)
        if expr.is_Atom:
            return _literal(expr)
        code = self._code(expr, variables)
        if code not in self._computed:  # an earlier call of evaluate may have it
            self._computed[code] = self.assign(code)
        return self._computed[code]

    def _code(self, expr: Symbolic, variables: Mapping[str, str]) -> str:
        if expr.is_Add:
            return self._sum(expr.args, variables)
        if expr.is_Mul or expr.is_Pow:
            return self._product(expr, variables)
        arguments = ", ".join([self._atom(arg, variables) for arg in expr.args])
        return f"{type(expr).__name__}({arguments})"

    def _sum(self, terms: Iterable[Symbolic], variables: Mapping[str, str]) -> str:
        signed = [(_is_negative(term), -term if _is_negative(term) else term) for term in terms]
        # Products last, so that each fuses with the running sum into one multiply-add.
        signed.sort(key=lambda pair: (bool(pair[1].is_Mul or pair[1].is_Pow), pair[0]))
        code = ""
        for count, (negative, term) in enumerate(signed):
            if count % 8 == 7:
                code = self.assign(code)
            is_product = term.is_Mul or term.is_Pow
            part = self._product(term, variables) if is_product else self._atom(term, variables)
            code += (" - " if negative else " + ") + part if code else "-" * negative + part
        return code

    def _product(self, expr: Symbolic, variables: Mapping[str, str]) -> str:
        if _is_negative(expr):
            return "-" + self._product(-expr, variables)
        above: list[str] = []
        below: list[str] = []
        for factor in sympy.Mul.make_args(expr):
            base, exponent = factor.args if factor.is_Pow else (factor, 1)
            power = self._power(self._atom(base, variables), abs(int(exponent)))
            (above if exponent > 0 else below).append(power)
        code = " * ".join(above) or "1.0"
        if below:
            code += f" / ({' * '.join(below)})" if len(below) > 1 else f" / {below[0]}"
        return code

    def _power(self, base: str, exponent: int) -> str:
        if exponent == 1:
            return base
        if exponent % 2:
            return f"({self._power(base, exponent - 1)} * {base})"
        half = base if exponent == 2 else self.assign(self._power(base, exponent // 2))
        return f"({half} * {half})"


def _is_negative(term: Symbolic) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _literal(number: Symbolic) -> str:
    value = float(number) if number.is_extended_real else math.nan
    text = repr(value) if math.isfinite(value) else f"float('{value}')"
    return f"({text})" if value < 0 else text
