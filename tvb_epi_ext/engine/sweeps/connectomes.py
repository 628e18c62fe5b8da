"""Puts another connectome, or another conduction speed, into a simulator."""

from __future__ import annotations

import math
import numbers
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from ..._regions import default_labels
from ...bridge.connectomes import check_connectivity, connectivity_from
from .template import fresh_copy


def checked_connectome(template: Any, value: Any) -> Any:
    """A private copy of a ``Connectivity``, or of weights for the simulator's own regions."""
    own = template.connectivity
    if isinstance(value, str | os.PathLike):
        raise ValueError("a connectome is not a path: read it with epi.io.read_connectivity")
    if not isinstance(value, Connectivity):
        value = connectivity_from(value)
        if value.weights.shape == own.weights.shape:
            return value.weights
        if np.any(own.tract_lengths / own.speed):
            raise ValueError(
                f"a bare matrix takes the simulator's tract lengths, so it must have their shape "
                f"{own.weights.shape}, got {value.weights.shape}. Give a Connectivity."
            )
    check_connectivity(value)
    value = fresh_copy(value)
    value.configure()
    _check_same_regions(template, value)
    if not any(np.array_equal(value.speed, s) for s in (own.speed, Connectivity.speed.default)):
        warnings.warn(
            f"a connectome's own speed, {np.max(value.speed):g} mm/ms, gives way to the "
            f"simulator's, {np.max(own.speed):g}. To vary it, sweep 'connectivity.speed'.",
            stacklevel=2,
        )
    return fresh_copy(value)


def _check_same_regions(template: Any, other: Any) -> None:
    """Values given region by region would silently land on other regions."""
    ours, theirs = template.connectivity.region_labels.tolist(), other.region_labels.tolist()
    unlabelled = default_labels(len(ours))
    if ours == theirs or (len(ours) == len(theirs) and unlabelled in (ours, theirs)):
        return
    for name in _varying_by_region(template):
        raise ValueError(
            f"its regions are not the simulator's, in the same order, but {name} differs from "
            "region to region. Set it by label in the grid, as in 'model.x0[rHC]'."
        )


def _varying_by_region(sim: Any) -> Iterator[str]:
    n = len(sim.connectivity.weights)
    parts = {"model": sim.model, "coupling": sim.coupling, "stimulus": sim.stimulus}
    parts |= {type(monitor).__name__: monitor for monitor in sim.monitors}
    for label, part in parts.items():
        for name in getattr(type(part), "declarative_attrs", ()):
            value = vars(part).get(name)
            is_regional = isinstance(value, np.ndarray) and name != "variables_of_interest"
            if is_regional and n in value.shape and np.any(value != value.flat[0]):
                yield f"{label}.{name}"
    by_state = {
        "noise.nsig": getattr(getattr(sim.integrator, "noise", None), "nsig", None),
        "the initial state": getattr(sim, "_epi_held_state", sim.initial_conditions),
    }
    for name, value in by_state.items():
        if np.ndim(value) >= 3 and np.ptp(np.asarray(value), axis=-2).any():
            yield name


def assign_connectome(sim: Any, value: Any) -> None:
    if isinstance(value, Connectivity):
        speed, sim.connectivity = sim.connectivity.speed, fresh_copy(value)
        sim.connectivity.speed = speed
    else:
        sim.connectivity.weights = value.copy()


def checked_speed(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) <= math.inf:
        raise ValueError(f"a speed must be positive, in mm/ms, got {value!r}")
    return float(value)


def assign_speed(sim: Any, speed: float) -> None:
    sim.connectivity.speed, sim.conduction_speed = np.array([speed]), speed
