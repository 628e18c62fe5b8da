"""Eigenvalues, and what they say of stability."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._lone_region import Array

Spectrum = NDArray[np.complex128]

_ROUNDING = 1e-12  # of the largest eigenvalue
_SPLITTING = 1e-6


def spectrum(jacobian: Array) -> Spectrum:
    """Eigenvalues of the states' columns, by falling real part."""
    values = np.linalg.eigvals(jacobian[:, : len(jacobian)])
    # Rounding splits a double real eigenvalue, as of a critically damped synapse, into a pair.
    values = np.where(np.abs(values.imag) < _SPLITTING * np.abs(values.real), values.real, values)
    return np.sort(values.astype(np.complex128))[::-1]


def growth_signs(eigenvalues: Spectrum) -> Array:
    """The sign of each real part; zero where rounding could have decided it."""
    real = eigenvalues.real
    signs: Array = np.sign(real) * (np.abs(real) > _ROUNDING * np.abs(eigenvalues).max())
    return signs


def is_stable(eigenvalues: Spectrum) -> bool:
    return bool(growth_signs(eigenvalues)[0] < 0)


def hertz(eigenvalues: Any) -> Any:
    """The frequency of eigenvalues that are per millisecond."""
    return np.abs(np.imag(eigenvalues)) * 1000 / math.tau
