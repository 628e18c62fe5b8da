"""``tvb-epi rest``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options
from ..grids import Scheduler, chosen_cluster, chosen_grid
from ..output import Out, OutputFolder, Seed
from ..rest_options import (
    Band,
    GlobalSignal,
    Scales,
    Window,
    chosen_analysis,
    chosen_network,
    store_in,
)


def register(app: typer.Typer) -> None:
    app.command()(rest)


def rest(
    bold: Annotated[Path | None, typer.Argument(help="Resting BOLD of each region.")] = None,
    connectivity: options.Connectivity = None,
    labels: options.Labels = None,
    transpose: options.Transpose = False,
    tr: Annotated[float | None, typer.Option(help="Seconds between scans.")] = None,
    orientation: options.Orientation = None,
    confounds: Annotated[
        Path | None, typer.Option(help="A table with a row for each scan.")
    ] = None,
    confound: options.Confound = None,
    model: options.Model = "ExtendedEpileptor",
    settings: options.Set = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Once for each of two parameters, as a=1.6,1.7,1.8 or K_rs=5:30:6 (first, last, "
            "count); seed=1,2,3 averages. [default: 5 values of a and 6 of K_rs]",
        ),
    ] = None,
    discard: Annotated[float, typer.Option(help="Seconds to drop from the start.")] = 0.0,
    band: Band = (0.01, 0.1),
    global_signal: GlobalSignal = "neither",
    window: Window = 60.0,
    scales: Scales = 13,
    workers: options.Workers = None,
    scheduler: Scheduler = None,
    out: Out = Path("out/rest"),
    seed: Seed = 42,
) -> None:
    """Fit a resting working point from a connectome and BOLD."""
    if bold is None and (connectivity or tr or confounds or orientation):
        raise ValueError("give the file of BOLD too, or no input for a simulated example")
    if bold is not None and connectivity is None:
        raise ValueError("give the person's connectome with --connectivity")
    if confound and not confounds:
        raise ValueError("--confound goes with --confounds")
    folder = OutputFolder(out, simulated=bold is None)

    from ... import io, plot
    from ...io._confounds import chosen_confounds
    from ...workflows.rest import _example, fit_working_point
    from ...workflows.rest._scenarios import is_extended_epileptor

    analysis = chosen_analysis(band, global_signal, window, scales, discard)
    axes = chosen_grid(vary) if vary else None
    network = chosen_network(connectivity, labels, transpose)
    chosen = options.chosen_model(model, settings, network.region_labels)
    known, nuisance = {}, None
    if bold is None:
        axes = axes or (_example.GRID if is_extended_epileptor(chosen) else None)
        recording, truth = _example.example_subject(network, chosen, axes, seed=seed)
        typer.echo(f"The subject was simulated at {_point(truth)}, with other noise.")
        known = {"true_working_point": truth}
    else:
        recording = io.read_series(bold, tr=tr, connectivity=network, orientation=orientation)
        if recording.interval is None:
            raise ValueError(f"{bold} does not say how it was sampled: give --tr, in seconds")
        if confounds:
            first_scan = round(discard / recording.tr)
            nuisance = chosen_confounds(confounds, confound, len(recording.values), first_scan)
    with chosen_cluster(scheduler) as client:
        fit = fit_working_point(
            network,
            recording,
            grid=axes,
            model=chosen,
            confounds=nuisance,
            analysis=analysis,
            seed=seed,
            workers=workers,
            executor=client,
            store=store_in(folder.path, is_example=bold is None),
        )
    _report(fit.summary())
    folder.write_result(fit, known)
    folder.write_figure("maps", plot.similarity_maps(fit))
    folder.write_figure("working_point", plot.simulated_and_empirical(fit))


def _point(values: dict[str, Any]) -> str:
    return ", ".join(f"{key.removeprefix('model.')} = {value:g}" for key, value in values.items())


def _report(found: dict[str, Any]) -> None:
    alone = found["connectome_correlation"]
    typer.echo(f"Working point: {_point(found['working_point'])}.")
    typer.echo(
        f"FC correlation: {found['at_working_point']['fc_correlation']:.2f} there, at best "
        f"{found['best_fc_correlation']:.2f}"
        + ("." if alone is None else f", and {alone:.2f} from the connectome alone.")
    )
    if edges := " and ".join(key.removeprefix("model.") for key in found["at_edge_of_grid"]):
        typer.echo(f"It is at the grid's edge in {edges}. A wider grid reuses what is computed.")
