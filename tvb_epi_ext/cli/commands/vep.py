"""``tvb-epi vep``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..grids import chosen_grid
from ..options import Workers, number, split_setting
from ..output import Out, OutputFolder, Seed

PatientFile = Annotated[
    Path | None, typer.Argument(help="A patient's YAML file. The default is the built-in example.")
]
Seconds = Annotated[float, typer.Option(help="Real time to simulate.")]
Bipolar = Annotated[bool, typer.Option("--bipolar", help="Each contact minus its next neighbour.")]
Resect = Annotated[
    list[str] | None, typer.Option(metavar="REGION", help="Remove a region. May be repeated.")
]
Disconnect = Annotated[
    list[str] | None,
    typer.Option(metavar="REGION", help="Cut a region off from the rest. May be repeated."),
]

_EXAMPLE_SECONDS, _EXAMPLE_NOISE = 150.0, 0.05


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="The Virtual Epileptic Patient.", no_args_is_help=True)
    for command in (simulate, chart, fit):
        group.command()(command)
    app.add_typer(group, name="vep")


def simulate(
    patient: PatientFile = None,
    seconds: Seconds = 300.0,
    stimulate: Annotated[
        str | None, typer.Option(metavar="REGION=SECONDS", help="Stimulate a region at a time.")
    ] = None,
    resect: Resect = None,
    disconnect: Disconnect = None,
    bipolar: Bipolar = False,
    sensor_noise: Annotated[float, typer.Option(help="Its SD over the median channel's.")] = 0.0,
    fif: Annotated[bool, typer.Option("--fif", help="Also write the SEEG for MNE.")] = False,
    out: Out = Path("out/vep-simulate"),
    seed: Seed = 42,
) -> None:
    """Simulate a patient's seizures and SEEG."""
    folder = OutputFolder(out, simulated=patient is None)

    from ... import io, plot
    from ..._extras import require
    from ...workflows import vep

    if fif:
        require("mne", "eeg")
    stimulation = None
    if stimulate:
        region, onset = split_setting(stimulate, "--stimulate")
        stimulation = vep.Stimulation(region, number(onset))
    result = vep.simulate(
        _patient(patient, resect, disconnect),
        seconds=seconds,
        stimulation=stimulation,
        bipolar=bipolar,
        sensor_noise=sensor_noise,
        seed=seed,
    )
    first = ", ".join(result.recruited[:5]) or "none"
    typer.echo(f"Regions that seize: {len(result.recruited)}. The first: {first}.")
    folder.write_result(result)
    folder.write_figure("seizures", plot.seeg_seizures(result))
    if fif:
        raw = io.to_raw(result.to_dataset()["seeg"])
        raw.save(folder.path / "seeg_raw.fif", overwrite=True, verbose="warning")
        folder.announce("seeg_raw.fif")


def chart(
    patient: PatientFile = None,
    region: Annotated[
        list[str] | None, typer.Option(help="A region to draw. May be repeated.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AXIS=A,B,C",
            help="Values of focus, other, coupling or lesion; also FIRST:LAST:COUNT.",
        ),
    ] = None,
    focus: Annotated[list[str] | None, typer.Option(help="A region whose Δx0 is varied.")] = None,
    lesion: Annotated[
        list[str] | None, typer.Option(help="A region whose connections are scaled.")
    ] = None,
    resect: Resect = None,
    disconnect: Disconnect = None,
    seconds: Seconds = 600.0,
    store: Annotated[Path | None, typer.Option(help="A folder to resume from.")] = None,
    workers: Workers = None,
    out: Out = Path("out/vep-chart"),
    seed: Seed = 42,
) -> None:
    """Count each region's seizures over four parameters."""
    folder = OutputFolder(out, simulated=patient is None)

    from ... import plot
    from ..._regions import region_indices
    from ...workflows import vep

    person = _patient(patient, resect, disconnect)
    region_indices(region or [], person.labels)  # a wrong label must not wait for the sweep
    axes = chosen_grid(vary or ())
    result = vep.navigation_chart(
        person,
        {axis.removeprefix("model."): values for axis, values in axes.items()},
        focus=focus or None,
        lesion=lesion or None,
        seconds=seconds,
        seed=seed,
        workers=workers,
        store=store,
    )
    typer.echo("{seizure_free} of {points} points are free of seizures.".format(**result.summary()))
    folder.write_result(result)
    folder.write_figure("chart", plot.navigation_chart(result, region or None))


def fit(
    patient: PatientFile = None,
    recording: Annotated[
        Path | None, typer.Argument(help="The patient's SEEG: EDF, BDF, BrainVision or FIF.")
    ] = None,
    start: Annotated[float, typer.Option(help="Leave out the seconds before this.")] = 0.0,
    stop: Annotated[float | None, typer.Option(help="Leave out the seconds after this.")] = None,
    bipolar: Bipolar = False,
    band: Annotated[
        tuple[float, float] | None, typer.Option(help="In Hz. The default is chosen from the data.")
    ] = None,
    channels: Annotated[str, typer.Option(help="regions, or the paper's contacts.")] = "regions",
    method: Annotated[str, typer.Option(help="variational or nuts.")] = "variational",
    steps: Annotated[int | None, typer.Option(help="Of the optimiser, or of warm-up.")] = None,
    draws: Annotated[int, typer.Option(help="From the posterior.")] = 1000,
    out: Out = Path("out/vep-fit"),
    seed: Seed = 42,
) -> None:
    """Infer each region's excitability from a seizure. The file's EZ and PZ are not used."""
    if patient and not recording:
        raise ValueError("give the patient's file and then a recording, or neither for an example")
    folder = OutputFolder(out, simulated=patient is None)

    from ... import io, plot
    from ...workflows import vep

    person = _patient(patient, None, None)
    if recording:
        raw = io.read_recording(recording)
        seeg, gain = vep.match_recording(raw, person, bipolar=bipolar)
    else:
        example = vep.simulate(
            person,
            seconds=_EXAMPLE_SECONDS,
            bipolar=bipolar,
            sensor_noise=_EXAMPLE_NOISE,
            seed=seed,
        )
        seeg, gain = example.seeg, example.gain
    options: dict[str, Any] = {"channels": channels, "method": method, "steps": steps}
    result = vep.fit_excitability(
        seeg,
        gain=gain,
        weights=person.weights,
        labels=person.labels,
        span=(start, stop),
        band=band,
        draws=draws,
        seed=seed,
        **options,
    )
    for label, found in list(result.summary()["regions"].items())[:5]:
        typer.echo(f"{label}: x0 {found['x0']:.2f}, P(epileptogenic) {found['probability']:.2f}")
    typer.echo(f"{(~result.informed).sum()} of {len(person.labels)} regions are uninformed.")
    folder.write_result(result)
    folder.write_figure("fit", plot.excitability(result))


def _patient(path: Path | None, resect: list[str] | None, disconnect: list[str] | None) -> Any:
    from ...workflows import vep

    patient = vep.load_patient(path) if path else vep.example_patient()
    patient = patient.resect(resect) if resect else patient
    return patient.disconnect(disconnect) if disconnect else patient
