"""Arranges a step's coupling around channels: values that each region sends to the others."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import reduce

import sympy

from .expression import SOURCE
from .hoisting import Extractor, names_in
from .recipes import WEIGHTED_SUM, StepRecipe
from .separation import reads_source_only, separate
from .symbolic import Symbolic, call, calls_function, to_sympy

WEIGHT_TOTAL = "#weight total"


class Channels:
    """The coupling terms of a recipe, in terms of what the loop and the previous step provide.

    The loop sums each of the first ``n_summed`` channels over the connections. A term that cannot
    be separated reads its channels connection by connection instead, in ``edge_terms``.
    """

    def __init__(self, recipe: StepRecipe) -> None:
        states, uniform = set(recipe.states), recipe.uniform
        self.sent = Extractor("sent", lambda part: reads_source_only(part, uniform))
        self.own = Extractor("own", lambda part: _reads_own_state_only(part, states))
        pres = {term.name: to_sympy(term.pre) for term in recipe.terms}
        sums = {}

        def stored(target: Symbolic) -> Symbolic:
            # Storing pays only where a function may be shared with what is sent.
            keep = recipe.targets_from_history or calls_function(target)
            return self.own(target) if keep else target

        for name, pre in pres.items():
            if (products := separate(pre, uniform)) is not None:
                parts = [
                    stored(target) * self._sum_of(source) for source, target in products.items()
                ]
                sums[name] = sympy.Add(*parts)
        self.n_summed = len(self.sent.parts)
        self.edge_terms: dict[str, Symbolic] = {}
        for name, pre in pres.items():
            if name not in sums:
                sums[name] = sympy.Symbol(f"#edge sum {len(self.edge_terms)}")
                self.edge_terms[sums[name].name] = self.own(self.sent(pre))
        self.terms = {
            term.name: to_sympy(term.post).xreplace({sympy.Symbol(WEIGHTED_SUM): sums[term.name]})
            for term in recipe.terms
        }

    def _sum_of(self, source: Symbolic) -> Symbolic:
        if source == 1:
            return sympy.Symbol(WEIGHT_TOTAL)
        return sympy.Symbol(f"#summed {Extractor.index_of(self.sent.symbol(source).name)}")

    def sent_values(self) -> list[Symbolic]:
        """Each channel, as its source region computes it from its own names."""
        return [
            part.xreplace({s: sympy.Symbol(s.name.removesuffix(SOURCE)) for s in part.free_symbols})
            for part in self.sent.parts
        ]

    def needed(self, rhs: Sequence[Symbolic], varying: Collection[str]) -> list[Symbolic]:
        """For each summed channel, a test on parameters that fails where its gain is zero."""
        used = {name: _any([_felt(slope, name, varying) for slope in rhs]) for name in self.terms}
        return [
            _any(
                [
                    call("both", used[n], _felt(t, f"#summed {k}", varying))
                    for n, t in self.terms.items()
                ]
            )
            for k in range(self.n_summed)
        ]


def _reads_own_state_only(part: Symbolic, states: set[str]) -> bool:
    names = names_in(part)
    return bool(names & states) and not any(name.startswith("#sent") for name in names)


def _felt(expr: Symbolic, name: str, varying: Collection[str]) -> Symbolic:
    if name not in names_in(expr):
        return sympy.S.Zero
    if expr.is_Symbol:
        return sympy.S.One
    felt = _any([_felt(arg, name, varying) for arg in expr.args])
    if expr.is_Mul:
        gains = [arg for arg in expr.args if not any(read in varying for read in names_in(arg))]
        return call("both", sympy.Mul(*gains), felt)
    return felt


def _any(tests: list[Symbolic]) -> Symbolic:
    return reduce(
        lambda a, b: call("either", a, b), [test for test in tests if test != 0] or [sympy.S.Zero]
    )
