"""TVB's layout of a connectome: a zip archive or a folder of text files."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._files import MAX_TEXT_BYTES, listed, open_archive, read_member, report
from ._grid import parse_grid
from ._matrices import Matrix, matrix_of
from ._points import Points, points_of

_PARTS = {
    "weights": "weights?",
    "tract_lengths": "tracts?([_ -]?lengths?)?|lengths?|distances?",
    "centres": "cent(re|er)s|positions?",
    "orientations": "(average_)?orientations?",
    "areas": "areas?",
    "cortical": "cortical",
    "hemispheres": "hemispheres?",
}
_EXTENSION = r"\.(txt|csv|tsv|dat)(\.bz2|\.gz)?"
_MOST_RIVALS = 4  # files that are unpacked for one part
PER_REGION = {"orientations": float, "areas": float, "cortical": bool, "hemispheres": bool}


@dataclass(frozen=True)
class Parts:
    """A connectome as it was found, before its parts are checked against each other."""

    weights: Matrix
    lengths: Matrix | None = None
    centres: Points | None = None
    per_region: dict[str, NDArray[Any]] = field(default_factory=dict)


def read_folder(folder: Path) -> Parts:
    names = sorted(file.name for file in folder.iterdir() if file.is_file())
    return _read(names, lambda name: (folder / name).read_bytes(), folder)


def read_archive(file: Path) -> Parts:
    with open_archive(file) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        return _read(names, lambda name: read_member(archive, name, MAX_TEXT_BYTES), file)


def _file_name(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name.lower()


def _matching(names: list[str], part: str) -> list[str]:
    """Files named for the part, TVB's own spelling first; else those like ``sub1_weights.txt``."""
    for prefix, suffix in (("", ""), (r"[^.].*[_ -]", ""), (r"([^.].*[_ -])?", r"[_ -].*")):
        pattern = re.compile(f"{prefix}({_PARTS[part]}){suffix}{_EXTENSION}")
        if found := [name for name in names if pattern.fullmatch(_file_name(name))]:
            return sorted(found, key=lambda name: _file_name(name) != f"{part}.txt")
    return []


def _read(names: list[str], content: Callable[[str], bytes], place: Path) -> Parts:
    found = {part: _matching(names, part) for part in _PARTS}
    if not found["weights"]:
        holds = listed(map(_file_name, names)) or "no files"
        hint = " Save a workbook as CSV." if "[Content_Types].xml" in names else ""
        raise ValueError(f"{place} has no weights.txt. It holds {holds}.{hint}")
    own_names = [name for name in found["weights"] if _file_name(name) == "weights.txt"]
    if len(own_names or found["weights"]) > 1:
        raise ValueError(f"{place} holds several connectomes: {listed(found['weights'])}")
    files: dict[str, tuple[bytes, str]] = {}
    for part, candidates in found.items():
        candidates = candidates[:_MOST_RIVALS]
        contents = {name: content(name) for name in candidates}
        usable = [name for name in candidates if contents[name].strip() or part == "weights"]
        for name in candidates:
            if name not in usable:
                report(f"{place}/{name} is empty")
            elif contents[name].split() != contents[usable[0]].split():
                report(f"{place}: {usable[0]} and {name} disagree; {usable[0]} was used")
        if usable:
            files[part] = contents[usable[0]], f"{place}/{usable[0]}"
    per_region = {}
    for part in PER_REGION.keys() & files.keys():
        try:
            per_region[part] = _per_region(*files[part])
        except ValueError as error:
            report(f"{error}. The file was left out.")
    return Parts(
        matrix_of(parse_grid(*files["weights"])),
        matrix_of(parse_grid(*files["tract_lengths"])) if "tract_lengths" in files else None,
        points_of(parse_grid(*files["centres"])) if "centres" in files else None,
        per_region,
    )


def _per_region(data: bytes, source: str) -> NDArray[np.float64]:
    data = re.sub(rb"(?i)\bfalse\b", b"0", re.sub(rb"(?i)\btrue\b", b"1", data))
    return matrix_of(parse_grid(data, source)).values
