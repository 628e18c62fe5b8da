"""The coupling that gives a network a reference BNI."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from scipy.optimize import brentq

from ..._errors import DivergenceError
from ._runs import Options, Runs

_CLOSE = 0.005  # in BNI
_JUMP = 0.05  # a larger miss is not noise
_FIRST_INPUT = 2.0  # the mean summed weight onto a region at which Theta is about half ictal
_COARSE = 2.0 ** np.array([0, 1, 2, 4, 6, 9, 12, 15])  # times the first guess
_FINE = 2.0 ** np.arange(-8, 8, 0.5)


def calibrate_coupling(
    weights: Any, *, reference: float = 0.5, **options: Unpack[Options]
) -> float:
    """The coupling at which BNI is ``reference``, to within 0.005 or the noise of the runs.

    The options are those of ``brain_network_ictogenicity``.

    Raises
    ------
    ValueError
        If BNI is above ``reference`` without coupling, stays under it, or jumps over it.
    """
    return calibrated(Runs(weights, options), None, reference)


def calibrated(runs: Runs, coupling: float | None, reference: float) -> float:
    """``coupling`` if it is given, and otherwise the one that gives ``reference``."""
    if coupling is not None:
        return coupling
    if not 0 < reference < 1:
        raise ValueError(f"the reference BNI must be between 0 and 1, got {reference}")
    return _Calibration(runs, reference).solved()


class _Calibration:
    def __init__(self, runs: Runs, reference: float) -> None:
        self._runs, self._reference = runs, reference
        self._tried: dict[float, float] = {}
        self._divergence = ""

    def solved(self) -> float:
        tried, reference = self._tried, self._reference
        if not self._runs.weights.any():
            raise self._refusal("the network has no links")
        if self._excess(0.0) > 0:
            raise self._refusal(
                f"it is already {tried[0]:.3f} without coupling. Make the model less excitable or "
                "less noisy, or choose a higher reference."
            )
        high = self._strong_enough()
        low = max(coupling for coupling in tried if coupling < high)
        brentq(self._excess, low, high, rtol=2e-3, xtol=high * 1e-7, disp=False)
        best = min(tried, key=lambda coupling: abs(tried[coupling] - reference))
        if abs(tried[best] - reference) > _JUMP:
            under = max(bni for bni in tried.values() if bni < reference)
            over = min(bni for bni in tried.values() if bni > reference)
            raise self._refusal(
                f"it jumps from {under:.3f} to {over:.3f}. Use more steps or repeats, or choose "
                "another reference."
            )
        return best

    def _strong_enough(self) -> float:
        weights, tried = self._runs.weights, self._tried
        guess = _FIRST_INPUT * len(weights) / weights.sum(axis=1).mean()
        found = self._first_to_reach(guess * _COARSE)
        # Strong coupling silences some models, as the Epileptor, so a peak may have been missed.
        if not found and (self._divergence or tried[max(tried)] < max(tried.values()) - _CLOSE):
            found = self._first_to_reach(guess * _FINE)
        if found:
            return found
        advice = self._divergence or (
            "Regions that receive no link, or that the model keeps at rest, never spike. Choose a "
            "lower reference."
        )
        raise self._refusal(
            f"the highest found is {max(tried.values()):.3f}, for couplings up to "
            f"{max(tried):.3g}. {advice}"
        )

    def _first_to_reach(self, couplings: Iterable[float]) -> float | None:
        try:
            return next((each for each in map(float, couplings) if self._excess(each) >= 0), None)
        except DivergenceError as error:
            self._divergence = f"Then, {error}"
            return None

    def _excess(self, coupling: float) -> float:
        self._tried[coupling] = bni = float(self._runs.bni([(coupling, ())]).mean())
        return 0.0 if abs(bni - self._reference) <= _CLOSE else bni - self._reference

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"no coupling gives a BNI of {self._reference:g}: {reason}")
