"""Checks of a fit against its data. Each that fails becomes a ``FitWarning``."""

from __future__ import annotations

import numpy as np

from ...io._files import listed
from ._features import ICTAL_RISE, Features, Seizure, detrended
from ._power import Array

NO_SEIZURE = (
    "no seizure stands out of the recording in any band tried, so every region is uninformed. "
    "It must hold a seizure and the quiet time before it, and no very noisy contact."
)

_LEAST_EXPLAINED = 0.5
_MOST_OFF_GAIN = 0.2


class FitWarning(UserWarning):
    """An inversion gave a result that should not be trusted."""


def doubts(features: Features, seizure: Seizure, predicted: Array) -> tuple[float, list[str]]:
    """The share of the features' variance that ``predicted`` explains, and what is amiss."""
    observed, found = detrended(features.rise), []
    errors = predicted - observed
    explained = float(1 - errors.var() / observed.var())
    peaks = features.rise.max(axis=0)
    active = peaks > max(ICTAL_RISE, peaks.max() / 2)
    missed = active & (errors.var(axis=0) > _LEAST_EXPLAINED * observed.var(axis=0))
    if not seizure.has_baseline:
        found.append(
            "the recording starts in a seizure, so the onset that was fitted may not be a "
            "seizure's first. Start it in the quiet time before one."
        )
    if not explained >= _LEAST_EXPLAINED:
        found.append(
            f"the model explains only {max(explained, 0):.0%} of the variance of the log power. "
            "Compare the prediction with the data before trusting x0."
        )
    elif missed.any():
        names = listed(np.array(features.channels.labels)[missed])
        found.append(
            f"the model misses the discharge on {names}, so x0 may be too low there. "
            "Compare the prediction with the data."
        )
    if (off_gain := features.channels.unexplained) > _MOST_OFF_GAIN:
        found.append(
            f"{off_gain:.0%} of the recording's power does not follow the gain. Check the gain's "
            "order and montage, leave out noisy contacts, or choose channels='contacts'."
        )
    return explained, found
