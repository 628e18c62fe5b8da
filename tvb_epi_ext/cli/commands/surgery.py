"""``tvb-epi surgery``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ..options import (
    Connectivity,
    Labels,
    Model,
    Orientation,
    Set,
    Transpose,
    Workers,
    chosen_model,
)
from ..output import Out, OutputFolder, Seed

_EXAMPLE: dict[str, Any] = {"n_regions": 24, "mean_degree": 4, "club_size": 4, "outward": 0.25}
_EXAMPLE_STEPS, _STEPS = 250_000, 1_000_000
_ROWS_SHOWN = 10


def _regions(purpose: str) -> Any:
    return Option(metavar="LABELS", help=f"{purpose} Separate them by commas, or repeat this.")


def register(app: typer.Typer) -> None:
    app.command()(surgery)


def surgery(
    connectivity: Connectivity = None,
    transpose: Transpose = False,
    recording: Annotated[
        Path | None, Option(help="iEEG: EDF, BDF, BrainVision or FIF, or a table or an array.")
    ] = None,
    sfreq: Annotated[float | None, Option(help="In Hz, if the recording does not say.")] = None,
    orientation: Orientation = None,
    start: Annotated[float | None, Option(help="Where to start in the recording, in s.")] = None,
    stop: Annotated[float | None, Option(help="Where to stop in the recording, in s.")] = None,
    segment: Annotated[float, Option(help="Seconds of the recording in each test.")] = 8,
    line_frequency: Annotated[float, Option(help="Mains hum to remove, in Hz; 0 for none.")] = 50,
    exclude: Annotated[list[str] | None, _regions("Channels to leave out.")] = None,
    labels: Labels = None,
    model: Model = "Theta",
    settings: Set = None,
    output: Annotated[
        str | None, Option(help="The model's signal in which to find spikes.")
    ] = None,
    threshold: Annotated[float | None, Option(help="The level above which it spikes.")] = None,
    gap: Annotated[float | None, Option(help="Spikes this many ms apart share an epoch.")] = None,
    reference: Annotated[float, Option(help="The BNI to calibrate the coupling to.")] = 0.5,
    coupling: Annotated[float | None, Option(help="Use this coupling, uncalibrated.")] = None,
    resected: Annotated[list[str] | None, _regions("A resection to evaluate.")] = None,
    target: Annotated[
        float | None, Option(help="Search for the smallest resection with a BNI under this.")
    ] = None,
    eloquent: Annotated[list[str] | None, _regions("Regions that the search spares.")] = None,
    steps: Annotated[
        int | None,
        Option(min=1, help=f"In a repeat: {_STEPS}, or {_EXAMPLE_STEPS} in the example."),
    ] = None,
    repeats: Annotated[int, Option(min=2, help="Runs of each case, for its error.")] = 4,
    workers: Workers = None,
    seed: Seed = 42,
    out: Out = Path("out/surgery"),
) -> None:
    """Rank regions by ictogenicity, from a matrix or iEEG. For research only."""
    if connectivity and recording:
        raise ValueError("give --connectivity or --recording, not both")
    is_example = not (connectivity or recording)
    if transpose and not connectivity:
        raise ValueError("--transpose goes with --connectivity")
    if labels and is_example:
        raise ValueError("--labels goes with --connectivity or --recording")
    if not recording and any(x is not None for x in (sfreq, orientation, start, stop, exclude)):
        raise ValueError(
            "--sfreq, --orientation, --start, --stop and --exclude go with --recording"
        )
    if eloquent and target is None:
        raise ValueError(
            "--eloquent regions are spared by the search, so give its --target BNI too"
        )
    folder = OutputFolder(out, simulated=is_example)

    from ... import io
    from ...analyzers._networks import as_network
    from ...monitors._ictogenicity import Ictogenicity
    from ...workflows import surgery as workflow
    from ...workflows.surgery._recording import usable_part

    network: Any
    if recording:
        read = _read_recording(recording, sfreq, labels, orientation)
        excluded = _named(exclude, read.ch_names if hasattr(read, "ch_names") else read.labels)
        names = usable_part(read, sfreq, excluded, (start, stop)).labels
    else:
        if connectivity:
            network = io.read_connectivity(connectivity, labels=labels, transpose=transpose)
        else:
            network = workflow.rich_club_network(**_EXAMPLE, seed=seed)
        names = as_network(network)[1]
    # What may be mistyped is checked before the surrogates, which can take minutes.
    chosen = chosen_model(model, settings, names)
    monitor = Ictogenicity(output=output, threshold=threshold, gap=gap)
    monitor._rule_for(chosen)
    removed, spared = _named(resected, names), _named(eloquent, names)
    if recording:
        network = workflow.functional_network(
            read,
            sfreq=sfreq,
            line_frequency=line_frequency or None,
            exclude=excluded,
            span=(start, stop),
            segment=segment,
            seed=seed,
        )
        network.save(folder.path / "network.nc")
        folder.announce("network.nc")
    result = workflow.assess(
        network,
        resected=removed,
        target=target,
        eloquent=spared,
        coupling=coupling,
        reference=reference,
        model=chosen,
        monitor=monitor,
        n_steps=steps or (_EXAMPLE_STEPS if is_example else _STEPS),
        repeats=repeats,
        workers=workers,
        seed=seed,
    )
    _print(result)
    _write(folder, result)


def _read_recording(
    path: Path, sfreq: float | None, labels: Path | None, orientation: str | None
) -> Any:
    from ... import io
    from ...io._recordings import is_recording

    if is_recording(path):
        if labels or orientation:
            raise ValueError(f"{path} names its own channels: leave out --labels and --orientation")
        return io.read_recording(path)
    signal = io.read_series(path, labels=labels, orientation=orientation)
    if signal.interval is None and sfreq is None:
        raise ValueError(f"{path} does not say how it was sampled: give --sfreq, in Hz")
    return signal


def _named(given: list[str] | None, labels: list[str]) -> list[int]:
    """A label that holds a comma is taken whole."""
    from ..._regions import region_indices

    names = [
        name
        for text in given or ()
        for name in ([text] if text in labels else map(str.strip, text.split(",")))
        if name
    ]
    return [int(index) for index in region_indices(names, labels)]


def _print(result: Any) -> None:
    summary = result.summary()
    typer.echo(f"BNI is {summary['bni']:.3f} at coupling {summary['coupling']:.4g}.")
    rows = summary["ranking"][:_ROWS_SHOWN]
    width = max(len("Region"), *(len(row["region"]) for row in rows))
    typer.echo(f"Rank  {'Region':{width}}  NI ± standard error")
    for row in rows:
        estimate = f"{row['ni']:.3f} ± {row['standard_error']:.3f}"
        typer.echo(f"{row['rank']:4}  {row['region']:{width}}  {estimate}")
    if club := summary.get("rich_club"):
        members = f"{', '.join(club['members'])} (p = {club['p']:.2f})"
        typer.echo(f"Richest club: {members if club['members'] else 'none above chance'}.")
        if "fraction_resected" in club:
            typer.echo(f"The proposed resection takes {club['fraction_resected']:.0%} of it.")
    for name, cut in {"Proposed": result.proposed, "Smallest": result.smallest}.items():
        if cut:
            typer.echo(
                f"{name} resection: {', '.join(cut.regions) or 'nothing'}. It leaves a BNI of "
                f"{cut.bni_after:.3f}; ictogenicity {cut.ictogenicity:.3f} ± "
                f"{cut.standard_error:.3f}."
            )
    if result.search_failure:
        typer.echo(f"The search failed: {result.search_failure}.")
    typer.echo(summary["notice"])


def _write(folder: OutputFolder, result: Any) -> None:
    from ... import io
    from ...plot import _surgery as plot

    folder.write_result(result)
    io.write_table(folder.path / "ranking.csv", result.nodes.table())
    folder.announce("ranking.csv")
    folder.write_figure("bni", plot.bni_curve(result.curve, coupling=result.nodes.coupling))
    folder.write_figure("ni", plot.node_ictogenicity(result.nodes))
    folder.write_figure("removal", plot.removal_curves(result.removal))
