"""The generative model: ``ReducedEpileptor`` on JAX, its priors, and how its x becomes power.

All unknowns are one vector with a standard normal prior, which ``unknowns`` turns into values.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..._extras import require
from ...bridge.loading import shipped_model
from ...codegen.arrays import ArrayFunction, array_function, compile_arrays, source_for
from ...codegen.expression import SOURCE
from ._features import N_TIMES, Features, Seizure, averaging, detrended
from ._patient import X0_RANGE, X0_THRESHOLD
from ._power import Array

jax = require("jax", "inference")
jnp = jax.numpy

# The window always takes the same steps, and tau0 sets how much of a cycle they cover. So the time
# scale is free, while Euler's method stays stable for every x that the priors allow.
N_STEPS = 25 * N_TIMES
DT = 0.2
SHARED = ("start", "tau0", "coupling", "scale", "slope", "offset", "noise")

X_FOLD, X_ONSET = -4 / 3, 2 / 3  # where rest ends, and where x then jumps to
_X_UNSEEN = -1.6
_DEEPEST_START = 0.9  # below the fold
_START_SPREAD = 0.2
_DISCHARGE_IN_TAU0 = 0.2
_TYPICAL_INPUT = 0.7  # coupling times a region's summed weights
# The reduced model follows rest better than a discharge, and can mistime an onset a little.
_ERROR_BY_LEVEL, _ERROR_BY_CHANGE = 0.6, 5.0
# Scale and degrees of freedom of a Student's t, from fits to simulations of the full Epileptor.
_DISCREPANCY, _DISCREPANCY_DF = 0.06, 3
_EXCESS_DISCREPANCY = 0.3  # SD of the log of x0's excess over the threshold, from the same fits


@dataclass(frozen=True, eq=False)
class Generative:
    features: Features
    seizure: Seizure
    weights: Array
    """Of all regions, with a zero diagonal and a maximum of 1."""
    coupling: float | None
    ceiling: Array
    """The highest x0 of each seen region."""

    @property
    def n_regions(self) -> int:
        return len(self.ceiling)

    @property
    def size(self) -> int:
        return 2 * self.n_regions + len(SHARED)

    @property
    def seconds_a_unit(self) -> float:
        return (self.seizure.stop - self.seizure.start) / (N_STEPS * DT)

    @property
    def observed(self) -> Any:
        return detrended(self.features.rise)

    @property
    def error_profile(self) -> Any:
        """The SD of each observation, over ``noise``."""
        rise = np.maximum(self.features.rise, 0)
        return 1 + _ERROR_BY_LEVEL * rise + _ERROR_BY_CHANGE * abs(np.gradient(rise, axis=0))

    def unknowns(self, vector: Any) -> dict[str, Any]:
        n, low = self.n_regions, X0_RANGE[0]
        shared = dict(zip(SHARED, vector[2 * n :], strict=True))
        depth = jax.nn.sigmoid(shared["start"] - 0.5 + _START_SPREAD * vector[n : 2 * n])
        tau0 = self.seizure.length / self.seconds_a_unit / _DISCHARGE_IN_TAU0
        coupling = _TYPICAL_INPUT / max(self.weights.sum(axis=1).mean(), 0.1)
        coupling *= jnp.exp(0.8 * shared["coupling"])
        return {
            "x0": low + (self.ceiling - low) * jax.scipy.special.ndtr(vector[:n]),
            "x_start": X_FOLD - _DEEPEST_START * depth,
            "tau0": tau0 * jnp.exp(0.4 * shared["tau0"]),
            "coupling": coupling if self.coupling is None else jnp.asarray(self.coupling),
            "scale": self.features.rise.max() + 0.7 * shared["scale"],
            "slope": 3 + 4 * jnp.exp(0.7 * shared["slope"]),
            "offset": 0.5 * shared["offset"],
            "noise": 0.4 * jnp.exp(shared["noise"]),
        }

    def course(self, unknowns: dict[str, Any]) -> Any:
        """x of the seen regions, (step, region), from rest at ``x_start``."""
        spec = shipped_model("ReducedEpileptor")._spec
        (term,) = spec.terms
        matrix, constant = self._linear_coupling(spec.terms[term])
        fixed = {name: default[0] for name, default in spec.defaults.items()}
        fixed |= dict.fromkeys(spec.local, 0.0)
        fixed |= {"x0": unknowns["x0"], "tau0": unknowns["tau0"], "Ks": unknowns["coupling"]}

        def slopes(x: Any, z: Any) -> list[Any]:
            return _equations()({**fixed, "x": x, "z": z, term: x @ matrix.T + constant})

        def step(state: Any, _: None) -> Any:
            dx, dz = slopes(*state)
            return (state[0] + DT * dx, state[1] + DT * dz), state[0]

        x = unknowns["x_start"]
        z = slopes(x, 0.0)[0]  # z enters x's slope as -z, so this one holds x still
        return jax.lax.scan(step, (x, z), length=N_STEPS)[1]

    def predict(self, unknowns: dict[str, Any]) -> Any:
        """The features, (time, channel). A region's log power is linear in x above a floor."""
        above_floor = unknowns["scale"] + unknowns["slope"] * (self.course(unknowns) - X_ONSET)
        rise = jnp.asarray(averaging(N_STEPS)) @ jax.nn.softplus(above_floor)
        mixed = jnp.log1p(jnp.expm1(rise) @ self.features.channels.shares.T)
        return detrended(mixed) + unknowns["offset"]

    def residuals(self, vector: Any) -> Any:
        """Flat errors, whose SD is ``noise``."""
        return ((self.predict(self.unknowns(vector)) - self.observed) / self.error_profile).ravel()

    def evaluate(self, vectors: Array) -> dict[str, Array]:
        """The unknowns, with tau0 in seconds, and the ``predicted`` features, by chain and draw."""

        def one(vector: Any) -> dict[str, Any]:
            unknowns = self.unknowns(vector)
            seconds = unknowns["tau0"] * self.seconds_a_unit
            return unknowns | {"tau0": seconds, "predicted": self.predict(unknowns)}

        stacked = jax.lax.map(one, vectors.reshape(-1, self.size))
        return {
            name: np.array(values, dtype=np.float64).reshape(vectors.shape[:2] + values.shape[1:])
            for name, values in stacked.items()
        }

    def _linear_coupling(self, term: Any) -> tuple[Array, Array]:
        """The input to the seen regions as ``matrix @ x + constant``; the others stay at rest."""
        ends = {f"x{SOURCE}": np.array([1.0, 0.0]), "x": np.array([0.0, 1.0])}
        source, target = array_function((term,))(ends)[0]
        seen = self.features.channels.regions
        among, total = self.weights[np.ix_(seen, seen)], self.weights[seen].sum(axis=1)
        unseen = total - among.sum(axis=1)
        return source * among + target * np.diag(total), source * unseen * _X_UNSEEN


def with_discrepancy(x0: Array, rng: np.random.Generator) -> Array:
    """Draws of the full model's x0 from those of the reduced one, which only approximates it.

    An onset fixes the reduced model's x0 far more tightly than the two models agree.
    """
    low, width = X0_RANGE[0], np.ptp(X0_RANGE)
    excess = np.maximum(x0 - X0_THRESHOLD, 0)
    moved = x0 - low + excess * np.expm1(rng.normal(0, _EXCESS_DISCREPANCY, x0.shape))
    moved += _DISCREPANCY * rng.standard_t(_DISCREPANCY_DF, x0.shape)
    return np.asarray(low + width - abs(moved % (2 * width) - width))  # reflected into the prior


@cache
def _equations() -> ArrayFunction:
    rhs = tuple(shipped_model("ReducedEpileptor")._spec.rhs.values())
    return compile_arrays(source_for(rhs), xp=jnp, erf=jax.scipy.special.erf)
