"""Fits a neural model and each region's haemodynamics to a run together."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._laplace import Gaussian, Posterior, invert
from ._run import Run
from ._vessels import Vessels

Array = NDArray[np.float64]
Named = dict[str, Array]
Priors = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The mean and the variance of each array of parameters. A variance of 0 fixes an entry."""

_LOG_GAIN_VARIANCE = 1.0
_LOG_PRECISION_VARIANCE = 16.0


@dataclass(frozen=True, eq=False)
class Fit:
    mean: Named
    sd: Named
    gain: Array
    """From the model's output to the units of each region's series."""
    explained: Array
    posterior: Posterior


def fit(
    run: Run,
    vessels: Vessels,
    neural: Callable[[Named], Array],
    priors: Priors,
    start: Mapping[str, ArrayLike],
) -> Fit:
    """``neural`` maps parameters, each with a first axis of sets, to (step, region, set)."""
    data = run._cleaned
    every = np.ones(data.shape[1])
    layout = _Layout(
        {
            **priors,
            **{k: (mean * every, vessels.variances[k]) for k, mean in vessels.means.items()},
            "log_gain": (0 * every, _LOG_GAIN_VARIANCE if vessels.usual_size else 0),
        }
    )
    usual_gain = data.std(axis=0) / vessels.usual_size if vessels.usual_size else every

    @np.errstate(all="ignore")  # a trial step may diverge, and is then refused
    def predict(sets: Array) -> Array:
        values = layout.named(sets)
        output = scanned(run, vessels, neural(values), values)
        gain = usual_gain * np.exp(values["log_gain"])
        return run._without_nuisance(output * gain[:, np.newaxis])

    noise = Gaussian(-np.log(data.var(axis=0) / 10), _LOG_PRECISION_VARIANCE * every)
    posterior = invert(
        predict, data, layout.prior, noise, n_removed=run._n_removed, start=layout.flat(start)
    )
    if not posterior.converged:
        message = f"the fit to {', '.join(run.series.labels)} was still improving when it stopped"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    mean = layout.named(posterior.mean)
    return Fit(
        mean=mean,
        sd=layout.named(np.sqrt(np.diag(posterior.covariance)), fixed=0.0),
        gain=usual_gain * np.exp(mean["log_gain"]),
        explained=1 - (data - posterior.predicted).var(axis=0) / data.var(axis=0),
        posterior=posterior,
    )


def scanned(run: Run, vessels: Vessels, activity: Array, values: Named) -> Array:
    """The (set, scan, region) output for (step, region, set) activity."""
    parameters = {name: values[name].T.ravel() for name in vessels.variances}
    output = vessels.respond(activity.reshape(len(activity), -1), parameters, run._dt)
    return output[run._scan_steps].reshape(-1, *activity.shape[1:]).transpose(2, 0, 1)


class _Layout:
    """Between named arrays and one vector of their free entries."""

    def __init__(self, priors: Priors) -> None:
        both = {name: np.broadcast_arrays(*prior) for name, prior in priors.items()}
        self._means = {name: mean.astype(np.float64) for name, (mean, _) in both.items()}
        self._free = {name: variance > 0 for name, (_, variance) in both.items()}
        variances = {name: variance for name, (_, variance) in both.items()}
        self.prior = Gaussian(self.flat({}), self.flat(variances))

    def flat(self, values: Mapping[str, ArrayLike]) -> Array:
        """What is not given is at its prior mean."""
        given = {**self._means, **values}
        return np.concatenate(
            [np.broadcast_to(given[name], free.shape)[free] for name, free in self._free.items()]
        )

    def named(self, vectors: Array, fixed: float | None = None) -> Named:
        named, start = {}, 0
        for name, free in self._free.items():
            shape, stop = (*vectors.shape[:-1], *free.shape), start + free.sum()
            named[name] = np.full(shape, self._means[name] if fixed is None else fixed)
            named[name][..., free] = vectors[..., start:stop]
            start = stop
        return named
