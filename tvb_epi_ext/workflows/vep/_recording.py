"""Matches the channels of a recording to a patient's contacts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...analyzers._montage import bipolar_montage, montage_of
from ...analyzers._signals import Signal
from ...io._files import listed, report
from ._patient import Patient
from ._power import Array


def match_recording(raw: Any, patient: Patient, *, bipolar: bool = False) -> tuple[Signal, Array]:
    """The good channels of an MNE ``Raw`` that the patient has contacts for, and their gain.

    ``bipolar`` re-references a monopolar recording. Bipolar channels are known by their names.
    """
    names = list(raw.ch_names)
    if all(contact.isdecimal() for contact in patient.contacts):
        if len(names) != len(patient.contacts):
            raise ValueError(
                f"the recording has {len(names)} channels and the gain {len(patient.contacts)} "
                "unnamed rows. Give the patient 'contacts', so that they can be matched by name."
            )
        montage = np.eye(len(names))
    else:
        montage = montage_of(names, patient.contacts)
    known = montage.any(axis=1)
    if not known.any():
        raise ValueError(
            f"no channel of the recording ({listed(names)}) is a contact of the patient "
            f"({listed(patient.contacts)})"
        )
    if not known.all():
        unknown = listed(np.array(names)[~known])
        report(f"left out channels that are not the patient's contacts: {unknown}")
    kept = np.flatnonzero(known & ~np.isin(names, raw.info["bads"]))
    if not len(kept):
        raise ValueError("every channel that is a contact of the patient is marked as bad")
    names, values = [names[k] for k in kept], raw.get_data(picks=kept).T
    gain = montage[kept] @ patient.gain
    if bipolar:
        names, matrix = bipolar_montage(names)
        values, gain = values @ matrix.T, matrix @ gain
    return Signal(values, names, 1 / raw.info["sfreq"]), gain
