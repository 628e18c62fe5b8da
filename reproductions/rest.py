"""Prints the tables of docs/rest.md, and writes its figures to out/reproductions/rest.

Usage: TVB_EPI_DATA=FOLDER python reproductions/rest.py [people] [wider] [recovery] [zones]

It simulates about 110 scans of 15 to 20 minutes, and keeps them, so that it resumes.
"""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import rest

OUT = Path("out/reproductions/rest")
PEOPLE = ("101309", "102311", "102816", "131217")
TR = 0.72
COARSE = {"model.a": [1.34, 1.74, 2.14], "model.K_rs": [7, 10, 14, 20]}
WIDER = (
    {"model.a": [1.74, 2.2, 3.5], "model.K_rs": [28, 56]},
    {"model.a": [3.5, 5, 8], "model.K_rs": [14, 28]},
)
TRUTHS = {(1.74, 14): (1, 2, 3), (1.54, 7): (4, 5, 6), (1.94, 20): (7, 8, 9)}  # (a, K_rs): seeds
ZONES = {
    "hippocampus": rest.Zone("Hippocampus_R"),
    # The paper's patient P8, in the nearest regions of AAL2.
    "occipital": rest.Zone(
        ez=["Lingual_R", "ParaHippocampal_R"],
        pz=[
            *("Hippocampus_R", "Fusiform_R", "Parietal_Inf_R"),
            *("Occipital_Mid_R", "Parietal_Sup_R", "Temporal_Inf_R"),
        ],
    ),
}


def load(person):
    folder = Path(os.environ["TVB_EPI_DATA"]) / "rest_hcp"
    labels = folder / "aal2_94_labels.txt"
    weights, lengths = (folder / person / name for name in ("DTI_CM.mat", "DTI_LEN.mat"))
    network = epi.io.read_connectivity(weights, lengths=lengths, labels=labels)
    scans = folder / person / "TC_rsfMRI_REST1_LR.mat"
    return network, epi.io.read_series(scans, tr=TR, connectivity=network)


def row(*cells):
    text = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(text) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def point(values):
    return ", ".join(f"{value:g}" for value in values.values())


def save(figure, name):
    """In few colours, so that the page stays small."""
    figure.savefig(OUT / name, dpi=80)
    picture = Image.open(OUT / name).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(OUT / name, optimize=True)


def linear_limit(weights, fc):
    """The best fit of an endless scan of a linear network with the same diffusive coupling."""
    weights = weights * (1 - np.eye(len(weights)))
    laplacian = (np.diag(weights.sum(axis=1)) - weights) / weights.max()
    fits = []
    for coupling in np.geomspace(0.25, 64, 25):
        response = np.linalg.inv(np.eye(len(weights)) + coupling * laplacian)
        response /= np.linalg.norm(response, axis=1, keepdims=True)
        fits.append(epi.analyzers.fc_correlation(response @ response.T, fc))
    return max(fits)


def people():
    header(
        *("Person", "Connectome", "Best", "At the working point", "a, K_rs", "Linear limit"),
        *("No low-pass: connectome", "best", "The paper's way"),
    )
    others = rest.Analysis(band=(0.01, None)), rest.Analysis(global_signal="simulated")
    for person in PEOPLE:
        network, bold = load(person)
        fit, wide, papers = (
            rest.fit_working_point(network, bold, grid=COARSE, analysis=how, store=OUT / person)
            for how in (None, *others)
        )
        found = fit.summary()
        row(
            *(person, fit.connectome_correlation, found["best_fc_correlation"]),
            *(found["at_working_point"]["fc_correlation"], point(fit.working_point)),
            linear_limit(network.weights, fit.features["fc"].sel(signal="empirical")),
            wide.connectome_correlation,
            *(one.summary()["best_fc_correlation"] for one in (wide, papers)),
        )


