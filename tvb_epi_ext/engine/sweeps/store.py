"""A folder that keeps a sweep's finished points.

``store.json`` says what was simulated and lists the grid. ``points/`` has a file for each point,
named by a digest of the store's ``id`` and the point's values, so no file can pass for another.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ... import __version__
from ..._results import PathLike, plain, replacing, stamped
from .assembly import assemble
from .grid import Axis, Index, uniform_labels
from .identity import Identity, value_fingerprints
from .outcomes import Outcome
from .point_files import read_point, write_point

FORMAT_VERSION = 1

_MANIFEST, _POINTS = "store.json", "points"
_FIELDS = {"package_version": str, "id": str, "identity": dict, "grid": dict, "parameters": dict}


class Store:
    """The points of one grid. ``values`` has a fingerprint for each place on each axis."""

    def __init__(self, folder: Path, store_id: str, values: Mapping[str, Sequence[str]]) -> None:
        self._folder, self._id, self._values = folder / _POINTS, store_id, values

    def _path(self, index: Index) -> Path:
        at = {key: values[k] for (key, values), k in zip(self._values.items(), index, strict=True)}
        return self._folder / f"{_digest([self._id, at])}.npz"

    def finished(self) -> dict[Index, Outcome]:
        present = set(self._folder.glob("*.npz"))
        grid = itertools.product(*(range(len(values)) for values in self._values.values()))
        read = {index: read_point(path) for index in grid if (path := self._path(index)) in present}
        return {index: outcome for index, outcome in read.items() if outcome is not None}

    def keep(self, index: Index, outcome: Outcome) -> None:
        write_point(self._path(index), outcome)


def store_for(
    path: PathLike, identity: Identity, axes: Sequence[Axis], stamp: Mapping[str, Any]
) -> Store:
    """Start a store, or take up one of the same computation. Its grid may gain values."""
    folder = Path(path).expanduser()
    stored = _usable_manifest(folder)
    values = {axis.key: value_fingerprints(axis) for axis in axes}
    manifest = stored or {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "id": _digest(identity.entries),
        "identity": identity.entries,
        "grid": {key: [] for key in values},
        **plain(stamp),
    }
    try:
        if differences := identity.differences(manifest["identity"]):
            raise ValueError(differences)
        grid = _extended(manifest["grid"], axes, values)
    except ValueError as error:
        raise ValueError(
            f"the store {folder} is from a different sweep: {error}. Choose another folder, or "
            "delete this one. epi.open_sweep reads it as it is."
        ) from None
    if manifest["package_version"] != __version__:
        message = f"the store {folder} was begun by tvb-epi-ext {manifest['package_version']}"
        warnings.warn(f"{message}, and {__version__} computes what it lacks", stacklevel=3)
    if stored is None or grid != stored["grid"]:
        with replacing(folder / _MANIFEST) as draft:
            draft.write_text(json.dumps(manifest | {"grid": grid}, indent=1) + "\n", "ascii")
    return Store(folder, manifest["id"], values)


def open_sweep(store: PathLike) -> xr.Dataset:
    """Read a sweep's store, even an unfinished one, without its simulator or measure.

    The result is as ``sweep`` returns it, over every value that the store was given. Points
    that are missing are NaN, and "not run" in ``failure``.
    """
    folder = Path(store).expanduser()
    if not (folder / _MANIFEST).is_file():
        raise FileNotFoundError(f"{folder} is not a sweep's store: it has no {_MANIFEST}")
    manifest = _read_manifest(folder / _MANIFEST)
    grid = manifest["grid"]
    values = {key: [value for _, value in pairs] for key, pairs in grid.items()}
    labels = {key: uniform_labels([label for label, _ in pairs]) for key, pairs in grid.items()}
    dataset = assemble(labels, Store(folder, manifest["id"], values).finished())
    parameters, seed = manifest["parameters"], manifest.get("seed")
    result = stamped(dataset, kind="sweep", parameters=parameters, seed=seed)
    return result.assign_attrs(package_version=manifest["package_version"])


def _usable_manifest(folder: Path) -> dict[str, Any] | None:
    """None where a new store may begin. One without points binds nobody: its measure failed."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"a store is a folder, but {folder} is a file")
    if (folder / _MANIFEST).is_file():
        manifest = _read_manifest(folder / _MANIFEST)
        return manifest if any((folder / _POINTS).glob("*.npz")) else None
    if others := sorted(path.name for path in folder.glob("*") if not path.name.startswith(".")):
        raise ValueError(
            f"{folder} is not a sweep's store: it has {others[0]} but no {_MANIFEST}. "
            "Give a new or empty folder."
        )
    return None


def _read_manifest(file: Path) -> dict[str, Any]:
    damaged = f"{file} is damaged, or is not a sweep's"
    try:
        manifest: dict[str, Any] = json.loads(file.read_bytes())
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise ValueError(damaged) from None
    if is_newer:
        raise ValueError(
            f"{file} has format version {manifest['format_version']}, but tvb-epi-ext "
            f"{__version__} reads up to {FORMAT_VERSION}. Upgrade the package."
        )
    has_fields = all(isinstance(manifest.get(name), kind) for name, kind in _FIELDS.items())
    if not has_fields or not all(map(_is_axis, manifest["grid"].values())):
        raise ValueError(damaged)
    return manifest


def _is_axis(pairs: Any) -> bool:
    return isinstance(pairs, list) and all(
        isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str | int | float)
        for pair in pairs
    )


def _extended(
    grid: Mapping[str, list[Any]], axes: Sequence[Axis], values: Mapping[str, Sequence[str]]
) -> dict[str, list[Any]]:
    if grid.keys() != values.keys():
        raise ValueError(f"its grid has {list(grid)}, not {list(values)}")
    known = {key: dict(pairs) for key, pairs in grid.items()}
    for axis in axes:
        for label, value in zip(axis.labels, values[axis.key], strict=True):
            if known[axis.key].setdefault(label, value) != value:
                raise ValueError(f"{label!r} in {axis.key!r} stood for another value")
    return {key: [list(pair) for pair in pairs.items()] for key, pairs in known.items()}


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]
