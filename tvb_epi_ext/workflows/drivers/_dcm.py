"""Dynamic causal modelling of fMRI (Friston et al. 2003)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ...analyzers._signals import Signal
from .._result import Result
from ._bilinear import neural_activity
from ._fitting import Named, Priors, fit
from ._responses import by_region, region_table
from ._run import Run
from ._vessels import vessels_for

Array = NDArray[np.float64]


@dataclass(frozen=True)
class _NeuralPriors:
    """A region's own ``decay`` in Hz, and variances. Every connection has a mean of 0."""

    decay: float
    log_decay: float
    a: float
    b: float
    c: float


_OURS = _NeuralPriors(decay=1.0, log_decay=1 / 4, a=1.0, b=1 / 4, c=1 / 16)
_SPM12 = _NeuralPriors(decay=0.5, log_decay=1 / 64, a=1 / 64, b=1.0, c=1 / 256)
_FIRST_A, _FIRST_C = 1 / 128, 0.02  # at 0, nothing downstream would have a slope
_MATRICES = {
    "a": ("target", "source"),
    "b": ("input", "target", "source"),
    "c": ("target", "input"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class DCM(Result):
    """Posterior means. Connections are in Hz, and the diagonal of ``a`` is each region's decay."""

    _kind = "dcm"

    connections: xr.Dataset
    """``a`` (target, source), ``b`` (input, target, source), ``c`` (target, input), and ``_sd``."""
    estimates: xr.Dataset
    """By region: the haemodynamic parameters, the ``gain``, the SD of the ``noise``, and the share
    of variance ``explained`` once drifts and confounds are removed."""
    free_energy: float
    """Approximates the log evidence. Compare it only between models of the same run."""
    observed: Signal
    predicted: Signal

    def _dataset(self) -> xr.Dataset:
        times = self.observed.tr * np.arange(len(self.observed.values))
        return (
            self.connections.merge(self.estimates)
            .assign(
                free_energy=self.free_energy,
                observed=(("time", "region"), self.observed.values),
                predicted=(("time", "region"), self.predicted.values),
            )
            .assign_coords(time=("time", times, {"units": "s"}))
        )

    def summary(self) -> dict[str, Any]:
        matrices = {name: self.connections[name].values.tolist() for name in _MATRICES}
        return {"free_energy": self.free_energy, **matrices, "regions": by_region(self.estimates)}


def fit_dcm(
    run: Run,
    *,
    a: ArrayLike,
    c: ArrayLike,
    b: ArrayLike | None = None,
    haemodynamics: str = "bold",
) -> DCM:
    """Fit z' = (A + sum of u_j B_j) z + C u and each region's haemodynamics to a run.

    The inputs u are the columns of the run's activity. ``a`` [target, source], ``b`` [input,
    target, source] and ``c`` [target, input] are 1 where a connection exists; every region has its
    own decay. ``haemodynamics`` is "bold", "cbv", "cbv-weighted" or "spm12", which takes SPM12's
    equations and priors and needs series in percent.
    """
    masks = checked_matrices(run, a, b, c)
    for name, mask in masks.items():
        if (wrong := mask[~np.isin(mask, (0, 1))]).size:
            raise ValueError(f"{name} must hold 0 or 1 for each connection, got {wrong[0]:g}")
    if not masks["c"].any():
        raise ValueError("no input enters any region: c needs at least one 1")
    return fit_structure(run, masks, haemodynamics, lead=0.0, start={})


def checked_matrices(run: Run, a: ArrayLike, b: ArrayLike | None, c: ArrayLike) -> Named:
    n, m = len(run.series.labels), len(run.activity.labels)
    shapes = {"a": (n, n), "b": (m, n, n), "c": (n, m)}
    given = {"a": a, "b": np.zeros(shapes["b"]) if b is None else b, "c": c}
    matrices = {name: np.array(matrix, dtype=np.float64) for name, matrix in given.items()}
    for name, matrix in matrices.items():
        if matrix.shape != shapes[name]:
            raise ValueError(
                f"{name} is [{', '.join(_MATRICES[name])}], so it must have shape {shapes[name]}; "
                f"got {matrix.shape}"
            )
    return matrices


def fit_structure(
    run: Run,
    masks: Mapping[str, NDArray[Any]],
    haemodynamics: str,
    *,
    lead: float,
    start: Mapping[str, ArrayLike],
) -> DCM:
    """The inputs are the activity ``lead`` seconds early."""
    vessels, labels = vessels_for(haemodynamics), run.series.labels
    neural = _SPM12 if haemodynamics == "spm12" else _OURS
    own, inputs = np.eye(len(labels)), run._inputs(-lead)
    priors: Priors = {
        "log_decay": (np.full(len(labels), np.log(neural.decay)), neural.log_decay),
        "a": (0.0, neural.a * masks["a"] * (1 - own)),
        "b": (0.0, neural.b * masks["b"]),
        "c": (0.0, neural.c * masks["c"]),
    }

    def with_decay(values: Named) -> Array:
        return values["a"] - own * np.exp(values["log_decay"])[..., np.newaxis]

    def activity(values: Named) -> Array:
        return neural_activity(with_decay(values), values["b"], values["c"], inputs, run._dt)

    found = fit(run, vessels, activity, priors, {"a": _FIRST_A, "c": _FIRST_C, **start})
    mean = found.mean | {"a": with_decay(found.mean)}
    sd = found.sd | {"a": found.sd["a"] - own * mean["a"] * found.sd["log_decay"]}
    connections = xr.Dataset(
        {
            name + suffix: (dims, values[name], {"units": "Hz"})
            for suffix, values in (("", mean), ("_sd", sd))
            for name, dims in _MATRICES.items()
        },
        {"target": labels, "source": labels, "input": run.activity.labels},
    )
    columns = {
        **{name: mean[name] for name in vessels.variances},
        **{f"{name}_sd": sd[name] for name in vessels.variances},
        "gain": found.gain,
        "noise": np.sqrt(found.posterior.noise),
        "explained": found.explained,
    }
    return DCM(
        connections=connections,
        estimates=region_table(columns, labels),
        free_energy=found.posterior.free_energy,
        observed=Signal(run._cleaned, labels, run.series.tr),
        predicted=Signal(found.posterior.predicted, labels, run.series.tr),
        parameters={"haemodynamics": haemodynamics, "lead": lead, **masks, **run._settings},
    )
