"""``fit_excitability``: from SEEG to the posterior of each region's x0."""

from __future__ import annotations

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._extras import require
from ..._progress import progress_bar
from ...analyzers._signals import as_signal
from ._doubts import NO_SEIZURE, FitWarning, doubts
from ._excitability import INTERVAL, Excitability
from ._features import Features, Seizure, detrended, extract
from ._inputs import cropped, scaled_weights, usable_contacts
from ._patient import X0_RANGE
from ._power import Array

_STEPS = {"variational": 1000, "nuts": 300}


def fit_excitability(
    seeg: Any,
    *,
    gain: ArrayLike,
    weights: Any,
    sfreq: float | None = None,
    labels: Sequence[str] | None = None,
    span: tuple[float, float | None] = (0.0, None),
    band: tuple[float, float] | None = None,
    channels: Literal["regions", "contacts"] = "regions",
    coupling: float | None = None,
    method: Literal["variational", "nuts"] = "variational",
    steps: int | None = None,
    draws: int = 1000,
    seed: int = 42,
    progress: bool | None = None,
) -> Excitability:
    """Infer each region's excitability from the first seizure in a recording (Jirsa et al. 2017).

    Needs the ``inference`` extra. A check that fails gives a ``FitWarning``.

    Parameters
    ----------
    seeg, sfreq
        (time, contact) in any unit, with its rate in Hz; or an MNE ``Raw``, or a monitor's pair.
    gain
        (contact, region) in any unit, in the recording's order and montage.
    weights, labels
        [target, source] at any scale, or a TVB ``Connectivity``; and the regions' names.
    span
        The seconds to look in, so as to choose a later seizure.
    band
        In Hz. The default is the paper's, above 10 Hz, unless another shows the seizure better.
    channels
        "regions" unmixes the contacts through the gain. "contacts" is the paper's choice of
        contacts, which resolves less but needs a less exact gain.
    coupling
        The global coupling for these weights, if it is known.
    method, steps, draws
        ``steps`` are the optimiser's (1000), or each NUTS chain's warm-up (300).
    """
    _check_options(channels, coupling, method, steps, draws)
    steps = steps or _STEPS[method]
    matrix, largest, names = scaled_weights(weights, labels)
    recording, lead_field = usable_contacts(as_signal(seeg, sfreq=sfreq), gain, len(names))
    recording = cropped(recording, span)
    require("numpyro", "inference")
    features = extract(recording, lead_field, names, band=band, unmix=channels == "regions")
    problems, diagnostics = [], {"power_off_gain": features.channels.unexplained}
    unknowns: dict[str, Any] = {}
    informed, shape = np.zeros(len(names), dtype=bool), (1, draws)
    if features.seizure is None:
        problems.append(NO_SEIZURE)
    else:
        informed[features.channels.regions] = True
        with progress_bar("Fitting", 2, progress) as report:
            scaled = None if coupling is None else coupling * largest
            options: dict[str, Any] = {"steps": steps, "draws": draws, "seed": seed}
            posterior, unknowns = _infer(
                features, features.seizure, matrix, scaled, method, options, report
            )
        unknowns["coupling"] = unknowns["coupling"] / largest
        shape = unknowns["noise"].shape
        median = np.median(unknowns["predicted"], axis=(0, 1))
        explained, amiss = doubts(features, features.seizure, median)
        diagnostics |= {"explained_variance": explained, **posterior.diagnostics}
        problems += posterior.problems + amiss
    for problem in problems:
        warnings.warn(problem, FitWarning, stacklevel=2)
    power = _power(features, unknowns.pop("predicted", None), span[0])
    prior = np.random.default_rng(seed).uniform(*X0_RANGE, (*shape, len(names)))
    given = {
        "span": span,
        "band": band,
        "channels": channels,
        "coupling": coupling,
        "method": method,
    }
    return Excitability(
        posterior=_posterior(unknowns, prior, informed, names),
        informed=informed,
        power=power,
        band=features.band,
        diagnostics=diagnostics,
        problems=problems,
        parameters=given | {"steps": steps, "draws": draws, "sfreq": recording.sfreq},
        seed=seed,
    )


def _check_options(
    channels: str, coupling: float | None, method: str, steps: int | None, draws: int
) -> None:
    if channels not in ("regions", "contacts"):
        raise ValueError(f"channels must be 'regions' or 'contacts', got {channels!r}")
    if method not in _STEPS:
        raise ValueError(f"method must be 'variational' or 'nuts', got {method!r}")
    if coupling is not None and not 0 <= coupling < math.inf:
        raise ValueError(f"coupling must be zero or more, or None to infer it, got {coupling}")
    for name, count in (("steps", steps), ("draws", draws)):
        if count is not None and operator.index(count) < 10:
            raise ValueError(f"{name} must be at least 10, got {count}")


def _infer(
    features: Features,
    seizure: Seizure,
    weights: Array,
    coupling: float | None,
    method: str,
    options: dict[str, Any],
    report: Callable[[float], None],
) -> tuple[Any, dict[str, Any]]:
    from . import _generative, _mode, _posterior  # these need JAX

    ceiling = np.full(len(features.channels.regions), X0_RANGE[1])
    model = _generative.Generative(features, seizure, weights, coupling, ceiling)
    mode = _mode.find_mode(model, report)
    sample = _posterior.nuts if method == "nuts" else _posterior.variational
    posterior = sample(mode, report=report, **options)
    unknowns = mode.model.evaluate(posterior.vectors)
    rng = np.random.default_rng([options["seed"], 1])
    unknowns["x0_reduced"] = unknowns["x0"]
    unknowns["x0"] = _generative.with_discrepancy(unknowns["x0"], rng)
    errors = rng.normal(size=unknowns["predicted"].shape)
    unknowns["predicted"] += errors * unknowns["noise"][..., None, None] * model.error_profile
    if posterior.diverging is not None:
        unknowns["diverging"] = posterior.diverging
    return posterior, unknowns


def _posterior(
    unknowns: dict[str, Any], prior: Array, informed: Any, labels: list[str]
) -> xr.Dataset:
    dims = ("chain", "draw", "region")
    variables = {"x0": prior}
    for name, values in unknowns.items():
        if values.ndim == 3:
            variables.setdefault(name, np.full(prior.shape, np.nan))[..., informed] = values
        else:
            variables[name] = values
    coords = {"chain": range(prior.shape[0]), "draw": range(prior.shape[1]), "region": labels}
    return xr.Dataset({name: (dims[: v.ndim], v) for name, v in variables.items()}, coords)


def _power(features: Features, predicted: Array | None, start: float) -> xr.Dataset:
    levels, dims = [INTERVAL[0], 0.5, INTERVAL[1]], ("level", "time", "channel")
    observed = detrended(features.rise)
    quantiles = np.full((len(levels), *observed.shape), np.nan)
    if predicted is not None:
        quantiles = np.quantile(predicted, levels, axis=(0, 1))
    times = ("time", start + features.times, {"units": "s"})
    return xr.Dataset(
        {"observed": (dims[1:], observed), "predicted": (dims, quantiles)},
        {"level": levels, "time": times, "channel": features.channels.labels},
    )
