"""Whether patients who did well had more of their rich club resected."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.stats import kruskal

from .._result import Result
from ._runs import Floats

_GOOD = re.compile(r"good|true|(engel\s*)?(i|ii|[12](\.0)?)\s*[a-d]?")
_POOR = re.compile(r"poor|false|(engel\s*)?(iii|iv|[34](\.0)?)\s*[a-d]?")


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeComparison(Result):
    """``statistic`` and ``p`` are the Kruskal-Wallis test's, which is two-sided."""

    _kind = "outcome_comparison"

    fractions: Floats
    good: NDArray[np.bool_]
    median_good: float
    median_poor: float
    statistic: float
    p: float

    def _dataset(self) -> xr.Dataset:
        each = {"fraction": ("patient", self.fractions), "good": ("patient", self.good)}
        return xr.Dataset(each | self.summary())

    def summary(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("median_good", "median_poor", "statistic", "p")}


def compare_outcomes(fractions: ArrayLike, outcomes: Iterable[Any]) -> OutcomeComparison:
    """Compare one value a patient, such as ``RichClub.fraction_resected``, between outcomes.

    An outcome is an Engel class (2, "II" or "IIb"), of which I and II are good as in Lopes et al.
    2017; or "good" or "poor"; or True for good.
    """
    values = np.array(fractions, dtype=np.float64)
    good = np.array([_is_good(outcome) for outcome in outcomes], dtype=bool)
    if values.shape != good.shape or not np.isfinite(values).all():
        raise ValueError(
            f"fractions must be {len(good)} finite numbers, one an outcome, got {values.tolist()}"
        )
    if good.all() or not good.any():
        raise ValueError(
            f"both outcomes are needed, got {good.sum()} good and {(~good).sum()} poor"
        )
    statistic, p = kruskal(values[good], values[~good]) if np.ptp(values) else (0.0, 1.0)
    return OutcomeComparison(
        fractions=values,
        good=good,
        median_good=float(np.median(values[good])),
        median_poor=float(np.median(values[~good])),
        statistic=float(statistic),
        p=float(p),
        parameters={},
    )


def _is_good(outcome: Any) -> bool:
    text = str(outcome).strip().lower()
    if not (_GOOD.fullmatch(text) or _POOR.fullmatch(text)):
        raise ValueError(
            f"an outcome is an Engel class from I to IV, 'good' or 'poor', got {outcome!r}"
        )
    return bool(_GOOD.fullmatch(text))
