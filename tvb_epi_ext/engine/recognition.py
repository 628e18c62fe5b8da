"""Tells whether an object behaves as a class that the engine knows."""

from __future__ import annotations

from collections.abc import Iterable
from types import FunctionType
from typing import Any

# A subclass may replace these and still compute, step by step, what its parent does.
_SET_UP_ONLY = {
    *("configure", "preconfigure", "update_derived_parameters", "validate", "summary_info"),
    *("initial", "initial_for_simulator", "create_time_series", "set_title", "from_file"),
    *("__init__", "__str__", "__repr__", "__deepcopy__", "__reduce_ex__", "_repr_html_"),
}


def known_class(instance: Any, classes: Iterable[type]) -> type | None:
    """The nearest of ``classes`` that ``instance`` belongs to, unless it replaces a method."""
    candidates = set(classes)
    for cls in type(instance).__mro__:
        if cls in candidates:
            return None if replaced_methods(instance, cls) else cls
    return None


def replaced_methods(instance: Any, cls: type) -> list[str]:
    own = {name for name, value in vars(instance).items() if callable(value)}
    for subclass in type(instance).__mro__:
        if subclass not in cls.__mro__:
            own.update(vars(subclass))
        elif _is_tvbs(subclass.__module__):
            own.update(name for name, value in vars(subclass).items() if _is_patch(value))
    return sorted(
        name for name in own - _SET_UP_ONLY if isinstance(getattr(cls, name, None), FunctionType)
    )


def _is_tvbs(module: str) -> bool:
    return module.startswith("tvb.")


def _is_patch(value: Any) -> bool:
    """By its globals, since ``functools.wraps`` copies ``__module__``."""
    return isinstance(value, FunctionType) and not _is_tvbs(value.__globals__.get("__name__", ""))


def describe_unknown(instance: Any, kind: str, classes: Iterable[type]) -> str:
    name, candidates = type(instance).__name__, set(classes)
    for cls in type(instance).__mro__:
        if cls in candidates:
            return f"the {kind} {name} overrides {', '.join(replaced_methods(instance, cls))}"
    return f"the {kind} {name} has no compiled form"
