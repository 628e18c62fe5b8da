"""A group as a folder of people's maps, with pairs and covariates matched to them by name."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ... import io

People = dict[str, Path]


def find_maps(group: Path, measure: str) -> People:
    """Each map of ``measure`` under ``group``, by its folder's name there; or that one file."""
    if not group.exists():
        raise FileNotFoundError(f"there is no folder or file {group}")
    if group.is_file():
        return {group.name: group}
    if not (paths := sorted(group.rglob(f"{measure}.nii.gz"))):
        raise ValueError(f"{group} holds no {measure}.nii.gz, as tvb-epi fmri writes for a person")
    return {path.parent.relative_to(group).as_posix(): path for path in paths}


def check_pairs(first: People, second: People) -> None:
    """People are sorted by name, so the same names are in the same order."""
    if alone := sorted(first.keys() ^ second.keys()):
        raise ValueError(f"pairs go by their folders' names, but only one group has {alone[0]!r}")


def read_covariates(table: Path, maps: list[Path]) -> dict[str, NDArray[Any]]:
    """A row for each map. One column ends its folder's path: ``p1``, or ``rest/p1``."""
    columns = io.read_table(table)
    if len(columns) < 2:
        raise ValueError(f"{table} needs a column of people's folders, and the covariates")
    matches = {name: [_rows_for(path, ids) for path in maps] for name, ids in columns.items()}
    key = max(matches, key=lambda name: sum(len(found) == 1 for found in matches[name]))
    for path, found in zip(maps, matches[key], strict=True):
        if len(found) != 1:
            raise ValueError(f"{table} needs one row for {path.parent}, but has {len(found)}")
    rows = np.ravel(matches[key])
    return {n: _numbers(n, column[rows], table) for n, column in columns.items() if n != key}


def _rows_for(path: Path, ids: NDArray[Any]) -> list[int]:
    folder = normalize("NFC", path.parent.absolute().as_posix())
    names = (f"{name:.15g}" if isinstance(name, float) else name for name in ids.tolist())
    return [row for row, name in enumerate(names) if folder.endswith(normalize("NFC", f"/{name}"))]


def _numbers(name: str, column: NDArray[Any], table: Path) -> NDArray[Any]:
    if column.dtype.kind == "f":
        if missing := np.isnan(column).sum():
            raise ValueError(f"covariate {name!r} of {table} is missing for {missing} of the maps")
        return column
    levels = np.unique(column).tolist()
    if len(levels) != 2 or {"", "n/a"} & set(levels):
        raise ValueError(
            f"covariate {name!r} of {table} must be numbers or two categories, got {levels[:5]}"
        )
    return np.asarray(column == levels[1])
