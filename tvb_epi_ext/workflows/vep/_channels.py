"""The channels that are fitted: one unmixed signal a region, or the paper's choice of contacts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...analyzers._montage import neighbours
from ._power import Array

_RIDGES = np.logspace(-2.7, 0, 28) ** 2  # of the largest singular value; no gain is more exact
_RIDGE_TOLERANCE = 0.5  # of deviance a sample: with a contact to a region, any ridge fits alike
_SEEN_SHARE = 0.25
_REGIONS_A_CONTACT = 3
_LEAST_CONTACT_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Channels:
    labels: list[str]
    filters: Array
    """(channel, contact)."""
    regions: NDArray[np.intp]
    """The regions that these channels see."""
    shares: Array
    """(channel, seen region): the part of a channel's resting power that a region gives."""
    unexplained: float = np.nan
    """The part of the contacts' power that is sensor noise, or does not follow the gain."""


def unmixed_regions(coefficients: Array, gain: Array, labels: list[str]) -> Channels:
    """Minimum-norm estimates of the regions' signals, for those that stand out of the others'."""
    left, singular, right = np.linalg.svd(gain / np.linalg.norm(gain, 2), full_matrices=False)
    ridge = _likeliest_ridge(coefficients.reshape(-1, len(gain)), left, singular)
    filters = (right.T * singular / (singular**2 + ridge)) @ left.T
    power = ((right.T * singular**2 / (singular**2 + ridge)) @ right) ** 2
    total = power.sum(axis=1) + ridge * (filters**2).sum(axis=1)
    seen = np.flatnonzero((np.diag(power) > _SEEN_SHARE * total) & (np.diag(power) > 1e-3))
    shares = power[np.ix_(seen, seen)] / total[seen, np.newaxis]
    noise = len(gain) * ridge
    unexplained = float(noise / (noise + (singular**2).sum()))
    return Channels([labels[region] for region in seen], filters[seen], seen, shares, unexplained)


def chosen_contacts(activity: Array, gain: Array, contacts: list[str]) -> Channels:
    """Contacts more active than their neighbours, with three regions each (Jirsa et al. 2017)."""
    beside = neighbours(contacts)
    rows = [row for row, near in enumerate(beside) if (activity[row] >= activity[near]).all()]
    norms = np.linalg.norm(gain[rows], axis=1, keepdims=True)
    shares, filters = (gain[rows] / norms) ** 2, np.eye(len(gain))[rows] / norms
    strongest = np.argsort(-shares, axis=1)[:, :_REGIONS_A_CONTACT]
    seen = np.unique(strongest[np.take_along_axis(shares, strongest, 1) > _LEAST_CONTACT_SHARE])
    return Channels([contacts[row] for row in rows], filters, seen, shares[:, seen])


def _likeliest_ridge(samples: Array, left: Array, singular: Array) -> float:
    """The least ratio of sensor to source variance that fits independent, equal sources."""
    # Every sample counts alike, or one region's seizure would outweigh all the others.
    samples = samples / np.maximum(np.linalg.norm(samples, axis=1, keepdims=True), 1e-30)
    covariance = samples.T @ samples
    n_contacts, ridges = len(covariance), _RIDGES[:, np.newaxis]
    inside = np.einsum("ck,cd,dk->k", left, covariance, left, optimize=True)
    outside = max(np.trace(covariance) - inside.sum(), 0.0)
    misfit = (inside / (singular**2 + ridges)).sum(axis=1) + outside / _RIDGES
    volume = np.log(singular**2 + ridges).sum(axis=1)
    volume += (n_contacts - len(singular)) * np.log(_RIDGES)
    deviance = n_contacts * np.log(misfit) + volume
    # Sensor noise fills every direction, so it cannot much exceed the power in a typical one.
    noise = np.trace(covariance) * _RIDGES / ((singular**2).sum() + n_contacts * _RIDGES)
    deviance[noise > max(2 * np.median(np.linalg.eigvalsh(covariance)), noise[0])] = np.inf
    return float(_RIDGES[np.argmax(deviance <= deviance.min() + _RIDGE_TOLERANCE)])
