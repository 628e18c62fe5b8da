"""The options that the resting-state commands share."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import chosen_connectivity

Band = Annotated[
    tuple[float, float], typer.Option("--band", help="The band to keep, in Hz; 0 for no edge.")
]
GlobalSignal = Annotated[
    str,
    typer.Option(
        "--global-signal",
        help="Regress it from neither, both, or the simulated BOLD alone, as in the paper.",
    ),
]
Window = Annotated[float, typer.Option("--window", help="FCD's window in seconds.")]
Scales = Annotated[int, typer.Option("--scales", min=1, help="The entropy's largest scale.")]


def store_in(folder: Path, *, is_example: bool) -> Path:
    """The example has its own, so that trying it does not bar a folder to real data."""
    return folder / ("example-store" if is_example else "store")


def chosen_analysis(
    band: tuple[float, float], global_signal: Any, window: float, scales: int, discard: float = 0.0
) -> Any:
    from ..workflows.rest import Analysis

    edges = band[0] or None, band[1] or None
    return Analysis(
        discard=discard, band=edges, global_signal=global_signal, window=window, scales=scales
    )


def chosen_network(path: Path | None, labels: Path | None, transpose: bool) -> Any:
    """The connectome in a file or, with no path, the example's."""
    from ..workflows.rest._example import example_network

    if not (path or labels or transpose):
        return example_network()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no tract lengths")  # the study has no delays
        return chosen_connectivity(path, labels=labels, transpose=transpose)
