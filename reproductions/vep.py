"""Prints the tables of docs/vep.md, and writes its figures to out/reproductions/vep.

Usage: TVB_EPI_DATA=FOLDER python reproductions/vep.py [seizures] [chart] [recovery]

Only the recovery needs the public data. It takes about five minutes.
"""

import os
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import image
from scipy import ndimage, signal

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import vep

OUT = Path("out/reproductions/vep")
SEEDS, DRAWN = range(1, 11), 2
SEEN_SHARE = 0.1  # of some contact's gain


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def seizures():
    patient = vep.example_patient()
    runs = {
        "A confined seizure, then one that spreads": (260, None),
        "lHC stimulated at 10 s": (130, vep.Stimulation("lHC", 10)),
    }
    header("Run", "Seizures, in s")
    panels = []
    for name, (seconds, stimulation) in runs.items():
        person = replace(patient, name=name)
        run = vep.simulate(person, seconds=seconds, stimulation=stimulation, bipolar=True)
        found = sorted(
            (onset, offset, label)
            for label, its in run.summary()["recruited"].items()
            for onset, offset in zip(its["onsets"], its["offsets"], strict=True)
        )
        row(name, ", ".join(f"{label} {on:.0f}–{off:.0f}" for on, off, label in found))
        epi.plot.seeg_seizures(run).savefig(OUT / "panel.png", dpi=75)
        panels.append(image.imread(OUT / "panel.png"))
    image.imsave(OUT / "vep_seizures.png", np.vstack(panels))


def chart():
    result = vep.navigation_chart(vep.example_patient(), store=OUT / "chart")
    print(f"\n{result.summary()}")
    epi.plot.navigation_chart(result).savefig(OUT / "vep_chart.png", dpi=80)


def dk84():
    folder = Path(os.environ["TVB_EPI_DATA"]).resolve() / "patient_dk84"
    file = OUT / "patient_dk84.yaml"
    file.write_text(
        f"connectivity: {folder}/connectivity.zip\ngain: {folder}/gain_inv-square.txt\n", "utf-8"
    )
    return vep.load_patient(file)


def placed(patient, seed):
    """One or two EZ regions that the contacts see, and the first's two main targets as the PZ."""
    rng = np.random.default_rng(seed)
    shares = patient.gain / patient.gain.sum(axis=1, keepdims=True)
    ez = rng.choice(np.flatnonzero(shares.max(axis=0) >= SEEN_SHARE), 2 - seed % 2, replace=False)
    pz = [k for k in np.argsort(-patient.weights[:, ez[0]]) if k not in ez][:2]
    return replace(
        patient,
        ez={patient.labels[k]: round(rng.uniform(0.25, 0.55), 2) for k in ez},
        pz={patient.labels[k]: 0.0 for k in pz},
        coupling=round(rng.uniform(1, 3), 1),
    )


def nearest_the_earliest_contact(run, band):
    """The strongest region at the first contact to reach half the greatest rise in log power."""
    sections = signal.butter(4, [band[0], min(band[1], 97)], "bandpass", fs=256, output="sos")
    power = signal.sosfiltfilt(sections, run.seeg.values, axis=0) ** 2
    power = power.reshape(-1, 64, power.shape[1]).mean(axis=1)
    rise = np.log(ndimage.median_filter(power, (25, 1)))
    rise -= np.quantile(rise, 0.2, axis=0)
    first = np.argmax(rise.max(axis=1) > rise.max() / 2)
    return run.patient.labels[run.gain[rise[first].argmax()].argmax()]


def recovery(seeds=SEEDS):
    warnings.simplefilter("ignore", vep.FitWarning)  # they are counted in the table
    anatomy, hits, covered = dk84(), [], {"EZ": [], "recruited": [], "quiet": []}
    header(
        *("Seed", "Coupling", "True EZ: x0 (90% interval)", "Seize", "First", "Baseline"),
        *("Informed", "Warnings", "CPU s"),
    )
    for seed in seeds:
        patient = placed(anatomy, seed)
        run = vep.simulate(patient, seconds=240, sensor_noise=0.1, seed=seed, progress=False)
        start = time.process_time()
        fit = vep.fit_excitability(
            run.seeg, gain=run.gain, weights=patient.weights, labels=patient.labels, progress=False
        )
        seconds = time.process_time() - start
        named = patient.labels[fit.x0.mean(axis=0).argmax()]
        naive = nearest_the_earliest_contact(run, fit.band)
        hits.append([named in patient.ez, naive in patient.ez])
        low, high = np.quantile(fit.x0, [0.05, 0.95], axis=0)
        for k in np.flatnonzero(fit.informed | np.isin(patient.labels, list(patient.ez))):
            kind = "recruited" if run.seizures.recruited[k] else "quiet"
            kind = "EZ" if patient.labels[k] in patient.ez else kind
            covered[kind].append(low[k] <= patient.x0[k] <= high[k])
        truth = ", ".join(
            f"{patient.labels[k]}: {patient.x0[k]:.2f} ({low[k]:.2f} to {high[k]:.2f})"
            for k in map(patient.labels.index, patient.ez)
        )
        row(
            *(seed, patient.coupling, truth, len(run.recruited), named, naive),
            *(fit.informed.sum(), len(fit.problems), f"{seconds:.0f}"),
        )
        fit.save(OUT / f"fit_{seed}.nc")
        if seed == DRAWN:
            epi.plot.excitability(fit).savefig(OUT / "vep_fit.png", dpi=80)
    found, baseline = np.sum(hits, axis=0)
    print(f"\nA true EZ region is first in {found} of {len(hits)}; the baseline's in {baseline}.")
    for kind, inside in covered.items():
        print(f"The 90% intervals hold {sum(inside)} of {len(inside)} {kind} regions.")
    return found


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    sections = {"seizures": seizures, "chart": chart, "recovery": recovery}
    for name in sys.argv[1:] or sections:
        sections[name]()
