"""Finds the posterior's mode and its shape there, from which inference starts.

Gradients move an onset but cannot create one. So x0 is first tuned until each region seizes when
the data suggest, under many guesses of the rest; least squares then refines the best few.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from ._features import N_TIMES
from ._generative import N_STEPS, SHARED, Generative, jax, jnp
from ._patient import X0_RANGE
from ._power import Array

_ICTAL_PARTS = (0.35, 0.55, 0.75)  # of the strongest region's rise
_STARTS = (-1.5, -0.5, 0.5, 1.5)
_COUPLINGS = (-1.0, 0.0, 1.0)
_TUNING_STEPS = 0.5 * 0.8 ** np.arange(24)
_KEPT = 4  # guesses for each reading of the data
_EVALUATIONS = 30
_DIFFERENCE = 0.005
_LEAST_NOISE = 0.05


@dataclass(frozen=True, eq=False)
class Mode:
    model: Generative
    vector: Array
    root: Array
    """The symmetric square root of the Gauss-Newton covariance."""


def find_mode(model: Generative, report: Callable[[float], None]) -> Mode:
    """``report`` is given shares of the work, which add up to 1."""
    squares, targets, candidates = _LeastSquares(model), _likely_onsets(model), []
    for target in targets:
        guesses = [_tuned(squares.onsets, guess, target) for guess in _guesses(model)]
        candidates += [
            squares.refined(guess) for guess in sorted(guesses, key=squares.cost)[:_KEPT]
        ]
        report(1 / len(targets))
    best = squares.refined(min(candidates, key=squares.cost_by_mass))
    squares.model, vector = _bound_quiet_regions(model, best, squares.onsets)
    return squares.mode_at(squares.refined(vector))


class _LeastSquares:
    """The posterior with the noise at its best value. ``model`` may be given another ceiling."""

    def __init__(self, model: Generative) -> None:
        self.model, self._redundancy = model, model.features.redundancy

        def course(vector: Any, ceiling: Any) -> Any:
            return model.course(replace(model, ceiling=ceiling).unknowns(vector))

        self._onsets = jax.jit(lambda vector, ceiling: _onsets(course(vector, ceiling)))
        self._each = jax.jit(
            lambda vectors, ceiling: jax.vmap(replace(model, ceiling=ceiling).residuals)(vectors)
        )

    def onsets(self, vector: Array) -> Array:
        return np.asarray(self._onsets(vector, self.model.ceiling))

    def cost(self, vector: Array) -> float:
        independent = self.model.observed.size / self._redundancy
        return float(independent * np.log(self._noise(vector)) + vector @ vector / 2)

    def cost_by_mass(self, vector: Array) -> float:
        """Laplace's approximation, so that a high but narrow peak does not win."""
        return self.cost(vector) - float(np.linalg.slogdet(self.mode_at(vector).root)[1])

    def refined(self, vector: Array) -> Array:
        sd = self._noise(vector) * np.sqrt(self._redundancy)
        seizing = self.onsets(vector) < N_STEPS

        def errors(trial: Array) -> Array:
            # Dropping a discharge can beat a rough fit to it, and no gradient would bring it back.
            dropped = (self.onsets(trial)[seizing] == N_STEPS).any()
            refusal = np.inf if dropped else 0.0
            return np.concatenate([self._residuals(trial)[0] / sd, trial + refusal])

        solution = optimize.least_squares(
            errors,
            vector,
            lambda v: np.vstack([self._slopes(v) / sd, np.eye(len(v))]),
            max_nfev=_EVALUATIONS,
            ftol=1e-3,
        )
        return np.asarray(solution.x)

    def mode_at(self, vector: Array) -> Mode:
        noise = self._noise(vector)
        slopes = self._slopes(vector) / (noise * np.sqrt(self._redundancy))
        precision = slopes.T @ slopes + np.eye(len(vector))
        precision[-1, -1] += 2 * len(slopes) / self._redundancy
        values, axes = np.linalg.eigh(precision)
        log_noise = np.log(noise / float(self.model.unknowns(0 * vector)["noise"]))
        return Mode(self.model, np.append(vector[:-1], log_noise), axes / np.sqrt(values) @ axes.T)

    def _residuals(self, vectors: Array) -> Array:
        return np.asarray(self._each(np.atleast_2d(vectors), self.model.ceiling), dtype=np.float64)

    def _noise(self, vector: Array) -> float:
        return max(_LEAST_NOISE, float(self._residuals(vector).std()))

    def _slopes(self, vector: Array) -> Array:
        # Differences, because the derivative has no bound for a region on the verge of seizing.
        steps = _DIFFERENCE * np.eye(len(vector))
        change = self._residuals(vector + steps) - self._residuals(vector - steps)
        return change.T / (2 * _DIFFERENCE)


