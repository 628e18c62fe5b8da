"""Prints the tables of docs/rest.md, and writes its figures to out/reproductions/rest.

Usage: TVB_EPI_DATA=FOLDER python reproductions/rest.py [people] [recovery] [zones]

It simulates about 90 scans of 15 to 20 minutes, and keeps them, so that it resumes.
"""

import os
import sys
from pathlib import Path

import numpy as np

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import rest

OUT = Path("out/reproductions/rest")
PEOPLE = ("101309", "102311", "102816", "131217")
TR = 0.72
COARSE = {"model.a": [1.34, 1.74, 2.14], "model.K_rs": [7, 10, 14, 20]}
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


def people():
    header("Person", "Connectome", "Best", "at a, K_rs", "At GS", "at a, K_rs", "Best, paper's way")
    for person in PEOPLE:
        fit, papers = (
            rest.fit_working_point(
                *load(person),
                grid=COARSE,
                analysis=rest.Analysis(global_signal=regressed_from),
                store=OUT / person,
            )
            for regressed_from in ("neither", "simulated")
        )
        found = fit.summary()
        row(
            *(person, fit.connectome_correlation),
            *(found["best_fc_correlation"], point(found["best_fc_correlation_at"])),
            *(found["at_working_point"]["fc_correlation"], point(fit.working_point)),
            papers.summary()["best_fc_correlation"],
        )
        fit.save(OUT / f"{person}.nc")


def recovery():
    network, bold = load(PEOPLE[0])
    fit = rest.fit_working_point(network, bold, store=OUT / PEOPLE[0])
    epi.plot.similarity_maps(fit).savefig(OUT / "rest_maps.png", dpi=80)
    epi.plot.simulated_and_empirical(fit).savefig(OUT / "rest_working_point.png", dpi=80)
    print(f"\n{PEOPLE[0]} on the default grid: {fit.summary()}")
    header("True a, K_rs", "Seed", "Found", "FC correlation there", "Best FC alone")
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
            fit = rest.fit_working_point(network, scans, tr=TR, store=OUT / PEOPLE[0])
            found = fit.summary()
            row(
                *(f"{a}, {coupling}", seed, point(fit.working_point)),
                found["at_working_point"]["fc_correlation"],
                point(found["best_fc_correlation_at"]),
            )


def zones():
    network, _ = load(PEOPLE[0])
    options = {"parameters": {"a": 1.74, "K_rs": 20}, "store": OUT / "zones"}
    names = "fc_correlation", "fcd_ks", "fc_within", "z_within", "fc_to_rest", "z_to_rest"
    header("Zone", "Run", *names)
    for result in (
        rest.spiking_experiment(network, ZONES, b2=[2, 3, 4], **options),
        rest.hyperexcitability_experiment(network, ZONES, a=[2, 3, 4], **options),
    ):
        key = result.varied
        epi.plot.zone_changes(result).savefig(OUT / f"rest_zones_{key}.png", dpi=80)
        for zone in ZONES:
            changes = result.changes.sel(zone=zone)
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
    sections = {"people": people, "recovery": recovery, "zones": zones}
    for name in sys.argv[1:] or sections:
        sections[name]()
