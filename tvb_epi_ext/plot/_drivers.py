"""The figure of ``find_drivers``: responses, directed graphs and evidence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from ._style import as_text, label_regions, new_figure

if TYPE_CHECKING:
    from ..analyzers._granger import Granger
    from ..workflows.drivers import Drivers

Edge = tuple[int, int, str, bool]
"""Source, target, caption, and whether it is drawn in full."""

_ALPHA, _STRONG = 0.05, 3
_SHOWN_SECONDS, _KERNEL_SECONDS, _TRACE_GAP = 360, 40, 5
_MOST_BARS, _MOST_CAPTIONS = 12, 3
_FIRM, _FAINT = "#222222", "#aaaaaa"


def drivers(result: Drivers) -> Figure:
    """The fits and responses, the directed graph by each method, activation and DCM evidence."""
    figure = new_figure(12, 10.5)
    figure.suptitle("Which region drives the discharges?")
    rows: Any = figure.subfigures(3, 1, height_ratios=[1, 1.15, 0.9], hspace=0.04)
    top, middle, bottom = rows
    series, kernels = top.subplots(1, 2, width_ratios=[2, 1])
    _draw_series(series, result)
    _draw_kernels(kernels, result)

    labels = result.raw.labels
    graphs = {
        "Granger, raw signals": (_granger_edges(result.raw), result.raw.driver),
        "Granger, deconvolved": (_granger_edges(result.deconvolved), result.deconvolved.driver),
        "DCM, best model": (_dcm_edges(result), result.evidence.driver),
    }
    for axes, (title, (edges, driver)) in zip(middle.subplots(1, 3), graphs.items(), strict=True):
        _draw_graph(axes, labels, edges)
        k = labels.index(driver)
        clear = all(firm and j == k for j, i, _, firm in edges if k in (i, j))
        axes.set_title(f"{title}\nDriver: {as_text(driver)}{'' if clear else ' (uncertain)'}")
    keys = {
        f"Granger p < {_ALPHA}, or a driver ahead by {_STRONG} nats": Line2D([], [], color=_FIRM),
        "Not significant": Line2D([], [], color=_FAINT, linestyle="--"),
    }
    middle.legend(keys.values(), keys, loc="outside lower center", ncols=2, frameon=False)

    activation, evidence = bottom.subplots(1, 2, width_ratios=[1, 2])
    _draw_activation(activation, result)
    _draw_evidence(evidence, result)
    return figure


def _draw_series(axes: Any, result: Drivers) -> None:
    fit = result.responses[0]
    observed, predicted = fit.observed.values, fit.predicted.values
    time = fit.observed.tr * np.arange(len(observed))
    shown = time <= _SHOWN_SECONDS
    heights = -_TRACE_GAP * np.arange(observed.shape[1])
    axes.plot(time[shown], (observed / observed.std(0) + heights)[shown], ".", color=_FAINT, ms=4)
    axes.set_prop_cycle(None)
    axes.plot(time[shown], (predicted / observed.std(0) + heights)[shown], linewidth=1.2)
    axes.set_yticks(heights, map(as_text, fit.observed.labels))
    axes.set(
        title="Scans and fits at the start of the first run",
        xlabel="Time (s)",
        ylabel=f"Signal, {_TRACE_GAP} SD between traces",
    )


def _draw_kernels(axes: Any, result: Drivers) -> None:
    lines = []
    for fit in result.responses:
        kernels = fit.kernels.values
        peaks = kernels[np.abs(kernels).argmax(axis=0), np.arange(kernels.shape[1])]
        axes.set_prop_cycle(None)
        lines = axes.plot(fit.kernels.tr * np.arange(len(kernels)), kernels / peaks)
    axes.set(title="Haemodynamic responses", xlabel="Lag (s)", ylabel="Share of the peak")
    axes.set_xlim(0, _KERNEL_SECONDS)
    axes.legend(lines, map(as_text, result.raw.labels), frameon=False)


def _granger_edges(result: Granger) -> list[Edge]:
    difference, p = result.difference, result.p_value
    return [
        (j, i, f"ΔF {difference[i, j]:.2g}\np {p[i, j]:.3f}", p[i, j] < _ALPHA)
        for i, j in np.argwhere(difference > 0)
    ]


def _dcm_edges(result: Drivers) -> list[Edge]:
    a = np.median([fit.connections["a"] for fit in result.evidence.best], axis=0)
    firm = result.evidence.margin >= _STRONG
    return [(j, i, f"{a[i, j]:.2f} Hz", firm) for i, j in np.argwhere(a) if i != j]


def _draw_graph(axes: Any, labels: list[str], edges: list[Edge]) -> None:
    # An even ring is turned by half a place, so that no label lies in the way of an arrow.
    turns = (np.arange(len(labels)) + (1 - len(labels) % 2) / 2) / len(labels)
    angles = np.pi / 2 + 2 * np.pi * turns
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    for k, (label, (x, y)) in enumerate(zip(labels, places, strict=True)):
        axes.plot(x, y, "o", color=f"C{k}", markersize=20)
        above = y > -1e-9
        axes.text(
            x,
            y + (0.18 if above else -0.18),
            as_text(label),
            ha="center",
            va="bottom" if above else "top",
        )
    for source, target, caption, firm in edges:
        style: dict[str, Any] = {"color": _FIRM} if firm else {"color": _FAINT, "linestyle": "--"}
        start, end = places[source], places[target]
        axes.add_patch(
            FancyArrowPatch(
                start, end, arrowstyle="-|>", mutation_scale=20, shrinkA=13, shrinkB=13, **style
            )
        )
        if len(edges) <= _MOST_CAPTIONS:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                *(0.55 * start + 0.45 * end), caption, ha="center", va="center", size=9, bbox=box
            )
    axes.set(xlim=(-1.5, 1.5), ylim=(places[:, 1].min() - 0.4, 1.4), aspect="equal")
    axes.set_axis_off()


def _draw_activation(axes: Any, result: Drivers) -> None:
    axes.set_title("Activation")
    if (t := result.activation) is None:
        axes.text(0.5, 0.5, "Needs the 'fmri' extra", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    analysed = result.raw.labels
    ranked = t[np.argsort(-np.abs(t.values))]
    shown = ranked[(np.arange(len(t)) < _MOST_BARS) | np.isin(ranked["candidate"], analysed)]
    names = shown["candidate"].values.tolist()
    colours = [f"C{analysed.index(name)}" if name in analysed else _FAINT for name in names]
    axes.barh(range(len(names)), shown, color=colours)
    for side in (-1, 1):
        axes.axvline(side * t.attrs["threshold"], color=_FIRM, linestyle=":")
    label_regions(axes.yaxis, names)
    axes.invert_yaxis()
    axes.set_xlabel(f"t (dotted: family-wise p = {_ALPHA})")


def _draw_evidence(axes: Any, result: Drivers) -> None:
    evidence = result.evidence.by_model
    colours = [f"C{result.raw.labels.index(driver)}" for driver in evidence["driver"].values]
    axes.hlines(range(len(evidence)), evidence.min(), evidence, color=colours)
    axes.scatter(evidence, range(len(evidence)), color=colours)
    label_regions(axes.yaxis, evidence["model"].values)
    axes.invert_yaxis()
    axes.set(title="DCM evidence, coloured by driver", xlabel="Log evidence less the best (nats)")
