"""Splits a coupling term into products of a target factor and a source factor.

A source factor is then computed once a region rather than once a connection, and the sum over
sources becomes a matrix product.
"""

from __future__ import annotations

from collections.abc import Collection

import sympy

from .expression import SOURCE
from .hoisting import names_in
from .symbolic import Symbolic, call

_MOST_PRODUCTS = 8

Products = dict[Symbolic, Symbolic]
"""Source factor -> target factor. The source factor 1 stands for the sum of the weights."""


def reads_source_only(expr: Symbolic, uniform: Collection[str]) -> bool:
    """``uniform`` parameters are equal in all regions, so either end can supply them."""
    own = {name for name in names_in(expr) if not name.endswith(SOURCE)}
    return len(own) < len(expr.free_symbols) and all(name in uniform for name in own)


def separate(term: Symbolic, uniform: Collection[str]) -> Products | None:
    """The term as a short sum of products, or None if it has no such form."""
    one = sympy.S.One
    if not any(name.endswith(SOURCE) for name in names_in(term)):
        return {one: term}
    if term.is_Mul:
        return _product([separate(factor, uniform) for factor in term.args])
    if reads_source_only(term, uniform):
        return {term: one}
    if term.is_Add:
        source, rest = _source_summands(term, uniform)
        return _sum([separate(part, uniform) for part in (source, *rest) if part != 0])
    name = type(term).__name__
    if name in ("sin", "cos"):
        source, rest = _source_summands(sympy.expand_mul(term.args[0]), uniform)
        target = sympy.Add(*rest)
        if source != 0 and not any(read.endswith(SOURCE) for read in names_in(target)):
            (sin_s, cos_s), (sin_t, cos_t) = _sin_cos(source), _sin_cos(target)
            return {sin_s: cos_t, cos_s: sin_t} if name == "sin" else {cos_s: cos_t, sin_s: -sin_t}
    return None


def _sin_cos(angle: Symbolic) -> tuple[Symbolic, Symbolic]:
    if angle.could_extract_minus_sign():
        return -call("sin", -angle), call("cos", -angle)
    return call("sin", angle), call("cos", angle)


def _source_summands(expr: Symbolic, uniform: Collection[str]) -> tuple[Symbolic, list[Symbolic]]:
    terms = sympy.Add.make_args(expr)
    source = [term for term in terms if reads_source_only(term, uniform)]
    return sympy.Add(*source), [term for term in terms if term not in source]


def _sum(parts: list[Products | None]) -> Products | None:
    total: Products = {}
    for part in parts:
        if part is None:
            return None
        for source, target in part.items():
            total[source] = total.get(source, 0) + target
    return total if len(total) <= _MOST_PRODUCTS else None


def _product(parts: list[Products | None]) -> Products | None:
    total: Products | None = {sympy.S.One: sympy.S.One}
    for part in parts:
        if part is None or total is None:
            return None
        total = _sum([{s * u: t * v} for s, t in total.items() for u, v in part.items()])
    return total
