"""Figures of ictogenicity: against coupling, on the network, and as regions are removed."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..workflows.surgery import BniCurve, NodeIctogenicity, RemovalCurves
from ..workflows.surgery._nodes import NOTICE
from ._style import as_text, label_regions, new_figure

_BNI = "BNI (share of time in epochs)"
_STRATEGIES: dict[str, dict[str, Any]] = {
    "ni": {"label": "By NI", "fmt": "s-", "markersize": 7},  # often under the next
    "eigenvector": {"label": "By eigenvector centrality", "fmt": "o--"},
    "random": {"label": "At random", "fmt": "^:"},
}
_MOST_RANKED = 30
_MOST_NAMED = 100
_LINKS_PER_REGION = 4


def bni_curve(curve: BniCurve, *, coupling: float | None = None) -> Figure:
    """BNI against coupling, with its standard error. ``coupling`` marks one value."""
    figure = _figure(6.5, 4.5, "Brain network ictogenicity")
    ax, order = figure.subplots(), np.argsort(curve.couplings)
    _with_errors(
        ax, curve.couplings[order], curve.bni[order], curve.standard_error[order], label="BNI"
    )
    if coupling is not None:
        ax.axvline(coupling, color="0.5", linestyle=":", label=f"Coupling in use, {coupling:.4g}")
    ax.set(xlabel="Coupling", ylabel=_BNI, ylim=(-0.02, 1.02))
    ax.legend(frameon=False, title="Mean ± standard error")
    return figure


def removal_curves(curves: RemovalCurves) -> Figure:
    """BNI against the number of regions removed, for each strategy."""
    figure = _figure(6.5, 4.5, "Removing regions one after another")
    ax = figure.subplots()
    for name, bni in curves.bni.items():
        _with_errors(ax, np.arange(len(bni)), bni, curves.standard_error[name], **_STRATEGIES[name])
    ax.set(xlabel="Regions removed", ylabel=_BNI)
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False, title="Mean ± standard error")
    return figure


def node_ictogenicity(nodes: NodeIctogenicity) -> Figure:
    """NI on the network's strongest links, beside the ranking with its standard errors."""
    figure = _figure(12, 7, "Node ictogenicity (NI)")
    network, ranking = figure.subplots(1, 2, width_ratios=[2, 1])
    dots = _draw_network(network, nodes)
    figure.colorbar(dots, ax=network, label="NI (share of BNI removed)", shrink=0.7)
    top = np.argsort(-nodes.ni, kind="stable")[:_MOST_RANKED]
    ranking.barh(
        range(len(top)),
        nodes.ni[top],
        xerr=np.nan_to_num(nodes.standard_error[top]),
        color=dots.to_rgba(nodes.ni[top]),
        edgecolor="0.5",
        linewidth=0.4,
    )
    label_regions(ranking.yaxis, [nodes.labels[k] for k in top])
    ranking.tick_params(axis="y", labelsize=8)
    ranking.set(xlabel="NI ± standard error", ylabel="Region", ylim=(len(top) - 0.4, -0.6))
    title = f"The first {len(top)} of" if len(top) < len(nodes.ni) else "All"
    ranking.set_title(f"{title} {len(nodes.ni)} regions")
    return figure


def _draw_network(ax: Any, nodes: NodeIctogenicity) -> Any:
    """On a ring, where no label hides another, with each community's regions together."""
    n, both_ways = len(nodes.ni), np.maximum(nodes.weights, nodes.weights.T)
    communities = nx.community.greedy_modularity_communities(
        nx.from_numpy_array(both_ways), weight="weight"
    )
    angles = np.empty(n)
    angles[[k for members in communities for k in sorted(members)]] = np.arange(n) * 2 * np.pi / n
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    links = np.argwhere(np.triu(both_ways))
    strengths = both_ways[tuple(links.T)]
    weakest = np.sort(strengths)[-_LINKS_PER_REGION * n :].min(initial=np.inf)
    shown = strengths >= weakest
    widths = 0.2 + strengths[shown] / strengths.max(initial=0)
    ax.add_collection(
        LineCollection(places[links[shown]], linewidths=widths, color="0.4", alpha=0.4)
    )
    dots = ax.scatter(*places.T, s=min(200, 8000 / n), c=nodes.ni, cmap="YlOrRd", zorder=2)
    dots.set(edgecolor="0.3", linewidth=0.5)
    for k in np.argsort(-nodes.ni)[: n if n <= _MOST_NAMED else _MOST_RANKED]:
        on_left = places[k, 0] < 0
        ax.text(
            *1.07 * places[k],
            as_text(nodes.labels[k]),
            fontsize=7,
            rotation=np.degrees(angles[k]) + 180 * on_left,
            rotation_mode="anchor",
            ha="right" if on_left else "left",
            va="center",
        )
    reach = 1.12 + 0.028 * max(map(len, nodes.labels))
    title = f"The strongest {shown.sum()} of" if not shown.all() else "All"
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_title(f"{title} {len(links)} links")
    ax.set_axis_off()
    return dots


def _figure(width: float, height: float, title: str) -> Figure:
    figure = new_figure(width, height)
    figure.suptitle(title)
    figure.supxlabel(NOTICE, fontsize=8, color="0.35")
    return figure


def _with_errors(ax: Any, x: Any, y: Any, error: Any, **style: Any) -> None:
    ax.errorbar(x, y, np.nan_to_num(error), **{"fmt": "o-", "markersize": 4, "capsize": 2} | style)
