"""Reads a cortical surface and its region mapping, as far as a gain needs them."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ..codegen.text import decode
from ._files import MAX_TEXT_BYTES, existing_file, open_archive, read_member, unpacked


@dataclass(frozen=True, eq=False)
class Surface:
    vertices: NDArray[np.float64]
    areas: NDArray[np.float64]
    """Of each vertex: a third of each triangle that it is a corner of."""


def read_surface(path: PathLike) -> Surface:
    """Read TVB's zip of ``vertices.txt`` and ``triangles.txt``."""
    file, parts = existing_file(path), []
    with open_archive(file) as archive:
        for stem in ("vertices", "triangles"):
            names = [n for n in archive.namelist() if n.rpartition("/")[2].startswith(stem)]
            if len(names) != 1:
                raise ValueError(f"{file} must hold one {stem}.txt, but has {len(names)}")
            source = f"{names[0]} in {file}"
            parts.append(_numbers(read_member(archive, names[0], MAX_TEXT_BYTES), source))
            if parts[-1].shape[1] != 3:
                raise ValueError(f"{source} must have 3 columns, got {parts[-1].shape[1]}")
    vertices = parts[0]
    triangles = _indices(parts[1], len(vertices), f"the triangles of {file}")
    a, b, c = vertices[triangles.T]
    thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
    areas = np.bincount(triangles.ravel(), np.repeat(thirds, 3), len(vertices))
    return Surface(vertices, areas.astype(np.float64))


def read_region_mapping(path: PathLike, *, n_vertices: int, n_regions: int) -> NDArray[np.intp]:
    """Read TVB's list of each vertex's region index."""
    file = existing_file(path)
    values = _numbers(file.read_bytes(), str(file)).ravel()
    if len(values) != n_vertices:
        raise ValueError(f"{file} maps {len(values)} vertices, but the surface has {n_vertices}")
    return _indices(values, n_regions, f"the regions in {file}")


def _numbers(data: bytes, source: str) -> NDArray[np.float64]:
    text = decode(unpacked(data, source)).replace(",", " ")
    try:
        with warnings.catch_warnings(action="ignore"):  # an empty file is refused for its size
            return np.loadtxt(io.StringIO(text), ndmin=2)
    except ValueError as error:
        raise ValueError(f"{source} is not a table of numbers: {error}") from None


def _indices(values: NDArray[np.float64], count: int, what: str) -> NDArray[np.intp]:
    wrong = values[~np.isin(values, np.arange(count))]
    if len(wrong):
        raise ValueError(f"{what} must be indices from 0 to {count - 1}, got {wrong[0]:g}")
    return values.astype(np.intp)