def _onsets(x: Any) -> Any:
    """Each region's first step in seizure, or ``N_STEPS``."""
    return jnp.where((x > 0).any(axis=0), jnp.argmax(x > 0, axis=0), N_STEPS)


def _likely_onsets(model: Generative) -> Array:
    """Distinct readings of the data as a step for each region; infinite if it stays quiet."""
    shares, power = model.features.channels.shares, np.exp(model.features.rise)
    rise = np.log1p([optimize.nnls(shares / p[:, np.newaxis], 1 - 1 / p)[0] for p in power])
    # The second highest, because one time can mislead.
    peaks = np.sort(rise, axis=0)[-2]
    steps = (np.argmax(rise >= 0.6 * peaks, axis=0) + 0.25) * N_STEPS / N_TIMES
    readings = [np.where(peaks >= part * peaks.max(), steps, np.inf) for part in _ICTAL_PARTS]
    return np.unique(readings, axis=0)


def _guesses(model: Generative) -> list[Array]:
    guesses = []
    for start, coupling in itertools.product(_STARTS, _COUPLINGS):
        shared = dict.fromkeys(SHARED, 0.0) | {"start": start, "coupling": coupling}
        guesses.append(np.concatenate([np.zeros(2 * model.n_regions), list(shared.values())]))
    return guesses


def _tuned(onsets: Callable[[Array], Any], vector: Array, target: Array) -> Array:
    """Raise the x0 of each region that seizes later than its target, and lower the others'."""
    vector = vector.copy()
    x0, seizing = vector[: len(target)], np.isfinite(target)
    x0[seizing] = 0.7
    for step in _TUNING_STEPS:
        found = np.asarray(onsets(vector))
        x0 += step * np.where(seizing, np.sign(found - target), -1.0 * (found < N_STEPS))
    # A recruited region may seize early or not at all. Only from the first can it be refined.
    for step in _TUNING_STEPS[::-2]:
        x0 += step * (seizing & (np.asarray(onsets(vector)) == N_STEPS))
    return vector


def _bound_quiet_regions(
    model: Generative, vector: Array, onsets: Callable[[Array], Any]
) -> tuple[Generative, Array]:
    """End each quiet region's prior at the x0 that would make it seize.

    Its likelihood is flat up to there, and then a cliff. A Gaussian would keep far from the edge,
    and so call the region healthier than the data do.
    """
    ceiling, centred = model.ceiling.copy(), vector.copy()
    for region in np.flatnonzero(np.asarray(onsets(vector)) == N_STEPS):
        trial, low, high = vector.copy(), vector[region], 3.0
        for _ in range(10):
            trial[region] = middle = (low + high) / 2
            quiet = np.asarray(onsets(trial))[region] == N_STEPS
            low, high = (middle, high) if quiet else (low, middle)
        ceiling[region] = X0_RANGE[0] + np.ptp(X0_RANGE) * special.ndtr(low)
        centred[region] = special.ndtri(min(special.ndtr(vector[region]) / special.ndtr(low), 0.7))
    return replace(model, ceiling=ceiling), centred
