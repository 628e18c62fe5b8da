"""The diagram of a bifurcation scan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..codegen.errors import did_you_mean
from ._style import as_text, new_figure

if TYPE_CHECKING:
    from ..tools._scan import BifurcationScan

_LINES: dict[bool, dict[str, Any]] = {
    True: {"label": "stable", "color": "black", "linewidth": 2, "zorder": 2.5},
    False: {"label": "unstable", "color": "0.5", "linewidth": 1, "linestyle": "--"},
}
_MARKERS = {
    "fold": ("s", "#0072b2"),
    "hopf": ("o", "#d55e00"),
    "branch point": ("D", "#009e73"),
    "border": ("^", "#cc79a7"),
}
_MOST_LISTED = 12


def bifurcation_diagram(scan: BifurcationScan, *, variable: str | None = None) -> Figure:
    """Fixed points against the scanned parameter. Filled marks are where stability changes.

    ``variable`` is a state or a variable of interest. The default is the model's main signal.
    """
    names = [str(name) for name in scan.branches["variable"].values]
    shown = variable or next(name for name in names if name != scan.parameter)
    if shown not in names:
        hint = did_you_mean(shown, names) or f"It has {', '.join(names)}."
        raise ValueError(f"{scan.model} has no state or variable of interest {shown!r}. {hint}")
    figure = new_figure(9, 5)
    ax = figure.subplots()
    branch, value, stable = (scan.branches[name].values for name in ("branch", "value", "stable"))
    height = scan.branches["state"].sel(variable=shown).values
    for number in np.unique(branch):
        _draw_branch(ax, *(column[branch == number] for column in (value, height, stable)))
    handles = [Line2D([], [], **style) for style in _LINES.values()]
    handles += _mark_bifurcations(ax, scan, shown)
    _leave_out_asymptotes(ax, scan, shown)
    if not len(branch):
        ax.text(0.5, 0.5, "No fixed points found", ha="center", transform=ax.transAxes)
    low, high = scan.interval
    ax.set_xlim(low - 0.02 * (high - low), high + 0.02 * (high - low))
    ax.set(xlabel=as_text(scan.parameter), ylabel=f"{as_text(shown)} (model units)")
    ax.set_title(f"Fixed points of a lone {as_text(scan.model)} region")
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _draw_branch(ax: Axes, value: Any, height: Any, stable: Any) -> None:
    # A bifurcation is not stable itself, but the stretch that leads to it is.
    stretches = stable[:-1] | stable[1:]
    for run in np.split(np.arange(len(stretches)), np.flatnonzero(np.diff(stretches)) + 1):
        if len(run):
            points = slice(run[0], run[-1] + 2)
            ax.plot(value[points], height[points], **_LINES[bool(stretches[run[0]])])


def _mark_bifurcations(ax: Axes, scan: BifurcationScan, shown: str) -> list[Line2D]:
    """Returns the legend's entries: a critical point with its value, the others by kind."""
    entries: dict[str, Line2D] = {}
    for point in sorted(scan.bifurcations, key=lambda point: not point.changes_stability):
        marker, colour = _MARKERS[point.kind]
        label = point.kind.replace("hopf", "Hopf")
        if not point.changes_stability:
            label += " on an unstable branch"
        elif len(scan.critical) <= _MOST_LISTED:
            label += f" at {point.value:.5g}"
            label += f", {point.frequency:.3g} Hz" if point.frequency else ""
        face = colour if point.changes_stability else "white"
        [line] = ax.plot(point.value, point.state[shown], marker, label=label, color=colour)
        line.set(markerfacecolor=face, zorder=3 + point.changes_stability)
        entries.setdefault(label, line)
    return list(entries.values())


def _leave_out_asymptotes(ax: Axes, scan: BifurcationScan, shown: str) -> None:
    """A branch that runs to infinity would flatten the rest, so scale to most of the interval."""
    height = scan.branches["state"].sel(variable=shown).values
    same_branch = np.diff(scan.branches["branch"].values) == 0
    widths = np.abs(np.diff(scan.branches["value"].values)) * same_branch
    usable = np.isfinite(height[1:]) & (widths > 0)
    if not usable.any():
        return
    bulk = np.quantile(
        height[1:][usable], [0.02, 0.98], weights=widths[usable], method="inverted_cdf"
    )
    wanted = [*bulk, *(point.state[shown] for point in scan.bifurcations)]
    low, high = np.nanmin(wanted), np.nanmax(wanted)
    if 0 < 10 * (high - low) < np.ptp(height[1:][usable]):
        ax.set_ylim(low - 0.2 * (high - low), high + 0.2 * (high - low))
