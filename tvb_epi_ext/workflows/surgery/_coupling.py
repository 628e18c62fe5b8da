"""Brain network ictogenicity (BNI) at a coupling, and the coupling that gives a BNI."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ..._errors import DivergenceError
from .._result import Result
from ._runs import Floats, Options, Runs, standard_error

_CLOSE = 0.005  # in BNI
_JUMP = 0.05  # a larger miss is not noise
_FIRST_INPUT = 2.0  # the mean summed weight onto a region at which Theta is about half ictal
_WIDENINGS = (2, 2, 4, 4, 8, 8, 8)


@dataclass(frozen=True, kw_only=True, eq=False)
class BniCurve(Result):
    """BNI and its standard error at each of ``couplings``."""

    _kind = "bni_curve"

    couplings: Floats
    bni: Floats
    standard_error: Floats

    def _dataset(self) -> xr.Dataset:
        curves = {"bni_by_coupling": self.bni, "bni_by_coupling_error": self.standard_error}
        return xr.Dataset(
            {name: ("coupling", values) for name, values in curves.items()},
            {"coupling": self.couplings},
        )

    def summary(self) -> dict[str, Any]:
        return {"bni_curve": {"coupling": self.couplings.tolist(), "bni": self.bni.tolist()}}


def brain_network_ictogenicity(weights: Any, coupling: float, **options: Unpack[Options]) -> float:
    """The mean share of time that regions spend in spiking epochs (Lopes et al. 2017).

    Parameters
    ----------
    weights
        A [target, source] matrix or a TVB ``Connectivity``. Its diagonal and delays are not used.
    coupling
        The weights are multiplied by this over the number of regions. The model's own gain, which
        is 1 for Theta and Wendling, multiplies them too.
    model
        A model from a file, its class, its name or its path. The default is Theta.
    monitor
        An ``Ictogenicity`` monitor that says what an epoch is, if not the model's default.
    n_steps, dt, repeats, seed
        The mean is over 4 repeats of a million steps by default, each with its own noise.
    workers, executor, progress
        As for ``epi.sweep``. They never change the result.
    """
    return float(Runs(weights, options).bni([(coupling, ())]).mean())


def bni_curve(weights: Any, couplings: Sequence[float], **options: Unpack[Options]) -> BniCurve:
    """BNI at each coupling. The options are those of ``brain_network_ictogenicity``."""
    return curve_of(Runs(weights, options), couplings)


def curve_of(runs: Runs, couplings: Any) -> BniCurve:
    values = np.array(couplings, dtype=np.float64)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"couplings must be a list of numbers, got {couplings!r}")
    bni = runs.bni([(coupling, ()) for coupling in values])
    return BniCurve(
        couplings=values,
        bni=bni.mean(axis=1),
        standard_error=standard_error(bni),
        parameters=runs.parameters,
        seed=runs.seed,
    )


def calibrate_coupling(
    weights: Any, *, reference: float = 0.5, **options: Unpack[Options]
) -> float:
    """The coupling at which BNI is ``reference``, to within 0.005 or the noise of the runs.

    The options are those of ``brain_network_ictogenicity``.

    Raises
    ------
    ValueError
        If BNI is above ``reference`` without coupling, stays under it, or jumps over it.
    """
    return calibrated(Runs(weights, options), None, reference)


def calibrated(runs: Runs, coupling: float | None, reference: float) -> float:
    """``coupling`` if it is given, and otherwise the one that gives ``reference``."""
    if coupling is not None:
        return coupling
    if not 0 < reference < 1:
        raise ValueError(f"the reference BNI must be between 0 and 1, got {reference}")
    refusal = f"no coupling gives a BNI of {reference:g}"
    if not runs.weights.any():
        raise ValueError(f"{refusal}: the network has no links")
    tried: dict[float, float] = {}

    def excess(value: float) -> float:
        tried[value] = float(runs.bni([(value, ())]).mean())
        return 0.0 if abs(tried[value] - reference) <= _CLOSE else tried[value] - reference

    low, high = 0.0, _FIRST_INPUT * runs.n_regions / float(runs.weights.sum(axis=1).mean())
    for factor in (*_WIDENINGS, None):
        try:
            if excess(high) >= 0:
                break
        except DivergenceError as error:
            raise ValueError(f"{refusal}: {error}") from None
        if factor is None:
            raise ValueError(
                f"{refusal}: it is at most {max(tried.values()):.3f} for couplings up to "
                f"{high:.3g}. Regions that receive no link, or that the model keeps at rest, never "
                "spike. Choose a lower reference."
            )
        low, high = high, high * factor
    if excess(low) > 0:
        raise ValueError(
            f"{refusal}: it is already {tried[low]:.3f} without coupling. Make the model less "
            "excitable or less noisy, or choose a higher reference."
        )
    brentq(excess, low, high, rtol=2e-3, xtol=high * 1e-7, disp=False)
    best = min(tried, key=lambda value: abs(tried[value] - reference))
    if abs(tried[best] - reference) > _JUMP:
        under = max(bni for bni in tried.values() if bni < reference)
        over = min(bni for bni in tried.values() if bni > reference)
        raise ValueError(
            f"{refusal}: it jumps from {under:.3f} to {over:.3f}. Use more steps or repeats, or "
            "choose another reference."
        )
    return best
