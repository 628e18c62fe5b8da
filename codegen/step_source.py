"""The kernel that advances every region of a network by one step.

Regions lie in blocks of eight. A block is a run of rows, each one vector, so that every offset
inside it is known at compile time while the number of regions is not.
"""

from __future__ import annotations

from .array_source import array_source
from .channels import WEIGHT_TOTAL, Channels
from .hoisting import Extractor, constant_extractor
from .lanes import LANES
from .printer import KERNEL_HEADER, Body
from .programs import Sources
from .recipes import DT, STIMULUS_WEIGHT, StepRecipe, bound_names
from .schemes import Stepper
from .symbolic import Symbolic, calls_function, to_sympy

_IS_REGION = "#is region"

_STEP = '''
@cfunc(STEP_SIGNATURE, cache=CACHE, error_model="numpy")
def kernel(nodes, constants, constant_starts, n_blocks, advance, stimulus,
           recent, channel_stride, slot_starts, slot_offsets, slot_weights):
    """Advance, if asked to; then write what is sent and observed. True if a state is not finite."""
    check = splat(0.0)
{body}
    return any_nonzero(check)
'''


def step_sources(recipe: StepRecipe) -> Sources:
    return _StepWriter(recipe).sources()


class _StepWriter:
    def __init__(self, recipe: StepRecipe) -> None:
        self._recipe = recipe
        self._channels = channels = Channels(recipe)
        self._groups = {
            "states": list(recipe.states),
            "summed": [f"#summed {k}" for k in range(channels.n_summed)],
            "normals": [f"#normal {state}" for state, _ in recipe.noise],
            "sent": [symbol.name for symbol in channels.sent.parts.values()],
            "own": [symbol.name for symbol in channels.own.parts.values()],
            "observed": [f"#observed {k}" for k in range(len(recipe.observed))],
            "weight_total": [WEIGHT_TOTAL],
            "is_region": [_IS_REGION],
        }
        self._rows: dict[str, int] = {}
        self._layout = {"has_edge_terms": int(bool(channels.edge_terms))}
        for group, names in self._groups.items():
            self._layout |= {group: len(self._rows), f"n_{group}": len(names)}
            self._rows |= {name: row for row, name in enumerate(names, len(self._rows))}
        self._layout["n_rows"] = len(self._rows)
        self._varying = {*self._rows, *channels.terms, *channels.edge_terms}
        self._hoist = constant_extractor(self._varying)
        self._body = Body(self._fetch, indent=1)

    def sources(self) -> Sources:
        rhs = [to_sympy(expr) for expr in self._recipe.rhs]
        self._open_block_loop()
        self._body.line("if advance:")
        self._body.indent += 1
        self._advance(rhs)
        self._body.indent -= 1
        self._body.forget()
        self._publish()
        return Sources(
            kernel=KERNEL_HEADER + _STEP.format(body=self._body.text()),
            constants=array_source(list(self._hoist.parts)),
            needed=array_source(self._channels.needed(rhs, self._varying)),
            layout=self._layout,
        )

    def _open_block_loop(self) -> None:
        body = self._body
        body.indent = 1
        body.line("for block in range(n_blocks):")
        body.indent = 2
        body.line(f"node = shift(nodes, block * {len(self._rows) * LANES})")
        body.line("constant = shift(constants, constant_starts[block])")

    def _fetch(self, name: str) -> str:
        if name.startswith("#sent"):
            channel = f"shift(recent, {Extractor.index_of(name)} * channel_stride)"
            return f"gather({channel}, slot_offsets, slot * {LANES})"
        if name in self._rows:
            return f"load(node, {self._rows[name] * LANES})"
        return f"load(constant, {Extractor.index_of(name) * LANES})"

    def _store(self, name: str, value: str) -> None:
        self._body.line(f"store(node, {self._rows[name] * LANES}, splat({value}))")

    def _parameter(self, name: str) -> str:
        return self._body.read(self._hoist.named(name))

    def _evaluate(self, exprs: list[Symbolic], known: dict[str, str] | None = None) -> list[str]:
        return self._body.evaluate([self._hoist(expr) for expr in exprs], known)

    def _advance(self, rhs: list[Symbolic]) -> None:
        recipe, body, terms = self._recipe, self._body, self._channels.terms
        known = dict(
            zip(terms, self._evaluate(list(terms.values()), self._edge_sums()), strict=True)
        )
        bounds = {state: list(map(self._parameter, bound_names(state))) for state in recipe.bounded}
        slopes = dict(zip(recipe.states, rhs, strict=True))
        stepper = Stepper(body, slopes, self._hoist, known, bounds)
        total = "0.0"
        for count, (state, value) in enumerate(
            stepper.advance(recipe.method, self._kicks()).items()
        ):
            self._store(state, value)
            total = body.assign(f"{total} + {value}", "total") if count else value
        body.line(f"check = check + where({body.read(_IS_REGION)}, {total} * 0.0, 0.0)")

    def _edge_sums(self) -> dict[str, str]:
        body, terms = self._body, self._channels.edge_terms
        sums = {name: body.assign("splat(0.0)", name) for name in terms}
        if terms:
            body.line("for slot in range(slot_starts[block], slot_starts[block + 1]):")
            body.indent += 1
            weight = body.assign(f"load(slot_weights, slot * {LANES})", "weight")
            for total, value in zip(
                sums.values(), self._evaluate(list(terms.values())), strict=True
            ):
                body.line(f"{total} = {total} + where({weight}, {weight} * {value}, 0.0)")
            body.indent -= 1
            body.forget()
        return sums

    def _kicks(self) -> dict[str, str]:
        kicks: dict[str, list[str]] = {}
        scales = self._evaluate([to_sympy(scale) for _, scale in self._recipe.noise])
        for (state, _), scale in zip(self._recipe.noise, scales, strict=True):
            kicks[state] = [f"{scale} * {self._body.read(f'#normal {state}')}"]
        for state in self._recipe.stimulated:
            push = f"{self._parameter(DT)} * {self._parameter(STIMULUS_WEIGHT)} * stimulus"
            kicks.setdefault(state, []).append(push)
        return {state: " + ".join(parts) for state, parts in kicks.items()}

    def _publish(self) -> None:
        observed = [to_sympy(expr) for expr in self._recipe.observed]
        published = [*self._channels.sent_values(), *self._channels.own.parts, *observed]
        if any(calls_function(self._hoist(expr)) for expr in published):
            # A function is a long chain, and short loops let the processor overlap more of them.
            self._open_block_loop()
        values = self._evaluate(published)
        names = [*self._groups["sent"], *self._groups["own"], *self._groups["observed"]]
        for name, value in zip(names, values, strict=True):
            self._store(name, value)
