"""The haemodynamic models that can be fitted, with their priors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...bridge.driven import DrivenModel
from ...bridge.loading import shipped_model

Array = NDArray[np.float64]

# The variances of SPM's priors at the time of David et al. 2008. The means are the files' defaults.
_PAPER = {"kappa": 0.015, "gamma": 0.002, "tau": 0.0568, "alpha": 0.0013}
# SPM12's variance of 1/256 for each logarithm, times the square of the mean.
_SPM12 = {"kappa": 0.64**2 / 256, "tau": 2**2 / 256, "epsilon": 1 / 256}


@dataclass(frozen=True)
class Vessels:
    """An ``output`` of a file in ``haemodynamics/``, and the ``variances`` of its free parameters.

    ``usual_size`` is the SD of a typical output, from which the prior of each region's gain is
    centred. Without it there is no gain, and the series are in the output's own units.
    """

    file: str
    output: str
    variances: Mapping[str, float]
    usual_size: float | None
    sign: int = 1
    """Of the signal's change when activity rises."""

    @property
    def means(self) -> dict[str, float]:
        defaults = shipped_model(f"haemodynamics/{self.file}")._spec.defaults
        return {name: defaults[name][0] for name in self.variances}

    def respond(self, activity: Array, parameters: Mapping[str, Array], dt: float) -> Array:
        """The output after each step of ``dt`` seconds of (step, column) activity, from rest.

        A column is NaN if one of its parameters is not positive.
        """
        allowed = np.all([value > 0 for value in parameters.values()], axis=0)
        model = shipped_model(f"haemodynamics/{self.file}")(
            **{name: np.where(allowed, value, 1.0) for name, value in parameters.items()}
        )
        driven = DrivenModel(
            model,
            input="u",
            observed=[self.output],
            dt=1000 * dt,
            n_regions=activity.shape[1],
            method="rk4",
        )
        output = driven.advance(activity)[:, 0]
        output[:, ~allowed] = np.nan
        return output


_KINDS = {
    "bold": Vessels("Balloon", "bold", _PAPER, 0.005),
    "cbv": Vessels("BloodVolume", "volume", _PAPER, 0.03),
    "cbv-weighted": Vessels("BloodVolume", "weighted", _PAPER, 0.03, sign=-1),
    "spm12": Vessels("BalloonSpm12", "bold", _SPM12, None),
}


def vessels_for(haemodynamics: str) -> Vessels:
    if haemodynamics not in _KINDS:
        raise ValueError(f"haemodynamics must be one of {list(_KINDS)}, got {haemodynamics!r}")
    return _KINDS[haemodynamics]
