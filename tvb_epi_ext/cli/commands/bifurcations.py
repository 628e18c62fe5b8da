"""``tvb-epi fixed-points`` and ``tvb-epi bifurcations``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import chosen_model, number, split_setting
from ..output import Out, OutputFolder

_EXAMPLE_MODEL, _EXAMPLE_PARAMETER = "ExtendedEpileptor", "a"

Model = Annotated[str | None, typer.Argument(help="A model's name, or its YAML file.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value. May be repeated."),
]
Hold = Annotated[
    list[str] | None,
    typer.Option(
        "--hold", metavar="NAME=VALUE", help="Keep a state or a coupling term at this value."
    ),
]


def register(app: typer.Typer) -> None:
    app.command()(fixed_points)
    app.command()(bifurcations)


def fixed_points(model: Model = None, settings: Set = None, hold: Hold = None) -> None:
    """Print a lone region's fixed points and their eigenvalues."""
    from ... import tools

    source = model or _EXAMPLE_MODEL
    points = tools.fixed_points(_lone(source, settings), hold=_held(hold))
    typer.echo(f"A lone region of {source}: {_count(len(points), 'fixed point')} found.")
    for point in points:
        rhythm = f", leading eigenvalue at {point.frequency:.4g} Hz" if point.frequency else ""
        typer.echo(f"\n{'Stable' if point.stable else 'Not stable'}{rhythm}")
        typer.echo("  " + ", ".join(f"{name} = {x:.7g}" for name, x in point.state.items()))
        pairs = [
            f"{value.real:.5g}" + (f" +/- {value.imag:.5g}i" if value.imag else "")
            for value in point.eigenvalues
            if value.imag >= 0
        ]
        typer.echo(f"  eigenvalues per ms: {', '.join(pairs)}")


def bifurcations(
    model: Model = None,
    parameter: Annotated[
        str | None, typer.Argument(help="A parameter, a coupling term or a state to vary.")
    ] = None,
    interval: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The default is the range in the model's file."),
    ] = None,
    settings: Set = None,
    hold: Hold = None,
    variable: Annotated[
        str | None, typer.Option(help="The state or output to draw. Default: the main signal.")
    ] = None,
    out: Out = Path("out/bifurcations"),
) -> None:
    """Scan a lone region's parameter for folds and Hopf points."""
    if model and not parameter:
        raise ValueError("name the parameter to scan, as in 'tvb-epi bifurcations Epileptor x0'")
    folder = OutputFolder(out, simulated=model is None)

    from ... import plot, tools

    lone = _lone(model or _EXAMPLE_MODEL, settings)
    scan = tools.bifurcation_scan(lone, parameter or _EXAMPLE_PARAMETER, interval, hold=_held(hold))
    figure = plot.bifurcation_diagram(scan, variable=variable)
    _print_scan(scan)
    folder.write_result(scan)
    folder.write_figure("bifurcations", figure)


def _print_scan(scan: Any) -> None:
    low, high = scan.interval
    found = _count(len(scan.bifurcations), "bifurcation")
    found = found if scan.branches.sizes["point"] else "no fixed points"
    typer.echo(f"A lone {scan.model} region, {scan.parameter} from {low:g} to {high:g}: {found}.")
    for title, critical in (("Where stability changes:", True), ("On unstable branches:", False)):
        lines = [
            f"  {point.kind} at {scan.parameter} = {point.value:.7g}"
            + (f", {point.frequency:.4g} Hz" if point.frequency else "")
            for point in scan.bifurcations
            if point.changes_stability == critical
        ]
        if lines:
            typer.echo("\n".join([title, *lines]))


def _lone(source: str, settings: list[str] | None) -> Any:
    return chosen_model(source, settings, ["lone region"])


def _held(settings: list[str] | None) -> dict[str, float]:
    pairs = (split_setting(setting, "--hold") for setting in settings or ())
    return {name: number(text) for name, text in pairs}


def _count(n: int, noun: str) -> str:
    return f"{n or 'no'} {noun}{'s' * (n != 1)}"
