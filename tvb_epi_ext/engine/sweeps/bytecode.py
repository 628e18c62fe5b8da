"""What a function does and what it reads, apart from its file, comments and layout."""

from __future__ import annotations

import bisect
import dis
import types
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

_LAYOUT_ONLY = {"NOP", "EXTENDED_ARG"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_CONSTANT = {"LOAD_CONST", "LOAD_SMALL_INT"}
_ONE_VALUE = {*_CONSTANT, "LOAD_FAST", "LOAD_FAST_BORROW"}
# The operations that read, and those that rebind.
_VARIABLES = {"LOAD_GLOBAL", "LOAD_DEREF"}, {"STORE_GLOBAL", "STORE_DEREF"}
_ATTRIBUTES = {"LOAD_ATTR"}, {"STORE_ATTR"}

Step = tuple[str, Any]
_NOTHING: Step = "", None


def instructions(code: types.CodeType) -> list[Step]:
    kept = [step for step in dis.get_instructions(code) if step.opname not in _LAYOUT_ONLY]
    offsets = [step.offset for step in kept]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:  # Python 3.11 gives no argval for a call's keywords
            return code.co_consts[step.arg or 0]
        return bisect.bisect_left(offsets, step.argval) if step.opcode in _JUMPS else step.argval

    return [(step.opname, argument(step)) for step in kept]


def _all_instructions(code: types.CodeType) -> Iterator[Step]:
    """With those of its comprehensions and inner functions."""
    yield from instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _all_instructions(constant)


def names_used(code: types.CodeType) -> set[str]:
    return {name for _, name in _all_instructions(code) if isinstance(name, str)}


def captured(function: types.FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def globals_read(function: types.FunctionType) -> dict[str, Any]:
    steps, known = _all_instructions(function.__code__), function.__globals__
    read = {name for operation, name in steps if operation in ("LOAD_GLOBAL", "LOAD_NAME")}
    return {name: known[name] for name in read if name in known}


def without_logs(
    values: Mapping[str, Any], code: types.CodeType, *, of_self: bool = False
) -> dict[str, Any]:
    """Leave out the counters, caches and logs that ``code`` itself fills.

    ``values`` are its global and captured variables or, with ``of_self``, its object's attributes.
    """
    kept = dict(values)
    reading, rebinding = _ATTRIBUTES if of_self else _VARIABLES
    steps = [_NOTHING, *_all_instructions(code), _NOTHING, _NOTHING]
    counters = _updated_in_place(steps, code) if of_self else set()
    for before, (operation, name), key, use in zip(
        steps, steps[1:], steps[2:], steps[3:], strict=False
    ):
        if operation not in reading | rebinding or name not in kept:
            continue
        if of_self and not _loads_self(before, code) and name not in counters:
            continue
        value = kept[name]
        is_container = isinstance(value, list | set | dict | deque)
        grows = key[0] != "LOAD_CONST" and key[1] in ("append", "extend", "add")
        sets_item = key[0] in _ONE_VALUE and (use[0] == "STORE_SUBSCR" or use == ("COPY", 2))
        if operation in rebinding or (is_container and grows):
            del kept[name]
        elif is_container and sets_item and key[0] in _CONSTANT:
            items = value.items() if isinstance(value, dict) else enumerate(value)
            kept[name] = {place: item for place, item in items if place != key[1]}
        elif is_container and sets_item:
            del kept[name]
    return kept


def _loads_self(step: Step, code: types.CodeType) -> bool:
    """Python 3.13 joins two loads into one step."""
    operation, names = step
    last = names[-1] if isinstance(names, tuple) and names else names
    return ("LOAD_FAST" in operation or operation == "LOAD_DEREF") and (last,) == code.co_varnames[
        :1
    ]


def _updated_in_place(steps: list[Step], code: types.CodeType) -> set[str]:
    """The attributes in ``self.count += 1``, where no step loads ``self`` before the store."""
    return {
        name
        for owner, copy, (operation, name) in zip(steps, steps[1:], steps[2:], strict=False)
        if _loads_self(owner, code) and copy == ("COPY", 1) and operation == "LOAD_ATTR"
    }
