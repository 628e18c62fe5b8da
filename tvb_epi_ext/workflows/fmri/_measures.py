"""Which measure is taken at which stage of cleaning."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from ..._progress import progress_bar
from ...analyzers._acf import FASTEST_RATE, acf_decay
from ...analyzers._reho import centred_ranks, concordance, rank_type
from ...analyzers._sfs import demeaned_error, fluctuation, is_demeaned, scaled_fluctuation
from ...analyzers._slow_spectrum import slow_measures
from ._cleaning import Cleaner
from ._voxels import Voxels

Measures = dict[str, NDArray[np.float64]]

DESCRIPTIONS = {
    "acf_rate": "ACF decay rate b (per scan)",
    "acf_tau": "ACF decay time τ (s)",
    "acf_amplitude": "ACF amplitude a",
    "acf_r_squared": "R² of the ACF fit",
    "spectral_exponent": "Scaling exponent β",
    "alff": "ALFF (units of the signal)",
    "falff": "fALFF (share of amplitude)",
    "reho": "ReHo (Kendall's W)",
    "alff_relative": "ALFF / the brain's mean",
    "reho_relative": "ReHo / the brain's mean",
    "sfs": "SFS",
    "tsnr": "tSNR",
    "mean": "Mean intensity",
    "sd": "SD about the trend",
}


def measure_columns(
    raw: NDArray[np.float64], cleaner: Cleaner, max_lag: int
) -> tuple[Measures, NDArray[np.float64]]:
    """The measures that need no other column, and the cleaned series."""
    regressed, cleaned = cleaner.clean(raw, filtered=False), cleaner.clean(raw, filtered=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal is flat")  # the callers count them once
        fit = acf_decay(cleaned, tr=cleaner.tr, max_lag=max_lag)
    measures = {
        "acf_rate": fit.rate,
        "acf_tau": fit.tau,
        "acf_amplitude": fit.amplitude,
        "acf_r_squared": fit.r_squared,
        **slow_measures(regressed, cleaner.tr, cleaner.slow_band),
        "mean": raw.mean(axis=0),
        "sd": fluctuation(raw, 1),
    }
    return measures, cleaned


def measure_voxels(voxels: Voxels, max_lag: int, progress: bool | None) -> Measures:
    """Every measure of the brain's usable voxels."""
    analysed, cleaner = voxels.brain & voxels.usable, voxels.cleaner
    ranks = np.empty((cleaner.n_scans, analysed.sum()), dtype=rank_type(cleaner.n_scans))
    parts, done = [], 0
    with progress_bar("Voxels", ranks.shape[1], progress) as advance:
        for raw in voxels.blocks(analysed):
            part, cleaned = measure_columns(raw, cleaner, max_lag)
            parts.append(part)
            ranks[:, done : done + raw.shape[1]] = centred_ranks(cleaned)
            done += raw.shape[1]
            advance(raw.shape[1])
    measures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    measures["reho"] = concordance(ranks, analysed)
    for name in ("alff", "reho"):
        measures[f"{name}_relative"] = measures[name] / defined_mean(measures[name])
    return measures | _quality(measures["mean"], measures["sd"], voxels)


def _quality(mean: NDArray[np.float64], sd: NDArray[np.float64], voxels: Voxels) -> Measures:
    csf = voxels.tissues.get("csf")
    if not has_baseline(mean, sd, needed=csf is not None):
        return {}
    sd = np.where(sd > 0, sd, np.nan)
    if csf is None:
        return {"tsnr": mean / sd}
    noise = np.concatenate([fluctuation(block, 1) for block in voxels.blocks(csf)]).mean()
    return {"tsnr": mean / sd, "sfs": scaled_fluctuation(mean, sd, mean.mean(), noise)}


def has_baseline(mean: NDArray[np.float64], sd: NDArray[np.float64], *, needed: bool) -> bool:
    """Demeaned data are an error if SFS was asked for, and otherwise only lose their tSNR."""
    if not is_demeaned(mean, sd):
        return True
    if needed:
        raise demeaned_error("SFS")
    warnings.warn("the data look demeaned, so tSNR is left out", RuntimeWarning, stacklevel=3)
    return False


def warn_of_memoryless(rate: NDArray[np.float64], what: str) -> None:
    if count := np.sum(rate >= FASTEST_RATE):
        warnings.warn(
            f"{count} {what} have no autocorrelation to fit. Their ACF rate is at its limit of "
            f"{FASTEST_RATE:g}, which dominates any mean over them.",
            RuntimeWarning,
            stacklevel=3,
        )


def defined_mean(values: NDArray[np.floating]) -> float:
    defined = values[~np.isnan(values)]
    return float(defined.mean(dtype=np.float64)) if defined.size else np.nan
