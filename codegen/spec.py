"""The checked model: every expression resolved, and every rate per millisecond."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import limits
from .definition import MILLISECONDS, Definition
from .errors import Problems, did_you_mean, error_at
from .expression import LOCAL_COUPLING, SOURCE, Expr, named, number, product
from .parser import parse_text
from .reader import Registry, read_definition
from .recursion import deep_recursion
from .resolver import Resolver, require_finite

_DEFAULT_DT = 0.1  # ms


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """Expressions here read only states, parameters, coupling terms and ``local`` inputs."""

    definition: Definition
    rhs: dict[str, Expr]
    noise: dict[str, Expr]
    init: dict[str, tuple[Expr, Expr]]
    terms: dict[str, Expr]
    local: dict[str, Expr]
    """Each input that is TVB's local coupling applied to an expression, and that expression."""
    outputs: dict[str, Expr]

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.rhs)

    @property
    def defaults(self) -> dict[str, tuple[float, ...]]:
        return {name: entry.default for name, entry in self.definition.parameters.items()}

    @property
    def dt(self) -> float:
        """The default time step in milliseconds."""
        dt = self.definition.dt
        return _DEFAULT_DT if dt is None else dt * MILLISECONDS[self.definition.time_unit]

    @cached_property
    def key(self) -> str:
        """A text that changes whenever the model does."""
        return repr(self.definition)

    def states_read(self, term: Expr) -> tuple[str, ...]:
        """The states that a coupling term reads at either end, in state order."""
        read = {name.removesuffix(SOURCE) for name in term.names}
        return tuple(state for state in self.states if state in read)

    def observable(self, text: str) -> Expr:
        """An output by its name, or else any expression of the model's names."""
        if text in self.outputs:
            return self.outputs[text]
        expr = parse_text(text, "variables_of_interest")
        if expr.op == "name" and text not in self.definition.declared_at:
            hint = did_you_mean(text, [*self.outputs, *self.definition.declared_at])
            raise error_at(None, f"{self.name} has no variable of interest {text!r}", hint)
        return _Checker(self.definition).of_states(expr, "a variable of interest")


def load_spec(path: Path, registry: Registry = dict, reserved: Collection[str] = ()) -> ModelSpec:
    """Read and check a model file. No parameter may have one of the ``reserved`` names."""
    problems = Problems()
    definition = read_definition(path, registry, problems)
    for name in definition.parameters:
        if name in reserved:
            message = f"{name!r} cannot name a parameter: TVB's Model already uses it"
            problems.add(error_at(definition.declared_at[name], message, f"Try '{name}_'."))
    with deep_recursion():
        spec = _Checker(definition).spec(problems)
    problems.raise_any()
    return spec


class _Checker:
    def __init__(self, definition: Definition) -> None:
        self._model = definition
        self._resolver = Resolver(definition)
        self._local: dict[Expr, str] = {}
        self._size = 0

    def spec(self, problems: Problems) -> ModelSpec:
        model = self._model
        spec = ModelSpec(model, {}, {}, {}, {}, {}, {})
        per_ms = 1 / MILLISECONDS[model.time_unit]
        for name in model.functions:
            with problems.gathered():
                self._resolver.check_function(name)
        for name in model.derived:
            with problems.gathered():
                self._resolver.resolve(named(name))
        for name, state in model.states.items():
            with problems.gathered():
                spec.rhs[name] = _scaled(self._resolved(state.rhs), per_ms)
            with problems.gathered():
                if state.noise and (noise := self.of_states(state.noise, "noise")).constant != 0:
                    spec.noise[name] = _scaled(noise, math.sqrt(per_ms))
            with problems.gathered():
                spec.init[name] = self._init(name, state.init)
        for name, term in model.coupling.items():
            with problems.gathered():
                spec.terms[name] = self.of_states(term, "a coupling term", in_coupling=True)
        for name, output in model.outputs.items():
            with problems.gathered():
                spec.outputs[name] = self.of_states(output, "an output")
        for target in model.stimulus or ():
            if target.op != "name" or target.value not in {*model.states, *model.unreadable}:
                hint = did_you_mean(str(target.value), model.states)
                problems.add(error_at(target.at, "'stimulus' lists states only", hint))
        spec.local.update({name: expr for expr, name in self._local.items()})
        return spec

    def _resolved(self, expr: Expr, *, in_coupling: bool = False) -> Expr:
        resolved = self._resolver.resolve(expr, in_coupling=in_coupling)
        self._size += resolved.size
        if self._size > limits.EXPANDED_NODES:
            message = (
                f"written out, the model is over the limit of {limits.EXPANDED_NODES:,} operations"
            )
            raise error_at(expr.at, message)
        return require_finite(resolved).rewritten(self._local_input)

    def _local_input(self, part: Expr) -> Expr | None:
        if part.op != LOCAL_COUPLING:
            return None
        operand = part.args[0].rewritten(self._local_input)
        self._refuse_network(operand, part, f"what {LOCAL_COUPLING} acts on")
        return named(self._local.setdefault(operand, f"{LOCAL_COUPLING} {len(self._local)}"))

    def of_states(self, expr: Expr, what: str, *, in_coupling: bool = False) -> Expr:
        """Resolve something that TVB evaluates where it has only states and parameters."""
        resolved = self._resolved(expr, in_coupling=in_coupling)
        self._refuse_network(resolved, expr, what)
        return resolved

    def _refuse_network(self, resolved: Expr, written: Expr, what: str) -> None:
        for name in sorted(read.removesuffix(SOURCE) for read in resolved.names):
            if name in self._model.coupling or name in self._local.values():
                hint = "Only a state's 'rhs' can read coupling."
                raise error_at(written.at, f"{what} cannot depend on {name.split()[0]!r}", hint)

    def _init(self, state: str, ends: tuple[Expr, Expr] | None) -> tuple[Expr, Expr]:
        if ends is None:
            return number(0), number(0)
        low, high = (self.of_states(end, "init") for end in ends)
        if read := sorted((low.names | high.names) & self._model.states.keys()):
            raise error_at(ends[0].at, f"init may use parameters, but not the state {read[0]!r}")
        if low.constant is not None and high.constant is not None and low.constant > high.constant:
            message = f"init of {state!r} is reversed: {low.constant:g} is above {high.constant:g}"
            hint = f"Did you mean [{high.constant:g}, {low.constant:g}]?"
            raise error_at(ends[0].at, message, hint)
        return low, high


def _scaled(expr: Expr, factor: float) -> Expr:
    return expr if factor == 1 else product(number(factor), expr)
