"""Reads the positions of electrode contacts."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._results import PathLike
from ..codegen.text import decode
from ._files import existing_file, listed, report
from ._grid import read_grid
from ._points import points_of

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_HEAD = (2.0, 600.0)  # mm: in any frame, the farthest contact's coordinate lies between these


@dataclass(frozen=True, eq=False)
class Contacts:
    labels: list[str]
    positions: NDArray[np.float64]
    """(contact, 3), in mm."""


def read_contacts(path: PathLike, *, unit: str | None = None) -> Contacts:
    """Read TVB's or Brainstorm's rows of ``label x y z``, or a BIDS ``electrodes.tsv``.

    ``unit`` is the file's: "mm", "cm" or "m". By default it is what the header or the BIDS
    ``coordsystem.json`` declares, or mm, unless that gives a head of impossible size.
    Contacts that have no position are left out, with a warning.
    """
    if unit not in (None, *_MILLIMETRES):
        raise ValueError(f"unit must be 'mm', 'cm' or 'm', got {unit!r}")
    file = existing_file(path)
    points = points_of(read_grid(file))
    labels = points.labels
    if labels is None:
        report(f"{file} has no labels, so the contacts were numbered from 0")
        labels = [str(index) for index in range(len(points.positions))]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        report(f"{file}: several contacts share the labels {listed(repeated)}")
    placed = ~np.isnan(points.positions[:, 0])
    if not placed.any():
        raise ValueError(f"{file} gives a position for none of its {len(labels)} contacts")
    if not placed.all():
        absent = np.array(labels)[~placed]
        report(f"{file}: left out {len(absent)} contacts that have no position: {listed(absent)}")
    positions = points.positions[placed]
    unit = unit or _plausible_unit(positions, points.unit or _bids_unit(file), file)
    return Contacts(np.array(labels)[placed].tolist(), positions * _MILLIMETRES[unit])


def _bids_unit(file: Path) -> str | None:
    stem, found, _ = file.name.rpartition("electrodes.")
    sidecar = file.with_name(f"{stem}coordsystem.json")
    if not found or not sidecar.is_file():
        return None
    try:
        fields = dict(json.loads(decode(sidecar.read_bytes())))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{sidecar} is not a JSON object: {error}") from None
    unit = str(fields.get("iEEGCoordinateUnits", fields.get("EEGCoordinateUnits", "n/a"))).lower()
    if unit not in (*_MILLIMETRES, "n/a"):
        raise ValueError(f"{sidecar} gives positions in {unit!r}, but mm, cm or m is needed")
    return None if unit == "n/a" else unit


def _plausible_unit(positions: NDArray[np.float64], declared: str | None, file: Path) -> str:
    reach = float(np.abs(positions).max())
    unit = declared or "mm"
    if _HEAD[0] <= reach * _MILLIMETRES[unit] <= _HEAD[1]:
        return unit
    stated = f"is declared to be in {declared}" if declared else "states no unit"
    for other in ("mm", "m"):
        if _HEAD[0] <= reach * _MILLIMETRES[other] <= _HEAD[1]:
            report(
                f"{file} {stated}, but its coordinates reach {reach:g}, which fits a head only "
                f"in {other}. They were read as {other}."
            )
            return other
    raise ValueError(
        f"{file} {stated}, and its coordinates reach {reach:g}, which fits no head. They must be "
        "in mm, cm or m, not on a unit sphere; if they are, give the unit."
    )
