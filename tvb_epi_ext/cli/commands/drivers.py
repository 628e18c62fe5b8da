"""``tvb-epi drivers``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import Confound, Orientation
from ..output import Out, OutputFolder, Seed

_EACH = " One for each run."
_STRONG = 3  # in log evidence


def register(app: typer.Typer) -> None:
    app.command()(drivers)


def drivers(
    series: Annotated[
        list[Path] | None,
        typer.Argument(help="A file for each run: region series, or a 4-D NIfTI with --atlas."),
    ] = None,
    eeg: Annotated[
        list[Path] | None, typer.Option(help="EDF, BDF, BrainVision, FIF or a table." + _EACH)
    ] = None,
    events: Annotated[
        list[Path] | None,
        typer.Option(help="In place of --eeg: a table of onset and duration, in seconds." + _EACH),
    ] = None,
    offset: Annotated[
        list[float] | None,
        typer.Option(
            help="The time of the first scan on the EEG's or the events' clock, in seconds. "
            "One for all runs or one for each. [default: 0]"
        ),
    ] = None,
    tr: Annotated[float | None, typer.Option(help="Seconds between scans.")] = None,
    haemodynamics: Annotated[
        str | None,
        typer.Option(help="bold, cbv, cbv-weighted (iron contrast) or spm12. [default: bold]"),
    ] = None,
    regions: Annotated[
        str | None,
        typer.Option(help="Labels with commas between. [default: the three most activated]"),
    ] = None,
    atlas: Annotated[Path | None, typer.Option(help="An image of region numbers.")] = None,
    mask: Annotated[Path | None, typer.Option(help="The voxels of the activation map.")] = None,
    labels: Annotated[Path | None, typer.Option(help="The regions' names, in order.")] = None,
    orientation: Orientation = None,
    sfreq: Annotated[float | None, typer.Option(help="Of an EEG table, in Hz.")] = None,
    channels: Annotated[
        str | None, typer.Option(help="Labels with commas between. [default: all good EEG]")
    ] = None,
    band: Annotated[tuple[float, float], typer.Option(help="Of the discharges, in Hz.")] = (4, 20),
    levels: Annotated[
        tuple[float, float] | None,
        typer.Option(help="The EEG's power between discharges and in them. [default: estimated]"),
    ] = None,
    trial_type: Annotated[str | None, typer.Option(help="Use only these events.")] = None,
    confounds: Annotated[
        list[Path] | None, typer.Option(help="A table with a row for each scan." + _EACH)
    ] = None,
    confound: Confound = None,
    high_pass: Annotated[float, typer.Option(help="Drifts below this, in Hz, go.")] = 0.00097,
    out: Out = Path("out/drivers"),
    seed: Seed = 42,
) -> None:
    """Find the region that drives discharges, from EEG and fMRI."""
    if not series and (eeg or events or atlas or mask or confounds or labels or offset or tr):
        raise ValueError("give the fMRI too: a file of region series, or a NIfTI with --atlas")
    if series and bool(eeg) == bool(events):
        raise ValueError("give the discharges with either --eeg or --events")
    if not eeg and (sfreq or channels or levels):
        raise ValueError("--sfreq, --channels and --levels go with --eeg")
    if trial_type and not events:
        raise ValueError("--trial-type goes with --events")
    if confound and not confounds:
        raise ValueError("--confound goes with --confounds")
    if mask and not atlas:
        raise ValueError("--mask goes with a NIfTI image and --atlas")
    paths = series or []
    offsets = _each(
        offset * len(paths) if offset and len(offset) == 1 else offset, "--offset", paths
    )
    sources = _each(eeg or events, "--eeg" if eeg else "--events", paths)
    tables = _each(confounds, "--confounds", paths)
    folder = OutputFolder(out, simulated=not paths)

    from ... import plot
    from ...analyzers._discharges import discharge_power
    from ...io._confounds import chosen_confounds
    from ...workflows.drivers import Run, _files, find_drivers, simulated_run

    runs = [] if paths else [simulated_run(seed=seed)]
    for path, source, start, table in zip(paths, sources, offsets, tables, strict=True):
        scans = _files.read_regions(
            path, tr=tr, atlas=atlas, labels=labels, orientation=orientation
        )
        if scans.interval is None:
            raise ValueError(f"{path} does not say how it was sampled: give --tr, in seconds")
        start = start or 0.0
        if eeg:
            recording = _files.read_eeg(source, sfreq=sfreq)
            activity = discharge_power(
                recording, sfreq=sfreq, channels=_names(channels), band=band, levels=levels
            )
        else:
            end = start + scans.tr * (len(scans.values) - 1)
            activity, zero = _files.read_events(source, trial_type=trial_type, start=start, end=end)
            start -= zero
        nuisance = chosen_confounds(table, confound, len(scans.values)) if table else None
        runs.append(Run(scans, activity, offset=start, confounds=nuisance, high_pass=high_pass))
    kind = haemodynamics or ("bold" if paths else "cbv-weighted")
    mapped = _write_maps(folder, paths, runs, mask, kind) if atlas else {}
    result = find_drivers(runs, regions=_names(regions), haemodynamics=kind, seed=seed)
    if not paths:
        typer.echo("The true driver is S1BF, whose vessels are the slowest.")
    _report(result)
    folder.write_result(result, mapped)
    folder.write_figure("drivers", plot.drivers(result))


def _each(values: list[Any] | None, option: str, runs: list[Path]) -> list[Any]:
    if values and len(values) != len(runs):
        raise ValueError(f"give {option} once for each of the {len(runs)} runs, got {len(values)}")
    return values or [None] * len(runs)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _write_maps(
    folder: OutputFolder, images: list[Path], runs: list[Any], mask: Path | None, kind: str
) -> dict[str, float]:
    from ...io._nifti import write_image
    from ...workflows.drivers._activation import activation_map, design_of

    found = activation_map(images, [design_of(run) for run in runs], mask=mask, haemodynamics=kind)
    for name, image in (("activation_z", found.z), ("activation_significant", found.significant)):
        write_image(folder.path / f"{name}.nii.gz", image)
        folder.announce(f"{name}.nii.gz")
    return {"voxel_threshold": found.threshold}


def _report(result: Any) -> None:
    for name, found in (("raw signals", result.raw), ("deconvolved", result.deconvolved)):
        source = found.labels.index(found.driver)
        tests = [
            f"{label} p = {p:.3f}"
            for label, p in zip(found.labels, found.p_value[:, source], strict=True)
            if label != found.driver
        ]
        typer.echo(f"Granger, {name}: {found.driver} is ahead ({', '.join(tests)}).")
    driver, margin = result.evidence.driver, result.evidence.margin
    verdict = f"{driver} drives" if margin >= _STRONG else f"undecided. {driver} is ahead"
    typer.echo(f"DCM: {verdict}, by {margin:.1f} in log evidence.")
