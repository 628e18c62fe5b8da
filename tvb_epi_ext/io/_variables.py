"""Chooses among the variables of a file, where the choice is not in doubt."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codegen.errors import did_you_mean
from ._containers import Variables
from ._files import listed, report

_LABEL_NAMES = {"labels", "label", "regionlabels", "regions", "names", "chnames", "roinames"}


def key(name: str) -> str:
    """A variable's own name, without its structure, case or underscores."""
    return name.rpartition(".")[2].lower().replace("_", "")


def named(variables: Variables, names: Collection[str]) -> list[str]:
    return [name for name in variables if key(name) in names]


def choose(
    variables: Variables,
    file: Path,
    asked: str | None,
    *,
    what: str,
    fits: Callable[[NDArray[Any]], bool],
    usual: Collection[str] = (),
) -> str:
    """The variable asked for, else the only one that fits, else the only one with a usual name."""
    if asked is not None:
        if asked not in variables:
            hint = did_you_mean(asked, list(variables)) or f"It has {_described(variables)}."
            raise ValueError(f"{file} has no variable {asked!r}. {hint}")
        return asked
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "biufc"}
    fitting = {name: array for name, array in numeric.items() if fits(array)}
    if len(fitting or numeric) == 1:
        return next(iter(fitting or numeric))
    if not fitting:
        raise ValueError(f"{file} holds no {what}. It has {_described(variables) or 'no arrays'}.")
    if len(likely := named(fitting, usual)) == 1:
        others = [name for name in fitting if name != likely[0]]
        report(f"{file}: took {likely[0]!r} as the {what}, not {listed(others)}")
        return likely[0]
    example = next(iter(likely or fitting))
    raise ValueError(
        f"{file} has several variables that could be the {what}: {_described(fitting)}. "
        f"Name the variable, as in {file.name}:{example}"
    )


def _described(variables: Variables) -> str:
    return listed((f"{name} {array.shape}" for name, array in variables.items()), most=12)


def labels_among(variables: Variables, count: int) -> list[str] | None:
    """The file's list of ``count`` names, if it has one that is plainly the labels."""
    lists = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind == "U" and array.size == count == max(array.shape, default=0)
    }
    chosen = named(lists, _LABEL_NAMES) or list(lists)
    return [str(label).strip() for label in lists[chosen[0]].flat] if len(chosen) == 1 else None


def finite_numbers(array: NDArray[Any], source: str) -> NDArray[np.float64]:
    """A variable as a matrix of finite real numbers; a vector becomes one column."""
    if array.dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "U": "text"}.get(array.dtype.kind, str(array.dtype))
        raise ValueError(f"{source} must hold real numbers, but it holds {kind}")
    matrix = array.squeeze() if array.ndim > 2 else array
    if matrix.ndim > 2 or not matrix.size:
        raise ValueError(f"{source} must be a matrix, but it has shape {array.shape}")
    values = np.array(matrix if matrix.ndim == 2 else matrix.reshape(-1, 1), dtype=np.float64)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(
            f"{source}, row {row + 1}, column {column + 1}: a finite number is needed, "
            f"got {values[row, column]}"
        )
    return values
