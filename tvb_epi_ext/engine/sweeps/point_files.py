"""One point of a store: an ``.npz`` file of plain arrays, with a JSON index among them."""

from __future__ import annotations

import io
import json
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._results import replacing
from .outcomes import Outcome, Quantity

_GROUPS = ("measures", "coords")
_DAMAGE = (zipfile.BadZipFile, ValueError, KeyError, TypeError, EOFError, NotImplementedError)


def write_point(path: Path, outcome: Outcome) -> None:
    index: dict[str, Any] = {"name": path.stem, "failure": outcome.failure}
    index["regions"] = outcome.regions
    arrays: dict[str, Any] = {}
    for group in _GROUPS:
        quantities: Mapping[str, Quantity] = getattr(outcome, group)
        index[group] = [[name, q.dims, q.attrs] for name, q in quantities.items()]
        arrays |= {f"{group}_{k}": q.values for k, q in enumerate(quantities.values())}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)


def read_point(path: Path) -> Outcome | None:
    """None, with a warning, for a damaged file. The archive's checksums reveal one."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(_array(archive, "index").tobytes())
            if index["name"] != path.stem:
                raise ValueError("it holds another point")
            measures, coords = (_quantities(archive, group, index[group]) for group in _GROUPS)
        return Outcome(measures, coords, tuple(index["regions"]), index["failure"])
    except _DAMAGE as error:
        warnings.warn(f"{path} is damaged ({error}), and counts as not run", stacklevel=2)
        return None


def _quantities(archive: zipfile.ZipFile, group: str, index: list[Any]) -> dict[str, Quantity]:
    return {
        name: Quantity(
            _array(archive, f"{group}_{k}"), None if dims is None else tuple(dims), attrs
        )
        for k, (name, dims, attrs) in enumerate(index)
    }


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    if archive.getinfo(f"{name}.npy").compress_type != zipfile.ZIP_STORED:
        raise ValueError("it was repacked")
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
