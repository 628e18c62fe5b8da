"""What spiking or hyperexcitable regions do to resting FC, against a control run."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._errors import DivergenceError
from ..._progress import progress_bar
from ..._regions import Regions
from ..._results import PathLike
from ...analyzers._fc import scans_in
from ...analyzers._signals import Signal
from ...analyzers._similarity import RestFeatures
from ._analysis import Analysis, features
from ._scenarios import by_name, scenario, zone_indices
from ._simulation import bold_simulator, normalized, sweep_bold
from ._zone_changes import ZoneExperiment, zone_changes

WORKING_POINT = {"a": 1.74, "K_rs": 20.0}  # of the paper's exemplary patient
_SCENARIO = {"b2": "spikes", "a": "spike_free"}


@dataclass(frozen=True)
class Zone:
    """An epileptogenic zone and its propagation zone, by label or index."""

    ez: Regions
    pz: Regions = ()


@dataclass(frozen=True, kw_only=True)
class Scan:
    """The scan that an experiment simulates, in seconds, and how it is analysed."""

    tr: float = 3.6
    duration: float = 1200.0
    analysis: Analysis = Analysis()  # noqa: RUF009 (it is frozen)


def spiking_experiment(
    connectivity: Any,
    zones: Mapping[str, Zone | Regions],
    *,
    b2: Sequence[float] = (2.0, 2.5, 3.0, 3.5, 4.0),
    parameters: Mapping[str, Any] | None = None,
    scan: Scan | None = None,
    seed: int = 42,
    workers: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> ZoneExperiment:
    """Let each zone in turn give interictal spikes, more of them the lower its ``b2``.

    Parameters
    ----------
    connectivity
        As for ``bold_simulator``.
    zones
        By a name of your choice: a ``Zone``, or regions that are all epileptogenic.
    parameters
        Of ``ExtendedEpileptor``, in the control and in every other run. Unless given, ``a`` is
        1.74 and ``K_rs`` is 20; give the person's own working point.
    seed
        Of the control and of every zone. The control is repeated with the next seed.
    workers, executor, store
        As for ``epi.sweep``.
    """
    options = {"workers": workers, "executor": executor}
    return _Experiment(connectivity, parameters, scan, seed, store, options).run(zones, "b2", b2)


def hyperexcitability_experiment(
    connectivity: Any,
    zones: Mapping[str, Zone | Regions],
    *,
    a: Sequence[float] = (2.0, 2.5, 3.0, 4.0),
    parameters: Mapping[str, Any] | None = None,
    scan: Scan | None = None,
    seed: int = 42,
    workers: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> ZoneExperiment:
    """Raise ``a`` in each zone in turn, in its EZ and PZ alike, without spikes.

    The other arguments are those of ``spiking_experiment``.
    """
    options = {"workers": workers, "executor": executor}
    return _Experiment(connectivity, parameters, scan, seed, store, options).run(zones, "a", a)


class _Experiment:
    def __init__(
        self,
        connectivity: Any,
        parameters: Mapping[str, Any] | None,
        scan: Scan | None,
        seed: int,
        store: PathLike | None,
        options: Mapping[str, Any],
    ) -> None:
        self.network, self.scan = normalized(connectivity), scan or Scan()
        self.labels = self.network.region_labels.tolist()
        self.parameters = WORKING_POINT | by_name(parameters or {})
        self.seed, self.store, self.options = seed, store, options
        if not 0 < self.scan.tr < math.inf:
            raise ValueError(f"tr must be a positive number of seconds, got {self.scan.tr}")
        self.n_scans = scans_in(self.scan.duration, self.scan.tr, "duration", fewest=3)

    def run(
        self, zones: Mapping[str, Zone | Regions], key: str, values: Sequence[float]
    ) -> ZoneExperiment:
        members = self._members(zones)
        levels = [float(value) for value in np.atleast_1d(values)]
        if not levels or len(set(levels)) < len(levels) or not np.isfinite(levels).all():
            raise ValueError(f"{key} must be finite numbers that all differ, got {levels}")
        # Noise is analysed first, so that a scan too short is refused before it is simulated.
        self._features(np.random.default_rng(0).normal(size=(self.n_scans, len(self.labels))))
        rows = []
        with progress_bar("Simulating zones", len(members) + 1) as report:
            seeds = {"seed": [self.seed, (self.seed + 1) % 2**32]}
            control, repeat = self._sweep(self._model("spike_free"), seeds, "control")
            report(1)
            for ez, pz in members.values():
                model = self._model(_SCENARIO[key], ez, pz)
                inside = np.isin(np.arange(len(self.labels)), ez + pz)
                axis = {level: np.where(inside, level, getattr(model, key)) for level in levels}
                digest = hashlib.sha256(repr((ez, pz)).encode()).hexdigest()[:12]
                runs = self._sweep(model, {f"model.{key}": axis}, f"{key}-{digest}")
                rows.append(zone_changes(runs, repeat, control, inside, key))
                report(1)
        changes = xr.concat(rows, "zone").assign_coords({"zone": list(members), key: levels})
        strength = self.network.weights.sum(axis=1)
        changes["size"] = "zone", [len(ez + pz) for ez, pz in members.values()]
        changes["strength"] = "zone", [strength[ez + pz].mean() for ez, pz in members.values()]
        named = {
            name: {"ez": [self.labels[k] for k in ez], "pz": [self.labels[k] for k in pz]}
            for name, (ez, pz) in members.items()
        }
        settings = {"zones": named, "model": self.parameters, **asdict(self.scan)}
        return ZoneExperiment(changes=changes, varied=key, parameters=settings, seed=self.seed)

    def _members(self, zones: Mapping[str, Zone | Regions]) -> dict[str, tuple[list[int], ...]]:
        if not isinstance(zones, Mapping) or not zones:
            raise ValueError(
                f"zones must map names to regions, as {{'mesial': ['rHC', 'rAMYG']}}, got {zones!r}"
            )
        members: dict[str, tuple[list[int], ...]] = {}
        for name, given in zones.items():
            zone = given if isinstance(given, Zone) else Zone(given)
            ez, pz = (part.tolist() for part in zone_indices(zone.ez, zone.pz, self.labels))
            if not ez or len(ez + pz) == len(self.labels):
                raise ValueError(f"zone {name!r} needs a region in its EZ, and one outside it")
            members[str(name)] = ez, pz
        return members

    def _model(self, name: Any, ez: Regions = (), pz: Regions = ()) -> Any:
        return scenario(name, self.network, ez=ez, pz=pz, **self.parameters)

    def _sweep(self, model: Any, grid: Mapping[str, Any], folder: str) -> list[RestFeatures]:
        sim = bold_simulator(self.network, tr=self.scan.tr, model=model, seed=self.seed)
        store = None if self.store is None else Path(self.store) / folder
        swept = sweep_bold(sim, grid, self.n_scans, store=store, **self.options)
        for failure in filter(None, swept["failure"].values):
            raise DivergenceError(str(failure))
        return [self._features(bold) for bold in swept["bold"].values]

    def _features(self, bold: Any) -> RestFeatures:
        signal = Signal(bold.astype(np.float64), self.labels, self.scan.tr)
        return features(signal, "simulated", self.scan.analysis)
