"""A simulator's coupling as terms for the compiler."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from tvb.simulator import coupling as tvb

from .._errors import NotCompilableError
from ..bridge.coupling import ModelCoupling, check_coupling
from ..bridge.parameters import Values
from ..codegen.definition import Definition
from ..codegen.errors import Location
from ..codegen.expression import SOURCE, Expr, named, number
from ..codegen.parser import parse_text
from ..codegen.recipes import WEIGHTED_SUM, Term
from ..codegen.resolver import Resolver
from .equations import Equations
from .recognition import describe_unknown, known_class

# What is summed over sources, and what is made of that sum, gx. x is the row's coupled state, y
# the next one, and rows their number, by which TVB divides a Kuramoto sum.
_STOCK: dict[type, tuple[str, str]] = {
    tvb.Linear: ("x_j", "a * gx + b"),
    tvb.Scaling: ("x_j", "a * gx"),
    tvb.Difference: ("x_j - x_i", "a * gx"),
    tvb.Sigmoidal: ("x_j", "cmin + (cmax - cmin) / (1 + exp(-a * (gx - midpoint) / sigma))"),
    tvb.SigmoidalJansenRit: (
        "cmin + (cmax - cmin) / (1 + exp(r * (midpoint - x_j + y_j)))",
        "a * gx",
    ),
    tvb.HyperbolicTangent: ("a * (1 + tanh((b * x_j - midpoint) / sigma))", "gx"),
    tvb.Kuramoto: ("sin(x_j - x_i)", "a / rows * gx"),
}
_PLACEHOLDERS = {"x_i", "x_j", "y_j", "gx", "rows"}


@cache
def formula(text: str) -> Expr:
    """An expression in which every name stands for itself."""
    parsed = parse_text(text, "formula")
    declared = dict.fromkeys(parsed.names - {"pi"}, Location("formula"))
    return Resolver(Definition(declared_at=declared)).resolve(parsed)


def coupling_terms(sim: Any, equations: Equations) -> tuple[tuple[Term, ...], Values]:
    """The terms, and the values of the parameters that they add to the model's."""
    coupling, spec, wiring = sim.coupling, equations.spec, equations.wiring
    known = [ModelCoupling, *_STOCK]
    cls = known_class(coupling, known)
    if cls is None:
        raise NotCompilableError(describe_unknown(coupling, "coupling", known))
    if cls is ModelCoupling:
        if coupling.model is not sim.model:
            raise NotCompilableError("the coupling is another model's; call sim.configure()")
        return tuple(Term(name, spec.terms[name], named(WEIGHTED_SUM)) for name in wiring.terms), {}
    if wiring.stock_rows is None:
        check_coupling(coupling, sim.model)
    pre, post = map(formula, _STOCK[cls])
    coupled = [spec.states[k] for k in wiring.cvar]
    used = frozenset().union(*(rhs.names for rhs in spec.rhs.values()))
    terms, values = [], {}
    for name, row in zip(wiring.terms, wiring.stock_rows or (), strict=True):
        if name not in used:
            continue
        if "y_j" in pre.names and (row > 0 or len(coupled) < 2):
            raise NotCompilableError(
                f"{cls.__name__} gives one row from two states, unlike {spec.name}"
            )
        meaning = {
            "x_i": named(coupled[row]),
            "x_j": named(coupled[row] + SOURCE),
            "y_j": named(coupled[min(1, len(coupled) - 1)] + SOURCE),
            "gx": named(WEIGHTED_SUM),
            "rows": number(len(coupled)),
        }
        for parameter in sorted((pre.names | post.names) - _PLACEHOLDERS):
            own_name = f"#coupling {parameter} {row}"
            meaning[parameter] = named(own_name)
            values[own_name] = _row_value(sim, parameter, row, after_sum=parameter not in pre.names)
        terms.append(Term(name, pre.substituted(meaning), post.substituted(meaning)))
    return tuple(terms), values


def _row_value(sim: Any, parameter: str, row: int, *, after_sum: bool) -> Any:
    """A parameter for each target region, as numpy broadcasts it in TVB's own coupling."""
    value = np.asarray(getattr(sim.coupling, parameter), dtype=np.float64)
    if value.size == 1:
        return value.reshape(1)
    shape = len(sim.model.cvar), sim.number_of_nodes, 1
    if after_sum and isinstance(sim.coupling, tvb.SparseCoupling):
        with suppress(ValueError):
            return np.broadcast_to(value, shape)[row, :, 0]
    raise NotCompilableError(f"the coupling's {parameter} has shape {value.shape}")
