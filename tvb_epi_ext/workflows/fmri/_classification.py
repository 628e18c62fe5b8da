"""Telling two groups apart, one left-out subject at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from ..._extras import require
from ..._progress import progress_bar
from ...io._nifti import Image
from .._result import Result
from ._subjects import Maps, read_subjects
from ._volumes import volume_dataset, volume_image


@dataclass(frozen=True, kw_only=True, eq=False)
class Classification(Result):
    """Subjects are in the order given: the first group, then the second."""

    _kind = "fmri_classification"

    probability: NDArray[np.float64] = field(repr=False)
    """That each subject, when left out, is of the first group."""
    in_first: NDArray[np.bool_] = field(repr=False)
    accuracy: float
    sensitivity: float
    """The share of the first group that is recognised; ``specificity`` is that of the second."""
    specificity: float
    p_value: float
    """Of the balanced accuracy, against ``null``; NaN without permutations."""
    null: NDArray[np.float64] = field(repr=False)
    _maps: xr.Dataset = field(repr=False)

    def image(self) -> Any:
        """The share of folds that selected each voxel, as a nibabel image."""
        return volume_image(self._maps, "selected")

    def _dataset(self) -> xr.Dataset:
        return self._maps.assign(
            probability=("subject", self.probability),
            in_first=("subject", self.in_first),
            null=("permutation", self.null),
            **self.summary(),
        )

    def summary(self) -> dict[str, Any]:
        names = ("accuracy", "sensitivity", "specificity", "p_value")
        return {name: getattr(self, name) for name in names}


def classify(
    first: Maps,
    second: Maps,
    *,
    mask: Image = None,
    p: float | None = 0.005,
    permutations: int = 200,
    seed: int = 42,
    progress: bool | None = None,
) -> Classification:
    """Gaussian-process classification of maps with a linear kernel, leaving one subject out.

    Each fold uses the voxels whose two-sample t, on its training subjects alone, passes the
    one-sided level ``p`` in either direction, or the best voxel if none does; None uses all. Each
    permutation repeats all of that. ``mask`` must not have been found from these subjects' groups.
    """
    if not (p is None or 0 < p < 0.5):
        raise ValueError(f"p must be None or between 0 and 0.5, got {p}")
    if permutations < 0:
        raise ValueError(f"permutations must be 0 or more, got {permutations}")
    subjects = read_subjects(first, second, mask, fewest=(3, 3))
    folds = _Folds(np.vstack([subjects.first, subjects.second]), p)
    in_first = np.arange(len(folds.values)) < len(subjects.first)
    probability = folds.probabilities(in_first)
    random, null = np.random.default_rng(seed), np.empty(permutations)
    with progress_bar("Permutations", permutations, progress) as advance:
        for k in range(permutations):
            shuffled = random.permutation(in_first)
            null[k] = np.mean(_recalls(folds.probabilities(shuffled), shuffled))
            advance(1)
    sensitivity, specificity = _recalls(probability, in_first)
    as_good = np.sum(null >= (sensitivity + specificity) / 2 - 1e-12)
    selected = subjects.volume(np.mean(list(folds.selections(in_first)), axis=0))
    return Classification(
        probability=probability,
        in_first=in_first,
        accuracy=float(np.mean((probability > 0.5) == in_first)),
        sensitivity=sensitivity,
        specificity=specificity,
        p_value=float((1 + as_good) / (1 + permutations)) if permutations else np.nan,
        null=null,
        _maps=volume_dataset({"selected": selected}, subjects.grid),
        parameters={"p": p, "permutations": permutations},
        seed=seed,
    )


class _Folds:
    """What the folds share whatever the labels are, so that a permutation costs little."""

    def __init__(self, values: NDArray[np.float64], p: float | None) -> None:
        n = len(values)
        self.values, self._training = values - values.mean(axis=0), ~np.eye(n, dtype=bool)
        spread = np.array([self.values[rows].std(axis=0) for rows in self._training])
        varies = spread > 1e-10 * self.values.std(axis=0)
        self._scales = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
        # A two-sample t is a monotonic function of the correlation with the labels.
        t = 0.0 if p is None else stats.t.isf(p, n - 3)
        self._least_correlation = t / np.sqrt(t**2 + n - 3)

    def selections(self, labels: NDArray[np.bool_]) -> Iterator[NDArray[np.bool_]]:
        n_training = len(labels) - 1
        centred = self._training * (
            labels - (self._training @ (1.0 * labels))[:, None] / n_training
        )
        centred /= np.sqrt(n_training) * np.linalg.norm(centred, axis=1, keepdims=True)
        for products, scales in zip(centred @ self.values, self._scales, strict=True):
            correlation = np.abs(products * scales)
            yield correlation >= min(self._least_correlation, correlation.max())

    def probabilities(self, labels: NDArray[np.bool_]) -> NDArray[np.float64]:
        processes = require("sklearn.gaussian_process", "fmri")
        # No constant term: it would learn that the left-out subject's group is the smaller one.
        kernel = processes.kernels.DotProduct(0.0, "fixed")
        found = np.empty(len(labels))
        for left_out, chosen in enumerate(self.selections(labels)):
            rows, features = self._training[left_out], self.values[:, chosen]
            features = (features - features[rows].mean(axis=0)) * self._scales[left_out, chosen]
            features /= np.sqrt(chosen.sum())
            model = processes.GaussianProcessClassifier(kernel, optimizer=None)
            model.fit(features[rows], labels[rows])
            found[left_out] = model.predict_proba(features[[left_out]])[0, 1]
        return found


def _recalls(probability: NDArray[np.float64], labels: NDArray[np.bool_]) -> tuple[float, float]:
    right = (probability > 0.5) == labels
    return float(right[labels].mean()), float(right[~labels].mean())
