"""Prints the tables of docs/drivers.md, and writes its figures to out/reproductions/drivers.

Usage: TVB_EPI_DATA=FOLDER python reproductions/drivers.py [finding] [controls] [attention] [netsim]

It fits about 600 DCMs, which takes about eight minutes.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.io import loadmat

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import drivers

OUT = Path("out/reproductions/drivers")
SEEDS = range(10)
KIND = "cbv-weighted"
CONTROLS = {
    "The striatum drives": {"driver": "Striatum"},
    "Noise 50%": {"noise": 0.5},
    "No region leads": {"lag": 0},
}


def experiment(seed, **options):
    """What each method makes of one simulated run, and the whole result."""
    run = drivers.simulated_run(seed=seed, **options)
    result = drivers.find_drivers(run, haemodynamics=KIND, seed=seed)
    papers = drivers.fit_responses(run, haemodynamics=KIND, delay=False)
    grangers = {
        "Granger, raw": result.raw,
        "Granger, deconvolved": result.deconvolved,
        "The same, delay=False": epi.analyzers.granger(papers.deconvolved, seed=seed),
    }
    verdicts = {name: (found.driver, leads_all(found)) for name, found in grangers.items()}
    return verdicts | {"DCM": (result.evidence.driver, result.evidence.margin >= 3)}, result


def leads_all(found):
    source = found.labels.index(found.driver)
    return (np.delete(found.p_value[:, source], source) < 0.05).all()


def tally(title, verdicts):
    print(f"\n{title}: runs in which a region is named (and with p < 0.05 or by 3 nats)")
    for method in verdicts[0]:
        named, firm = map(np.array, zip(*(verdict[method] for verdict in verdicts), strict=True))
        counts = (f"{k} {sum(named == k)} ({sum(firm[named == k])})" for k in np.unique(named))
        print(f"  {method}: {', '.join(counts)}", flush=True)


def finding():
    verdicts, results = zip(*map(experiment, SEEDS), strict=True)
    tally("S1BF drives", verdicts)
    print("DCM's margins:", [round(r.evidence.margin) for r in results])
    for name in ("kappa", "gamma", "tau", "alpha", "delay", "half_width"):
        median = np.median([r.responses[0].estimates[name] for r in results], axis=0)
        print(f"Median {name} in {results[0].raw.labels}: {median.round(3)}")
    figure = epi.plot.drivers(results[0])
    figure.suptitle("Simulated example, in which S1BF drives")
    figure.savefig(OUT / "drivers_example.png", dpi=80)


def controls():
    for title, options in CONTROLS.items():
        tally(title, [experiment(seed, **options)[0] for seed in SEEDS])


def attention_study():
    """SPM12's record of its fit, and the same data as a run."""
    path = Path(os.environ["TVB_EPI_DATA"]) / "dcm_attention/DCM_1.mat"
    spm = loadmat(path, simplify_cells=True)["DCM"]
    scans, inputs = spm["Y"], spm["U"]
    # SPM samples at the end of each scan, and its confounds hold the drifts.
    timing = {"tr": scans["dt"], "sfreq": 1 / inputs["dt"], "offset": scans["dt"], "high_pass": 0}
    return spm, drivers.Run(scans["y"], inputs["u"].toarray(), confounds=scans["X0"], **timing)


def from_spms_posterior(spm, run):
    posterior = spm["Ep"]
    a = posterior["A"].copy()
    np.fill_diagonal(a, -np.exp(np.diag(a)) / 2)
    logs = {"kappa": (0.64, "decay"), "tau": (2, "transit"), "epsilon": (1, "epsilon")}
    vessels = {k: usual * np.exp(posterior[name].toarray()) for k, (usual, name) in logs.items()}
    b, c = np.moveaxis(posterior["B"], 2, 0), posterior["C"] / 16
    return drivers.predict_dcm(run, a=a, b=b, c=c, haemodynamics="spm12", parameters=vessels).values


def from_the_priors(spm, run, haemodynamics="spm12"):
    b = np.moveaxis(spm["b"], 2, 0)
    return drivers.fit_dcm(run, a=spm["a"], b=b, c=spm["c"], haemodynamics=haemodynamics)


