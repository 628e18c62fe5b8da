"""The working point at which a model best resembles a person's resting BOLD."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from tvb.simulator.simulator import Simulator

from ..._progress import progress_bar
from ..._results import PathLike
from ...analyzers._fc import fc_correlation
from ...analyzers._flat import is_flat
from ...analyzers._signals import Signal, as_signal
from ...analyzers._similarity import RestFeatures, Similarity, compare, in_order_of, scaled_product
from ...engine.sweeps.template import seed_of, started, template_of
from ._analysis import MEASURES, Analysis, features
from ._fit_result import WorkingPointFit, best_point, side_by_side
from ._scenarios import MODEL, is_extended_epileptor
from ._simulation import bold_simulator, sweep_bold

DEFAULT_GRID = {"model.a": (1.34, 1.54, 1.74, 1.94, 2.14), "model.K_rs": (5, 7, 10, 14, 20, 28)}


def fit_working_point(
    network: Any,
    empirical: Any,
    *,
    tr: float | None = None,
    grid: Mapping[str, Any] | None = None,
    model: Any = None,
    confounds: Any = None,
    analysis: Analysis | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> WorkingPointFit:
    """Simulate a scan as long as ``empirical`` at each point of a grid, and compare the two.

    Parameters
    ----------
    network
        A connectome, which ``bold_simulator`` sets up with ``model``. Or a TVB ``Simulator``,
        taken as it is, whose first monitor gives BOLD every ``tr``.
    empirical, tr
        BOLD as (time, region), and the seconds between its scans.
    grid
        Two parameters and their values, as for ``epi.sweep``; by default ``"model.a"`` and
        ``"model.K_rs"``. With ``"seed"`` as a third key, the maps are means over those seeds.
    confounds
        Regressed out of ``empirical``, as by ``preprocess``.
    seed
        The same at every point. The default is 42, or a simulator's own.
    workers, executor, store
        As for ``epi.sweep``. A store keeps the simulated scans, so it also serves another
        ``analysis``, or another recording of the same length.
    """
    analysis, recording = analysis or Analysis(), as_signal(empirical, tr=tr)
    sim = _simulator(network, model, recording.tr, seed)
    recording = in_order_of(recording, sim.connectivity.region_labels.tolist(), "the connectome")
    if "connectivity.speed" in (grid or ()) and not sim.connectivity.tract_lengths.any():
        raise ValueError("speed has no effect without delays: pass a Simulator that has them")
    target = features(recording, "empirical", analysis, confounds)
    options = {"workers": workers, "executor": executor, "store": store}
    swept = sweep_bold(sim, checked_grid(grid, sim.model), len(recording.values), **options)

    def simulated(point: xr.Dataset) -> RestFeatures:
        if reason := point["failure"].item():
            raise ValueError(reason)
        bold = Signal(point["bold"].values.astype(np.float64), recording.labels, recording.tr)
        return features(bold, "simulated", analysis)

    runs = swept if "seed" in swept.dims else swept.expand_dims("seed")
    runs = runs.transpose("seed", ...)
    maps = _maps(runs, lambda point: compare(simulated(point), target))
    best = simulated(runs.isel(seed=0).sel(best_point(maps["global_similarity"])))
    return WorkingPointFit(
        maps=maps,
        features=side_by_side(best, target, recording, analysis),
        connectome_correlation=_connectome_correlation(sim.connectivity.weights, target.fc),
        parameters=json.loads(swept.attrs["parameters"]) | {"tr": recording.tr} | asdict(analysis),
        seed=swept.attrs.get("seed"),
    )


def _simulator(network: Any, model: Any, tr: float, seed: int | None) -> Any:
    if not isinstance(network, Simulator):
        return bold_simulator(network, tr=tr, model=model, seed=42 if seed is None else seed)
    if model is not None:
        raise ValueError("a simulator has its own model: leave model out")
    sim = started(template_of(network), seed_of(network) if seed is None else seed)
    if not math.isclose(sim.monitors[0].period, 1000 * tr, rel_tol=1e-3):
        raise ValueError(
            f"the simulator's first monitor must give BOLD every {1000 * tr:g} ms, as the "
            f"recording does, got {type(sim.monitors[0]).__name__} every "
            f"{sim.monitors[0].period:g} ms"
        )
    return sim


def checked_grid(grid: Mapping[str, Any] | None, model: Any) -> Mapping[str, Any]:
    if grid is None and not is_extended_epileptor(model):
        raise ValueError(
            f"the default grid is for {MODEL}, so give a grid of two parameters of "
            f"{type(model).__name__}"
        )
    keys = [key for key in (DEFAULT_GRID if grid is None else grid) if key != "seed"]
    if len(keys) != 2 or "connectivity" in keys:
        raise ValueError(f"the grid must have two parameters, and may add 'seed', got {keys}")
    return grid or DEFAULT_GRID


def _maps(runs: xr.Dataset, similarity_at: Callable[[xr.Dataset], Similarity]) -> xr.Dataset:
    """The means over the first dimension, the seed. A point fails if one of its seeds does."""
    failures, dims = runs["failure"].values.astype(object), runs["failure"].dims
    values = np.full((len(MEASURES), *failures.shape), np.nan)
    with progress_bar("Comparing", failures.size) as report:
        for index in np.ndindex(failures.shape):
            try:
                found = similarity_at(runs.isel(dict(zip(dims, index, strict=True))))
                values[:, *index] = [getattr(found, name) for name in MEASURES]
            except ValueError as error:
                failures[index] = str(error)
            report(1)
    reasons = failures.max(axis=0).astype(str)
    if (reasons != "").all():
        raise ValueError(f"no point of the grid can be compared. The first: {reasons.flat[0]}")
    for undefined in failures[failures != runs["failure"].values][:1]:
        message = f"some points cannot be compared, and are NaN. The first: {undefined}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    maps = dict(zip(MEASURES, values.mean(axis=1), strict=True))
    maps |= {
        "global_similarity": scaled_product(maps),
        "raw_product": np.vectorize(lambda *five: Similarity(*five).product)(*maps.values()),
        "failure": reasons,
    }
    return xr.Dataset(
        {name: (dims[1:], grid) for name, grid in maps.items()},
        {dim: runs[dim].values for dim in dims[1:]},
    )


def _connectome_correlation(weights: Any, fc: Any) -> float | None:
    """FC has no direction, so both directions of a connection count."""
    both = weights + weights.T
    return None if is_flat(both[np.triu_indices(len(both), 1)]) else fc_correlation(both, fc)
