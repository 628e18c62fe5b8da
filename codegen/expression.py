"""The expression tree that stands between a model's text and sympy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .errors import Location

LOCAL_COUPLING = "local_coupling"
SOURCE = "@j"  # ends a resolved name that is read at the source of a connection


@dataclass(frozen=True)
class Expr:
    """``op`` is "number", "name", "call" (unresolved, of ``value``) or a key of ``OPERATIONS``."""

    op: str
    args: tuple[Expr, ...] = ()
    value: str | float | None = None
    at: Location | None = field(default=None, compare=False, repr=False)

    @cached_property
    def names(self) -> frozenset[str]:
        """Every name that the expression reads."""
        if self.op == "name":
            return frozenset([str(self.value)])
        return frozenset().union(*(arg.names for arg in self.args))

    @cached_property
    def size(self) -> int:
        return 1 + sum(arg.size for arg in self.args)

    @cached_property
    def depth(self) -> int:
        return 1 + max((arg.depth for arg in self.args), default=0)

    @cached_property
    def key(self) -> str:
        """A text that is equal exactly when the expressions are."""
        return f"{self.op}({','.join(arg.key for arg in self.args) or repr(self.value)})"

    @property
    def constant(self) -> float | None:
        return self.value if isinstance(self.value, float) else None

    def __repr__(self) -> str:
        return self.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.key == other.key

    def rewritten(self, rule: Callable[[Expr], Expr | None]) -> Expr:
        """A copy in which each outermost part that ``rule`` answers for is replaced."""
        replacement = rule(self)
        if replacement is not None or not self.args:
            return replacement or self
        return Expr(self.op, tuple([arg.rewritten(rule) for arg in self.args]), self.value, self.at)

    def substituted(self, values: Mapping[str, Expr]) -> Expr:
        return self.rewritten(
            lambda part: values.get(str(part.value)) if part.op == "name" else None
        )


def number(value: float) -> Expr:
    return Expr("number", value=float(value))


def named(name: str) -> Expr:
    return Expr("name", value=name)


def product(*factors: Expr) -> Expr:
    return Expr("mul", factors)
