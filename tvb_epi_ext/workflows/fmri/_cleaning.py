"""What is done to a scan's time courses before their dynamics are measured."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analyzers._preprocessing import Band, preprocess
from ...analyzers._trends import squared_norms
from ._confounds import Columns, chosen_confounds

_EXPLAINED = 1e-10  # a smaller share of a voxel's amplitude is what rounding leaves of it
_MOST_SCANS_AS_MATRIX = 500
_SLOW_BAND = (0.01, 0.1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Cleaning:
    """Discard, regress a linear trend and confounds, and band-pass."""

    confounds: Any = None
    """A table's path, a mapping of columns, or an array (time, confound)."""
    columns: Sequence[str] | None = None
    """Names or patterns such as ``a_comp_cor_0*``. The default is motion, white matter and CSF
    for an fMRIPrep table, and every column of any other."""
    discard: float = 0.0
    """Seconds to drop from the start."""
    band: Band | None = _SLOW_BAND
    """Hz; either edge may be None. None is no filter."""
    order: int = 10
    """Of the Butterworth filter, which runs forwards and backwards."""


class Cleaner:
    """A ``Cleaning`` for one scan, to apply to any number of its voxels. It checks all it can."""

    def __init__(self, cleaning: Cleaning, n_scans: int, tr: float) -> None:
        self.tr, self.band, self._cleaning = tr, cleaning.band, cleaning
        kept = preprocess(np.zeros(n_scans), tr=tr, discard=cleaning.discard, band=None)
        self.n_scans, self.first_scan = len(kept), n_scans - len(kept)
        chosen = chosen_confounds(cleaning.confounds, cleaning.columns, n_scans, self.first_scan)
        self._regressors = {name: column[self.first_scan :] for name, column in chosen.items()}
        self._matrices: dict[bool, NDArray[np.float64]] = {}
        self._regressors["linear trend"] = np.arange(float(self.n_scans))
        self._preprocess(np.eye(self.n_scans, 1), filtered=True)  # fails before a scan is read

    def complete(self, tissue_means: Columns) -> None:
        """Add the last regressors, and check that they leave something to measure."""
        self._regressors |= tissue_means
        low, high = self.band or (None, None)
        freedom = round(2 * ((high or 0.5 / self.tr) - (low or 0)) * self.n_scans * self.tr)
        count = sum(np.ptp(np.nan_to_num(column)) > 0 for column in self._regressors.values())
        crowded = (
            f"there are {count} regressors, and {self.n_scans} scans have about {freedom} degrees "
            "of freedom in the band"
        )
        if count >= freedom:
            raise ValueError(f"{crowded}: nothing would be left. Name fewer confounds.")
        if 2 * count > freedom:
            message = f"{crowded}: cleaning will shape the ACF. Name fewer confounds."
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    @property
    def slow_band(self) -> tuple[float, float]:
        """For the spectral measures: the filter's edges, or the usual ones where it has none."""
        low, high = self.band or (None, None)
        return low or _SLOW_BAND[0], high or min(_SLOW_BAND[1], 0.5 / self.tr)

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "tr": self.tr,
            "scans": self.n_scans,
            "discarded_scans": self.first_scan,
            "regressors": list(self._regressors),
            "band": self.band,
            "filter_order": self._cleaning.order,
        }

    def clean(self, values: NDArray[np.float64], *, filtered: bool) -> NDArray[np.float64]:
        """``values`` is (time, voxel), without the discarded scans. What is explained becomes 0."""
        centred = values - values.mean(axis=0)
        if self.n_scans > _MOST_SCANS_AS_MATRIX or values.shape[1] < self.n_scans:
            cleaned = self._preprocess(centred, filtered=filtered)
        else:
            # Cleaning is linear, and for a short scan one product is faster than the filter.
            if filtered not in self._matrices:
                self._matrices[filtered] = self._preprocess(np.eye(self.n_scans), filtered=filtered)
            cleaned = self._matrices[filtered] @ centred
        cleaned[:, squared_norms(cleaned) <= _EXPLAINED**2 * squared_norms(centred)] = 0
        return cleaned

    def _preprocess(self, values: NDArray[np.float64], *, filtered: bool) -> NDArray[np.float64]:
        band, order = self.band if filtered else None, self._cleaning.order
        return preprocess(values, tr=self.tr, confounds=self._regressors, band=band, order=order)
