"""A model as its file states it, before any name is resolved."""

from __future__ import annotations

from dataclasses import dataclass, field

from .errors import Location
from .expression import Expr

METHODS = ("euler", "heun", "rk4")
MILLISECONDS = {"ms": 1.0, "s": 1000.0}


@dataclass(frozen=True)
class Parameter:
    default: tuple[float, ...]
    range: tuple[float, float] | None = None
    doc: str = ""


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]
    body: Expr


@dataclass(frozen=True)
class State:
    rhs: Expr
    noise: Expr | None = None
    init: tuple[Expr, Expr] | None = None
    bounds: tuple[float, float] | None = None
    doc: str = ""


@dataclass
class Definition:
    name: str = ""
    description: str = ""
    references: tuple[str, ...] = ()
    time_unit: str = "ms"
    parameters: dict[str, Parameter] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    derived: dict[str, Expr] = field(default_factory=dict)
    coupling: dict[str, Expr] = field(default_factory=dict)
    states: dict[str, State] = field(default_factory=dict)
    outputs: dict[str, Expr] = field(default_factory=dict)
    stimulus: tuple[Expr, ...] | None = None
    method: str = "heun"
    dt: float | None = None  # in ``time_unit``
    declared_at: dict[str, Location] = field(default_factory=dict)
    """Where each parameter, derived value, coupling term and state is named."""
    unreadable: set[str] = field(default_factory=set)
    """Names whose entry has a mistake. They stay known, so that one mistake is reported once."""
