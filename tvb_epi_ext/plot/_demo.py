"""The demonstration's figure: traces, recruitment and BOLD."""

from __future__ import annotations

from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..workflows._demo import Demo
from ._style import label_regions, new_figure

_SPARED = ("lV1",)
_TRACE_GAP = 4.0
_SEIZING, _RESTING = "#b2182b", "#f0f0f0"
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}


def demo_figure(demo: Demo) -> Figure:
    signals, recruited = demo.signals, list(demo.onsets)
    shown = list(dict.fromkeys([*recruited[:4], *_SPARED]))
    figure = new_figure(10, 10)
    figure.suptitle("Seizures from the right hippocampus (rHC) of TVB's 76-region connectome")
    traces, raster, bold = figure.subplots(3, 1, sharex=True, height_ratios=[3, 4.5, 2])

    for k, region in enumerate(shown):
        one = signals.sel(region=region)
        lfp = one["lfp"] - one["lfp"].median()
        traces.plot(one["time"], lfp - k * _TRACE_GAP, color=f"C{k}", linewidth=0.4)
        bold.plot(one["scan"], one["bold"], color=f"C{k}", label=region)
    traces.set_yticks([-k * _TRACE_GAP for k in range(len(shown))], shown)
    traces.set(title="Field potentials", ylabel=f"Model units, {_TRACE_GAP:g} between traces")

    rows = list(dict.fromkeys([*recruited, *_SPARED]))
    seizing = signals["seizing"].sel(region=rows).T
    colours = ListedColormap([_RESTING, _SEIZING])
    raster.pcolormesh(signals["bin"], range(len(rows)), seizing, cmap=colours, vmin=0, vmax=1)
    raster.invert_yaxis()
    label_regions(raster.yaxis, rows)
    title = f"Recruitment: {len(recruited)} of {signals.sizes['region']} regions seize"
    raster.set(title=title, ylabel="Region, in order of onset")
    raster.legend(handles=[Patch(color=_SEIZING, label="in seizure")], **_BESIDE)

    bold.set(title="BOLD", xlabel="Time (s)", ylabel="Signal change (%)")
    bold.set_xlim(0, demo.parameters["seconds"])
    bold.legend(**_BESIDE)
    return figure
