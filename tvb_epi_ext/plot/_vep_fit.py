"""An inversion's posterior and prediction, as Fig. 7 of Jirsa et al. 2017."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..workflows.vep._patient import X0_RANGE, X0_THRESHOLD
from ._style import as_text, label_regions, new_figure

if TYPE_CHECKING:
    from ..workflows.vep import Excitability

_LIKELY, _UNLIKELY, _PREDICTED = "#b2182b", "#e0a030", "#2166ac"


def excitability(fit: Excitability, *, n_channels: int = 4) -> Figure:
    """Violins of each informed region's x0, and the prediction of the most active channels.

    A violin is red if the region is more likely epileptogenic than not.
    """
    if n_channels < 1:
        raise ValueError(f"n_channels must be at least 1, got {n_channels}")
    figure = new_figure(max(10, 0.13 * fit.informed.sum()), 6.5)
    figure.suptitle("Do not trust this fit: see its warnings" if fit.problems else "Inversion")
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[2, 4.5])[:, 0]
    _draw_prediction(above, fit, n_channels)
    _draw_violins(below.subplots(), fit)
    return figure


def _draw_prediction(subfigure: Any, fit: Excitability, n_channels: int) -> None:
    active = np.argsort(-fit.power["observed"].std("time").values)[:n_channels]
    panels = subfigure.subplots(1, len(active), sharey=True, squeeze=False)[0]
    for ax, channel in zip(panels, active, strict=True):
        one = fit.power.isel(channel=channel)
        low, _, high = one["predicted"]
        ax.fill_between(one["time"], low, high, color=_PREDICTED, alpha=0.3, label="Predicted, 90%")
        ax.plot(one["time"], one["observed"], "k", linewidth=1, label="Observed")
        ax.set_xlabel("Time (s)")
        ax.set_title(as_text(one["channel"].item()), fontsize=9)
    panels[0].set_ylabel(f"Detrended log power\n{fit.band[0]:.3g}–{fit.band[1]:.3g} Hz")
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def _draw_violins(ax: Any, fit: Excitability) -> None:
    ranking = fit.ranking
    columns = [fit.labels.index(label) for label in ranking]
    if columns:
        violins = ax.violinplot(
            fit.x0[:, columns], range(len(columns)), widths=0.9, showextrema=False
        )
        for body, probability in zip(violins["bodies"], fit.probability[columns], strict=True):
            body.set(color=_LIKELY if probability > 0.5 else _UNLIKELY, alpha=0.9)
        label_regions(ax.xaxis, ranking, most=len(ranking))
    ax.axhline(X0_THRESHOLD, color="k", linestyle="--", linewidth=0.8, label="Seizes alone above")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    uninformed = f"{(~fit.informed).sum()} uninformed regions are not shown"
    ax.set(ylabel="Excitability x0", ylim=X0_RANGE, xlim=(-1, len(columns)))
    ax.set_xlabel(f"Region ({uninformed})")
