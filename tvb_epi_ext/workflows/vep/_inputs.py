"""Checks that a recording, a gain and a connectome belong together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._regions import default_labels
from ...analyzers._signals import Signal
from ...bridge.connectomes import connectivity_from
from ._power import Array


def scaled_weights(weights: Any, labels: Sequence[str] | None) -> tuple[Array, float, list[str]]:
    """Weights with a zero diagonal and a maximum of 1, the maximum they had, and the labels."""
    if labels is None:
        labels = getattr(weights, "region_labels", None)
    matrix = connectivity_from(getattr(weights, "weights", weights), labels=labels).weights
    np.fill_diagonal(matrix, 0)
    if matrix.min() < 0:
        raise ValueError(f"weights must not be negative, got {matrix.min():g}")
    names = default_labels(len(matrix)) if labels is None else [str(label) for label in labels]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"several regions are labelled {repeated[0]!r}; give distinct labels")
    largest = float(matrix.max()) or 1.0
    return matrix / largest, largest, names


def usable_contacts(seeg: Signal, gain: Any, n_regions: int) -> tuple[Signal, Array]:
    """The recording and the gain, each scaled to about 1, without flat or unplaced contacts."""
    matrix = np.asarray(gain, dtype=np.float64)
    n_times, n_contacts = seeg.values.shape
    if matrix.shape != (n_contacts, n_regions):
        hint = ""
        if matrix.shape == (n_regions, n_contacts):
            hint = " Transpose the gain."
        elif matrix.shape == (n_times, n_regions):
            hint = " Transpose seeg, which must be (time, contact)."
        raise ValueError(
            f"gain must have shape {(n_contacts, n_regions)}, for the contacts of seeg and the "
            f"regions of weights, got {matrix.shape}.{hint}"
        )
    if not np.isfinite(matrix).all():
        contact, region = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"gain is {matrix[contact, region]} at [{contact}, {region}]")
    spans = np.ptp(seeg.values, axis=0)
    kept = np.flatnonzero((spans > 0) & matrix.any(axis=1))
    if not len(kept):
        raise ValueError("every contact is flat, or has a gain of zero throughout")
    values = seeg.values[:, kept]
    values /= spans[kept].max()
    signal = Signal(values, [seeg.labels[k] for k in kept], 1 / seeg.sfreq)
    return signal, matrix[kept] / abs(matrix[kept]).max()


def cropped(seeg: Signal, span: tuple[float, float | None]) -> Signal:
    start, stop = span
    end = len(seeg.values) / seeg.sfreq
    if not 0 <= start < (end if stop is None else min(stop, end)):
        raise ValueError(
            f"the span to fit must start within the recording's {end:g} s and stop after it "
            f"starts, got {start} to {stop}"
        )
    last = None if stop is None or stop > end else round(stop * seeg.sfreq)
    return Signal(seeg.values[round(start * seeg.sfreq) : last], seeg.labels, seeg.interval)
