"""The result of an inversion."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._extras import require
from .._result import Result
from ._patient import X0_THRESHOLD

INTERVAL = (0.05, 0.95)


@dataclass(frozen=True, kw_only=True, eq=False)
class Excitability(Result):
    _kind = "vep-fit"

    posterior: xr.Dataset = field(repr=False)
    """Every unknown, over chain and draw. ``x0_reduced`` leaves the model's own error out."""
    informed: NDArray[np.bool_] = field(repr=False)
    """Whether the recording says anything of a region. If not, its draws are the prior's."""
    power: xr.Dataset = field(repr=False)
    """The ``observed`` log power over time and channel, and quantiles of the ``predicted``."""
    band: tuple[float, float]
    """The band that was fitted, in Hz."""
    diagnostics: dict[str, float]
    problems: list[str]
    """The text of each ``FitWarning`` that the fit gave."""

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.posterior["region"].values]

    @property
    def x0(self) -> NDArray[np.float64]:
        """Draws of each region's excitability, (draw, region)."""
        return self.posterior["x0"].values.reshape(-1, len(self.informed))

    @property
    def probability(self) -> NDArray[np.float64]:
        """That a region would seize alone, with x0 above -2.06; NaN if it is uninformed."""
        return np.where(self.informed, (self.x0 > X0_THRESHOLD).mean(axis=0), np.nan)

    @property
    def ranking(self) -> list[str]:
        """The informed regions, by falling mean of x0."""
        labels = self.labels
        return [labels[k] for k in np.argsort(-self.x0.mean(axis=0)) if self.informed[k]]

    def to_arviz(self) -> Any:
        """The draws and the fitted data as ArviZ's ``InferenceData``."""
        groups = {
            "posterior": self.posterior.drop_vars("diverging", errors="ignore"),
            "observed_data": self.power[["observed"]],
        }
        if "diverging" in self.posterior:
            groups["sample_stats"] = self.posterior[["diverging"]]
        return require("arviz", "inference").InferenceData(**groups)

    def summary(self) -> dict[str, Any]:
        labels, means, probability = self.labels, self.x0.mean(axis=0), self.probability
        intervals = np.quantile(self.x0, INTERVAL, axis=0).T
        regions = {
            labels[k]: {"x0": means[k], "interval_90": intervals[k], "probability": probability[k]}
            for k in map(labels.index, self.ranking)
        }
        return {
            "regions": regions,
            "uninformed": [label for label in labels if label not in regions],
            "band_hz": self.band,
            "diagnostics": self.diagnostics,
            "problems": self.problems,
        }

    def _dataset(self) -> xr.Dataset:
        by_region = {"informed": self.informed, "probability": self.probability}
        return (
            xr.merge([self.posterior, self.power])
            .assign({name: ("region", values) for name, values in by_region.items()})
            .assign_attrs(self.diagnostics, band_hz=self.band, problems="\n".join(self.problems))
        )
