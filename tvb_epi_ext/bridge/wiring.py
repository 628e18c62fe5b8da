"""Which states TVB keeps a history of, and which row of its coupling array each term takes."""

from __future__ import annotations

from dataclasses import dataclass

from ..codegen.spec import ModelSpec


@dataclass(frozen=True)
class Wiring:
    cvar: tuple[int, ...]
    stvar: tuple[int, ...]
    terms: tuple[str, ...]
    """In the order of the rows that the model's own coupling returns."""
    stock_rows: tuple[int, ...] | None
    """Each term's row of a stock coupling, which has row k for ``cvar[k]``; None if it has none."""


def wiring_of(spec: ModelSpec) -> Wiring:
    index = {state: k for k, state in enumerate(spec.states)}
    read = {name: [index[s] for s in spec.states_read(term)] for name, term in spec.terms.items()}
    one_state_each = all(len(states) == 1 for states in read.values())
    terms, cvar = list(read), [states[0] for states in read.values() if states]
    if one_state_each and len(cvar) < len(index):
        rows = tuple(range(len(terms)))
    else:
        # Given as many cvar as states, TVB's history takes them to be the states in order.
        terms.sort(key=read.__getitem__)
        cvar = sorted({state for states in read.values() for state in states})
        rows = tuple(cvar.index(read[name][0]) for name in terms if one_state_each)
    cvar = cvar or [0]
    stimulus = spec.definition.stimulus
    stvar = cvar if stimulus is None else [index[str(state.value)] for state in stimulus]
    return Wiring(
        tuple(cvar), tuple(dict.fromkeys(stvar)), tuple(terms), rows if one_state_each else None
    )
