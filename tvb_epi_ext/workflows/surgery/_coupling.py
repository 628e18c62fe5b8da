"""Brain network ictogenicity (BNI) at a coupling, or at several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .._result import Result
from ._runs import Floats, Options, Runs, standard_error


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
