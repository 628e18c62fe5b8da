"""Kernels over plain (row, region) arrays: a model's derivatives, and a driven model's course."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .array_source import array_source
from .hoisting import Extractor, constant_extractor
from .lanes import LANES
from .printer import KERNEL_HEADER, Body
from .programs import Sources
from .recipes import DrivenRecipe, SlopeRecipe, bound_names
from .schemes import Stepper
from .symbolic import to_sympy

_SLOPES = """
@njit(void(reads(3), reads(3), reads(3), reads(2), writes(3)),
      cache=CACHE, nogil=True, error_model="numpy")
def kernel(states, terms, local, constants, slopes):
    n = states.shape[1]
    for i in range(0, n, {lanes}):
{body}
"""

_DRIVEN = """
@njit(void(writes(2), reads(2), reads(2), writes(3)), cache=CACHE, nogil=True, error_model="numpy")
def kernel(states, inputs, constants, observed):
    n = states.shape[1]
    for step in range(inputs.shape[0]):
        for i in range(0, n, {lanes}):
{body}
"""


def slope_sources(recipe: SlopeRecipe) -> Sources:
    rows = {
        **_rows("states", recipe.states),
        **_rows("terms", recipe.terms),
        **_rows("local", recipe.local),
    }
    hoist = constant_extractor(varying=rows)
    body = _body(rows, indent=2)
    for row, slope in enumerate(body.evaluate([hoist(to_sympy(rhs)) for rhs in recipe.rhs])):
        _write(body, "slopes", str(row), slope)
    return _sources(_SLOPES, body, hoist)


def driven_sources(recipe: DrivenRecipe) -> Sources:
    rows = {**_rows("states", recipe.states), recipe.input: ("inputs", "step")}
    hoist = constant_extractor(varying=rows)
    body = _body(rows, indent=3)
    rhs = dict(zip(recipe.states, map(to_sympy, recipe.rhs), strict=True))
    bounds = {
        state: [body.read(hoist.named(name)) for name in bound_names(state)]
        for state in recipe.bounded
    }
    after = Stepper(body, rhs, hoist, bounds=bounds).advance(recipe.method, {})
    observed = body.evaluate([hoist(to_sympy(expr)) for expr in recipe.observed], after)
    for row, value in enumerate(after.values()):
        _write(body, "states", str(row), value)
    for row, value in enumerate(observed):
        _write(body, "observed", f"(step * {len(observed)} + {row})", value)
    return _sources(_DRIVEN, body, hoist)


def _rows(array: str, names: Sequence[str]) -> dict[str, tuple[str, str]]:
    return {name: (array, str(row)) for row, name in enumerate(names)}


def _body(rows: Mapping[str, tuple[str, str]], indent: int) -> Body:
    def fetch(name: str) -> str:
        array, row = rows.get(name) or ("constants", str(Extractor.index_of(name)))
        return f"load_first(data_of({array}), {row} * n + i, n - i)"

    return Body(fetch, indent)


def _write(body: Body, array: str, row: str, value: str) -> None:
    body.line(f"store_first(data_of({array}), {row} * n + i, n - i, splat({value}))")


def _sources(template: str, body: Body, hoist: Extractor) -> Sources:
    kernel = KERNEL_HEADER + template.format(lanes=LANES, body=body.text())
    constants = array_source(list(hoist.parts))
    return Sources(kernel=kernel, constants=constants, needed=array_source([]), layout={})
