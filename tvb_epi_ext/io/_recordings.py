"""Reads EEG and intracranial EEG through MNE."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._extras import require
from .._results import PathLike
from ._files import existing_file, listed, report
from ._tables import read_table

_READERS = {
    ".edf": "read_raw_edf",
    ".bdf": "read_raw_bdf",
    ".vhdr": "read_raw_brainvision",
    ".fif": "read_raw_fif",
    ".fif.gz": "read_raw_fif",
}
_BESIDE_A_HEADER = (".eeg", ".vmrk")
_BIDS_TYPES = {"seeg", "ecog", "dbs", "eeg", "ecg", "eog", "emg", "misc"}


def is_recording(path: Path) -> bool:
    return path.name.lower().endswith((*_READERS, *_BESIDE_A_HEADER))


def read_recording(path: PathLike) -> Any:
    """Read an EDF, BDF, BrainVision or FIF file into memory, as an MNE ``Raw``.

    A BIDS ``channels.tsv`` beside it gives the channels' types, and marks the bad ones.
    """
    file = existing_file(path)
    if file.suffix.lower() in _BESIDE_A_HEADER:
        headers = [other for other in file.parent.iterdir() if other.stem == file.stem]
        file = next((other for other in headers if other.suffix.lower() == ".vhdr"), file)
    extension = next((end for end in _READERS if file.name.lower().endswith(end)), None)
    if extension is None:
        raise ValueError(
            f"{file} is not a recording: the extension must be one of {', '.join(_READERS)}"
        )
    reader = getattr(require("mne.io", "eeg"), _READERS[extension])
    try:
        with warnings.catch_warnings(), _in_lower_case(file, extension) as name:
            warnings.filterwarnings("ignore", "This filename .* does not conform")
            raw = reader(name, preload=True, verbose="warning")
    except Exception as error:  # MNE's readers fail on a damaged file with every kind of error
        raise ValueError(f"{file} could not be read as a recording: {error}") from error
    _apply_channels(raw, file)
    return raw


@contextmanager
def _in_lower_case(file: Path, extension: str) -> Iterator[Path]:
    """MNE refuses ``.VHDR``. The header names its data, so its neighbours are linked too."""
    if extension != ".vhdr" or file.suffix == extension:
        yield file
    elif (lower := file.with_suffix(extension)).exists() and lower.samefile(file):
        yield lower
    else:
        with tempfile.TemporaryDirectory() as folder:
            for neighbour in set(file.parent.iterdir()) - {lower}:
                name = lower.name if neighbour == file else neighbour.name
                Path(folder, name).symlink_to(neighbour.absolute())
            yield Path(folder, lower.name)


def _apply_channels(raw: Any, file: Path) -> None:
    sidecar = file.with_name(f"{file.name.rpartition('_')[0]}_channels.tsv")
    if not sidecar.is_file():
        return
    table = {
        name: [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in column]
        for name, column in read_table(sidecar).items()
    }
    names = table.get("name", [])
    if unlisted := [name for name in raw.ch_names if name not in names]:
        report(f"{sidecar} does not list the channels {listed(unlisted)}")
    types = zip(names, map(str.lower, table.get("type", [])), strict=False)
    known = {name: kind for name, kind in types if name in raw.ch_names and kind in _BIDS_TYPES}
    raw.set_channel_types(known, on_unit_change="ignore", verbose="warning")
    states = zip(names, map(str.lower, table.get("status", [])), strict=False)
    if bad := [name for name, state in states if state == "bad" and name in raw.ch_names]:
        raw.info["bads"] = list(dict.fromkeys(raw.info["bads"] + bad))
        report(f"{sidecar} marks {len(bad)} channels as bad ({listed(bad)}); see raw.info['bads']")
