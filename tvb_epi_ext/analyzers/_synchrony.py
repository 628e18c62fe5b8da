"""Phase synchrony across regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import hilbert

from ._flat import refuse_flat
from ._signals import as_signal


@dataclass(frozen=True, eq=False)
class Synchrony:
    """Kuramoto's order parameter over time, from 0 (incoherent) to 1 (in phase)."""

    order: NDArray[np.float64]

    @property
    def coherence(self) -> float:
        """Its mean."""
        return float(self.order.mean())

    @property
    def metastability(self) -> float:
        """Its standard deviation."""
        return float(self.order.std())


def kuramoto(x: Any) -> Synchrony:
    """Coherence and metastability of a (time, region) signal (Shanahan 2010).

    Phases come from the Hilbert transform of each region less its mean. They are meaningful in a
    narrow band, so filter first.
    """
    signal = as_signal(x)
    if len(signal.values) < 3 or len(signal.labels) < 2:
        raise ValueError(
            f"synchrony needs at least 3 samples of 2 regions, got shape {signal.values.shape}"
        )
    refuse_flat(signal, "its phase")
    phases = np.angle(hilbert(signal.values - signal.values.mean(axis=0), axis=0))
    return Synchrony(np.abs(np.exp(1j * phases).mean(axis=1)))