def wider():
    header("Person", "Best on the wider grids")
    for person in ("102311", "131217"):
        fits = [
            rest.fit_working_point(*load(person), grid=grid, store=OUT / person) for grid in WIDER
        ]
        row(person, max(float(fit.maps["fc_correlation"].max()) for fit in fits))


def recovery():
    network, bold = load(PEOPLE[0])
    fit = rest.fit_working_point(network, bold, store=OUT / PEOPLE[0])
    save(epi.plot.similarity_maps(fit), "rest_maps.png")
    save(epi.plot.simulated_and_empirical(fit), "rest_working_point.png")
    print(f"\n{PEOPLE[0]} on the default grid: {fit.summary()}")
    header("True a, K_rs", "Seed", "Found", "K_rs with a given", "By FC alone")
    for (a, coupling), seeds in TRUTHS.items():
        model = epi.models.ExtendedEpileptor(a=a, K_rs=coupling)
        subjects = epi.sweep(
            rest.bold_simulator(network, tr=TR, model=model),
            {"seed": seeds},
            lambda output: {"bold": output[0][1][-1200:, 0, :, 0]},
            simulation_length=1228 * 1000 * TR,
            store=OUT / f"subjects-{a}-{coupling}",
        )
        for seed, scans in zip(seeds, subjects["bold"].values, strict=True):
            free, given = (
                rest.fit_working_point(network, scans, tr=TR, grid=grid, store=OUT / PEOPLE[0])
                for grid in (None, {"model.a": [a], "model.K_rs": fit.maps["model.K_rs"].values})
            )
            row(
                *(f"{a}, {coupling}", seed, point(free.working_point)),
                given.working_point["model.K_rs"],
                point(free.summary()["best_fc_correlation_at"]),
            )


def zones():
    network, _ = load(PEOPLE[0])
    options = {"parameters": {"a": 1.74, "K_rs": 20}, "store": OUT / "zones"}
    names = "fc_correlation", "fcd_ks", "fc_within", "z_within", "fc_to_rest", "z_to_rest"
    names += "gsr_fc_correlation", "gsr_z_within", "gsr_z_to_rest"  # global signal regressed
    header("Zone", "Run", *names)
    papers = rest.Scan(analysis=rest.Analysis(global_signal="simulated"))
    for key, experiment in (
        ("b2", rest.spiking_experiment),
        ("a", rest.hyperexcitability_experiment),
    ):
        result, regressed = (
            experiment(network, ZONES, scan=scan, **{key: [2, 3, 4]}, **options)
            for scan in (None, papers)
        )
        save(epi.plot.zone_changes(result), f"rest_zones_{key}.png")
        for zone in ZONES:
            changes, others = result.changes.sel(zone=zone), regressed.changes.sel(zone=zone)
            for name in ("fc_correlation", "z_within", "z_to_rest"):
                changes[f"gsr_{name}"] = others[name]
                changes[f"repeat_gsr_{name}"] = others[f"repeat_{name}"]
            for value in changes[key].values:
                there = changes.sel({key: value})
                row(zone, f"{key} = {value:g}", *(there[name].item() for name in names))
            row(zone, "other noise", *(changes[f"repeat_{name}"].item() for name in names))
    print("\nSpikes a minute in a lone EZ region, by b2:", spike_rates([2, 3, 4]))


def spike_rates(b2, minutes=5):
    alone = np.zeros((len(b2), len(b2)))
    model = rest.scenario("spikes", alone, ez=range(len(b2)), b2=b2, variables_of_interest=("x2",))
    x2 = epi.run(epi.simulator(model, alone), simulation_length=60_000 * (1 + minutes))[0][1]
    above = x2[60_000:, 0, :, 0] > 0
    return dict(zip(b2, ((above[1:] & ~above[:-1]).sum(axis=0) / minutes).tolist(), strict=True))


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    sections = {"people": people, "wider": wider, "recovery": recovery, "zones": zones}
    for name in sys.argv[1:] or sections:
        sections[name]()
