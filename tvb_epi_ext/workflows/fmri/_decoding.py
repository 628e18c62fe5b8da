"""Decoding a two-valued behavioural state from time courses, one left-out run at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..._extras import require
from ...analyzers._signals import as_signal
from .._result import Result

_STRENGTHS = (0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 15, 100, 500, 1000, 5000, 10000)
_MODELS = ("logistic", "majority", "proportional")
_METRICS = ("accuracy", "precision", "recall", "f1")
_FAMILY_ERROR = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Decoding(Result):
    """``folds`` has accuracy, precision, recall and f1 over (run, model), each run's ``C``, and
    the training data's ``f_value`` and ``selected`` over (run, feature)."""

    _kind = "fmri_decoding"

    folds: xr.Dataset

    @property
    def accuracy(self) -> dict[str, float]:
        """Means over runs: ``logistic``, and the controls ``majority`` and ``proportional``."""
        return self._means("accuracy")

    def _means(self, metric: str) -> dict[str, float]:
        return dict(zip(_MODELS, self.folds[metric].mean("run").values.tolist(), strict=True))

    def _dataset(self) -> xr.Dataset:
        return self.folds

    def summary(self) -> dict[str, Any]:
        always = self.folds["feature"][self.folds["selected"].all("run")].values.tolist()
        return {metric: self._means(metric) for metric in _METRICS} | {"always_selected": always}


def decode_state(
    x: Any,
    state: ArrayLike,
    runs: ArrayLike,
    *,
    select: bool = False,
    balance: bool = False,
    seed: int = 42,
) -> Decoding:
    """Predict ``state`` from ``x`` (scan, feature) by L2 logistic regression (Nedic 2017).

    ``state`` is 0 or 1 and ``runs`` names the run, for each scan. The penalty is tuned within the
    training runs. ``select`` keeps the features that correlate with the state there at p < 0.05,
    Bonferroni-corrected, or else the best one. ``balance`` thins each run's commoner state to the
    size of its rarer.
    """
    signal, states, groups = as_signal(x), np.asarray(state), np.asarray(runs)
    if not states.shape == groups.shape == (len(signal.values),):
        raise ValueError(
            f"state and runs need one value for each of {len(signal.values)} scans, "
            f"got shapes {states.shape} and {groups.shape}"
        )
    if not np.isin(states, (0, 1)).all():
        raise ValueError("state must be 0 or 1 at each scan: threshold it first")
    names, states = np.unique(groups), states.astype(int)
    if len(names) < 2:
        raise ValueError("leaving one run out needs 2 or more runs")
    for name in names.tolist():
        if np.ptp(states[groups == name]) == 0:
            raise ValueError(f"run {name!r} has only one of the two states")
    random = np.random.default_rng(seed)
    kept = _balanced(states, groups, random) if balance else np.arange(len(states))
    data = signal.values[kept], states[kept], groups[kept]
    folds = [_fold(*data, name, select, int(random.integers(2**32))) for name in names]
    labels = {"run": names, "model": list(_MODELS), "feature": signal.labels}
    return Decoding(
        folds=xr.concat(folds, "run").assign_coords(labels),
        parameters={"select": select, "balance": balance},
        seed=seed,
    )


def _balanced(
    states: NDArray[np.int64], groups: NDArray[Any], random: np.random.Generator
) -> NDArray[np.intp]:
    kept = []
    for name in np.unique(groups):
        scans = [np.flatnonzero((groups == name) & (states == value)) for value in (0, 1)]
        kept += [random.choice(some, min(map(len, scans)), replace=False) for some in scans]
    return np.sort(np.concatenate(kept))


def _fold(
    x: NDArray[np.float64],
    y: NDArray[np.int64],
    groups: NDArray[Any],
    left_out: Any,
    select: bool,
    seed: int,
) -> xr.Dataset:
    sklearn, train = require("sklearn", "fmri"), groups != left_out
    f_values, p_values = sklearn.feature_selection.f_regression(x[train], y[train])
    chosen = (p_values < _FAMILY_ERROR / x.shape[1]) | (f_values == f_values.max()) | (not select)
    x = sklearn.preprocessing.StandardScaler().fit(x[train]).transform(x)[:, chosen]
    # Neighbouring scans are alike, so the inner folds too are whole runs or unshuffled stretches.
    splitting = sklearn.model_selection
    if len(np.unique(groups[train])) > 1:
        inner = splitting.LeaveOneGroupOut().split(x[train], y[train], groups[train])
    else:
        inner = splitting.StratifiedKFold(3).split(x[train], y[train])
    logistic = sklearn.linear_model.LogisticRegression(max_iter=1000)
    models = [
        splitting.GridSearchCV(logistic, {"C": _STRENGTHS}, cv=list(inner)),
        sklearn.dummy.DummyClassifier(strategy="most_frequent"),
        sklearn.dummy.DummyClassifier(strategy="stratified", random_state=seed),
    ]
    scores = []
    for model in models:
        predicted = model.fit(x[train], y[train]).predict(x[~train])
        rates = sklearn.metrics.precision_recall_fscore_support(
            y[~train], predicted, average="binary", zero_division=np.nan
        )
        scores.append([np.mean(predicted == y[~train]), *rates[:3]])
    return xr.Dataset(
        {name: ("model", row) for name, row in zip(_METRICS, np.transpose(scores), strict=True)}
        | {"f_value": ("feature", f_values), "selected": ("feature", chosen)}
    ).assign(C=float(models[0].best_params_["C"]))


def trial_regressor(
    onsets: ArrayLike, values: ArrayLike, *, n_scans: int, tr: float
) -> NDArray[np.float64]:
    """A value for each trial as the scanner would see it: (scan,).

    Each value holds from its onset, in seconds, to the next, and is convolved with SPM's canonical
    response. A state of 0 and 1 is then thresholded at 0.5 for ``decode_state``.
    """
    starts, heights = np.asarray(onsets, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if starts.ndim != 1 or starts.shape != heights.shape or not np.isfinite(heights).all():
        raise ValueError(f"each of the {starts.size} onsets needs one finite value")
    durations = np.diff(starts, append=n_scans * tr)
    if not (starts.size and (durations > 0).all()):
        raise ValueError(f"onsets must rise, and come before the run ends at {n_scans * tr:g} s")
    regressor, _ = require("nilearn.glm.first_level", "fmri").compute_regressor(
        np.array([starts, durations, heights]), "spm", tr * np.arange(float(n_scans))
    )
    return np.asarray(regressor[:, 0])