def explained(observed, residual):
    """In each region, and then in all together."""
    left, total = residual.var(axis=0), observed.var(axis=0)
    return 1 - np.append(left / total, left.sum() / total.sum())


def attention():
    spm, run = attention_study()
    forward = from_spms_posterior(spm, run)
    pairs = zip(forward.T, spm["y"].T, strict=True)
    print("\nCorrelation with SPM's prediction:", [f"{np.corrcoef(*p)[0, 1]:.4f}" for p in pairs])
    print("Our SD over SPM's:", (forward.std(axis=0) / spm["y"].std(axis=0)).round(3))
    fit = from_the_priors(spm, run)
    observed, every = fit.observed.values, np.ones((3, 3))
    others = {
        "Ours, SPM12's priors": fit,
        "Ours, 'bold'": from_the_priors(spm, run, "bold"),
        "Ours, 'bold', every connection": drivers.fit_dcm(run, a=every, b=[every] * 3, c=every),
    }
    residuals = {"SPM12": spm["R"]} | {k: observed - f.predicted.values for k, f in others.items()}
    inputs = run.activity.values.reshape(len(observed), -1, 3).mean(axis=1)
    lagged = [np.pad(inputs, [(lag, 0), (0, 0)])[: len(inputs)] for lag in range(10)]
    design = np.hstack([*lagged, spm["Y"]["X0"]])
    residuals["Regression on 10 lags"] = observed - design @ np.linalg.lstsq(design, observed)[0]
    print("Variance explained without the confounds, in V1, V5, SPC and all:")
    for name, residual in residuals.items():
        print(f"  {name}: {explained(observed, residual).round(3)}")
    vessels = {name: fit.estimates[name] for name in ("kappa", "tau", "epsilon")}
    matrices = {name: fit.connections[name] for name in "abc"}
    ours = drivers.predict_dcm(run, **matrices, haemodynamics="spm12", parameters=vessels).values
    print("Squares of the whole prediction, over those plus the residual's:")
    for name, whole in {"SPM12": spm["y"], "Ours, SPM12's priors": ours}.items():
        print(f"  {name}: {1 / (1 + (residuals[name] ** 2).sum() / (whole**2).sum()):.3f}")
    draw_attention(spm, fit).savefig(OUT / "drivers_attention.png", dpi=80)


def draw_attention(spm, fit):
    figure = Figure((11, 5.5), layout="constrained")
    observed = fit.observed.values
    time = fit.observed.tr * np.arange(len(observed))
    for k, axes in enumerate(figure.subplots(3, sharex=True)):
        axes.plot(time, observed[:, k], ".", color="0.65", markersize=3, label="Scans")
        axes.plot(time, fit.predicted.values[:, k], label="Our fit from the priors")
        axes.plot(time, (observed - spm["R"])[:, k], "--", linewidth=1, label="SPM12's fit")
        axes.set_ylabel(f"{spm['Y']['name'][k]} (scaled %)")
    axes.set_xlabel("Time (s)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def netsim():
    simulation = loadmat(Path(os.environ["TVB_EPI_DATA"]) / "netsim/sim1.mat")
    edges = simulation["net"].mT > 0  # the file is [source, target]
    subjects = np.split(simulation["ts"], len(edges))
    results = [epi.analyzers.granger(x, seed=seed) for seed, x in enumerate(subjects)]
    right = np.array([result.difference for result in results])[edges] > 0
    p = np.array([result.p_value for result in results])
    print(f"\nNetSim: {right.sum()} of {len(right)} true edges point the right way")
    print(f"p < 0.05: {(p[edges] < 0.05).sum()} the right way, {(p.mT[edges] < 0.05).sum()} not")
    pooled = epi.analyzers.pool_granger(results)
    print("Pooled difference:", pooled.difference[edges[0]], "p:", pooled.p_value[edges[0]])


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    for section in sys.argv[1:] or ("finding", "controls", "attention", "netsim"):
        {f.__name__: f for f in (finding, controls, attention, netsim)}[section]()
