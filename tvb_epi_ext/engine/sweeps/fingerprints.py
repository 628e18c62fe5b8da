"""A digest of a value's content, the same in every process.

Stores hold these digests, so a change to what any value gives needs a new format version.
"""

from __future__ import annotations

import copyreg
import dataclasses
import enum
import hashlib
import json
import os
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from tvb.basic.neotraits.api import HasTraits

from ...codegen.expression import Expr
from ...codegen.recursion import deep_recursion
from . import bytecode
from .origins import OURS, is_users
from .parts import content_of, equations_of

_SHOWN_LENGTH = 24
_CLASS_NOISE = {"__repr__", "_abc_impl", "_own_declarative_attrs", "_own_declarative_props"}


def fingerprint(value: Any) -> str:
    """A short value stays readable, so that a refusal can quote it."""
    with deep_recursion():
        described = _Describer().describe(value)
    text = described if isinstance(described, str) else json.dumps(described)
    return text if len(text) <= _SHOWN_LENGTH else f"#{_digest(text.encode('utf-8', 'replace'))}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _library_name(value: Any) -> str:
    """Without the submodule, which libraries rearrange."""
    return f"{str(value.__module__).partition('.')[0]}.{value.__qualname__}"


class _Describer:
    """Turns a value into nested lists of text."""

    def __init__(self) -> None:
        self._open: list[int] = []

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
            value = value.item()
        if isinstance(value, enum.Enum):
            return f"{type(value).__name__}.{value.name}"
        if value is None or value is ... or isinstance(value, int | float | complex | str | bytes):
            return repr(value)
        if isinstance(value, Expr):
            return [value.op, repr(value.value), *map(self.describe, value.args)]
        if id(value) in self._open:
            return ["enclosing", self._open[::-1].index(id(value))]
        self._open.append(id(value))
        try:
            return self._data(value) or self._code(value) or self._object(value)
        finally:
            self._open.pop()

    def _named(self, values: Mapping[str, Any]) -> list[Any]:
        return [[name, self.describe(values[name])] for name in sorted(values)]

    def _data(self, value: Any) -> Any:
        if np.ma.isMA(value):
            return ["masked", self.describe([value.filled(), np.ma.getmaskarray(value)])]
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, xr.DataArray | xr.Dataset):
            return ["xarray", self.describe(value.to_dict(data="array"))]
        if type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
            labels = [axis.to_numpy() for axis in getattr(value, "axes", ())]
            return ["pandas", self.describe([value.to_numpy(), labels])]
        if isinstance(value, os.PathLike):
            return ["path", os.fsdecode(value)]
        if isinstance(value, list | tuple):
            own_class = [self.describe(type(value))] if is_users(type(value).__module__) else []
            return ["list", *map(self.describe, value), *own_class]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.describe, value), key=json.dumps)]
        if isinstance(value, Mapping) and not is_users(type(value).__module__):
            return ["dict", *(self.describe(pair) for pair in value.items())]
        return None

    def _array(self, array: Any) -> Any:
        if array.dtype.kind not in "biufc":
            return ["array", array.shape, self.describe(array.ravel().tolist())]
        if array.shape == (1,):
            return f"[{array.item()!r}]"
        content = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        return ["array", array.shape, content.dtype.str, _digest(content.tobytes())]

    def _code(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return ["code", arguments, self.describe(bytecode.instructions(value))]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            return ["method", self.describe(value.__func__), self.describe(value.__self__)]
        if isinstance(value, types.ModuleType):
            return ["module", value.__name__]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return ["property", self.describe(value.fget)]
        if isinstance(value, types.BuiltinFunctionType) and isinstance(value.__module__, str):
            return value.__name__
        if isinstance(value, staticmethod | classmethod):
            return self.describe(value.__func__)
        if "__wrapped__" in getattr(value, "__dict__", ()) and not is_users(type(value).__module__):
            return self.describe(value.__wrapped__)  # under numba's njit or a cache
        return None

    def _function(self, function: types.FunctionType) -> Any:
        """A library's code goes by its name, so that an upgrade does not lock a store."""
        code, inputs = function.__code__, bytecode.captured(function)
        module = function.__globals__.get("__name__")
        if not is_users(module):
            is_closure = "<locals>" in function.__qualname__ or "__wrapped__" in vars(function)
            return [_library_name(function), self._named(inputs if is_closure else {})]
        inputs = bytecode.without_logs(bytecode.globals_read(function) | inputs, code)
        used = bytecode.names_used(code)
        for name, value in inputs.items():
            if isinstance(value, types.ModuleType) and is_users(value.__name__):
                inputs[name] = {key: vars(value)[key] for key in sorted(used & vars(value).keys())}
        defaults = function.__defaults__, function.__kwdefaults__
        return ["function", self.describe([code, defaults]), self._named(inputs)]

    def _class(self, cls: type) -> Any:
        if equations := equations_of(cls):
            return ["model", self._named(equations)]
        if not is_users(cls.__module__):
            return _library_name(cls)
        members = {
            name: member
            for name, member in vars(cls).items()
            if name not in {*_CLASS_NOISE, *getattr(cls, "declarative_attrs", ())}
            and (not name.startswith("__") or isinstance(member, types.FunctionType))
        }
        return ["class", self.describe(cls.__bases__), self._named(members)]

    def _object(self, value: Any) -> Any:
        cls = type(value)
        if isinstance(value, HasTraits):
            return [self.describe(cls), self._named(content_of(value))]
        if dataclasses.is_dataclass(value):
            state = {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
        elif hasattr(value, "__dict__") and (is_users(cls.__module__) or _is_ours(cls)):
            state = dict(vars(value))
        else:
            return [self.describe(cls), self.describe(_pickled_parts(value))]
        if callable(value) and isinstance(cls.__call__, types.FunctionType):
            state = bytecode.without_logs(state, cls.__call__.__code__, of_self=True)
        return [self.describe(cls), self._named(state)]


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == OURS


def _pickled_parts(value: Any) -> Any:
    """What pickle would keep of it; nothing, of a lock, a file or an iterator."""
    if isinstance(value, Iterator):
        return None
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # each library refuses in its own way
        return getattr(value, "__name__", None)
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
