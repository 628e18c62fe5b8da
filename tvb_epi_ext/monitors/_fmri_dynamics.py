"""Monitors of ACF decay and signal fluctuation sensitivity."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, Float, Int

from .._regions import default_labels
from ..analyzers._acf import acf_decay
from ..analyzers._sfs import fluctuation, nuisance_columns, scaled_fluctuation, sensitivity
from ..bridge.parameters import ParameterArray
from ._windowed import WindowMonitor


class AcfDecay(WindowMonitor):
    """``analyzers.acf_decay`` of each window of ``signal``.

    A sample has shape (4, region, 1): the rate per sample of ``signal``, tau in seconds, the
    amplitude and R².
    """

    max_lag = Int(default=8, doc="The last lag of the fit, in samples of the signal.")

    def _prepare(self, simulator: Any) -> int:
        steps = super()._prepare(simulator)
        _require_samples(self, self.max_lag + 2)
        return steps

    def _analyze(self, signal: NDArray[np.float64], tr: float) -> NDArray[np.float64]:
        fit = acf_decay(signal, tr=tr, max_lag=int(self.max_lag))
        return np.array([fit.rate, fit.tau, fit.amplitude, fit.r_squared])[..., np.newaxis]


class Sfs(WindowMonitor):
    """Signal fluctuation sensitivity of each window of ``signal``, as a scanner would see it.

    Simulated BOLD has no baseline and no CSF. So the intensity is ``baseline * (1 + signal)``, and
    fluctuations are compared with ``scanner_noise``, or with the ``nuisance`` regions if there are
    any. The noise's variance is added to each region's: no noise is drawn. A sample has shape
    (2, region, 1): SFS and tSNR.
    """

    baseline = ParameterArray(default=np.array([1000.0]), doc="The intensity at a signal of 0.")
    scanner_noise = Float(default=0.0, doc="The SD of the scanner's noise, in units of intensity.")
    nuisance = Attr(
        field_type=object,
        required=False,
        doc="Regions that stand for CSF: labels, indices or mask.",
    )

    def _prepare(self, simulator: Any) -> int:
        n = simulator.number_of_nodes
        if self.baseline.size not in (1, n) or self.baseline.min() <= 0:
            raise ValueError(f"the baseline of Sfs must be 1 or {n} positive intensities")
        if not self.scanner_noise >= 0 or (self.nuisance is None and not self.scanner_noise):
            raise ValueError("Sfs needs a scanner_noise above 0, or nuisance regions")
        labels = (
            simulator.connectivity.region_labels if simulator.surface is None else default_labels(n)
        )
        self._columns = None if self.nuisance is None else nuisance_columns(self.nuisance, labels)
        steps = super()._prepare(simulator)
        _require_samples(self, 4)
        return steps

    def _analyze(self, signal: NDArray[np.float64], tr: float) -> NDArray[np.float64]:
        intensity = self.baseline.reshape(-1) * (1 + signal)
        if intensity.min() <= 0:
            raise ValueError(
                f"the signal of Sfs must be a fraction of rest, as BalloonBold's is, but it "
                f"falls to {signal.min():g}"
            )
        mean, sd = intensity.mean(axis=0), np.hypot(fluctuation(intensity, 1), self.scanner_noise)
        sd[sd == 0] = np.nan
        if self._columns is None:
            sfs = scaled_fluctuation(mean, sd, mean.mean(), self.scanner_noise)
        else:
            sfs = sensitivity(mean, sd, self._columns)
        return np.array([sfs, mean / sd])[..., np.newaxis]


def _require_samples(monitor: WindowMonitor, fewest: int) -> None:
    if monitor._n_scans < fewest:
        raise ValueError(
            f"the period of {type(monitor).__name__} holds {monitor._n_scans} samples of its "
            f"signal, but must hold {fewest} or more"
        )
