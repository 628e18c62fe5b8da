"""Puts what a file labels into the order of a connectome's regions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .._regions import default_labels
from ..codegen.errors import did_you_mean
from ._files import listed, report


def are_placeholders(labels: Sequence[str]) -> bool:
    """Indices, which say nothing of what a region is."""
    return list(labels) in (default_labels(len(labels)), default_labels(len(labels) + 1)[1:])


def _folded(label: str) -> str:
    return re.sub(r"[\s_.\-]+", "_", re.sub("[’´′]", "'", label.strip().casefold()))


def positions(own: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Where each wanted label is among ``own``: exactly, or else but for case and punctuation."""
    exact = {label: k for k, label in enumerate(own)}
    repeats = Counter(map(_folded, own))
    taken = set(wanted)
    loose = {
        _folded(label): k
        for k, label in enumerate(own)
        if repeats[_folded(label)] == 1 and label not in taken
    }
    return [exact.get(label, loose.get(_folded(label))) for label in wanted]


def order_for(
    own: Sequence[str] | None, count: int, wanted: Sequence[str], source: str, what: str = "regions"
) -> list[int]:
    """Indices that put a file's ``count`` entries, labelled ``own``, in the ``wanted`` order."""
    as_they_are = list(range(count))
    if own is not None and list(own) == list(wanted):
        return as_they_are
    found = [] if own is None else positions(own, wanted)
    matched = [k for k in found if k is not None]
    if own is not None and len(set(matched)) == len(wanted):
        if repeated := [own[k] for k in matched if own.count(own[k]) > 1]:
            raise ValueError(f"{source} has the label {repeated[0]!r} more than once")
        if count > len(wanted):
            extra = [label for k, label in enumerate(own) if k not in matched]
            report(f"{source}: left out {listed(extra)}, which are not among the {what}")
        if matched != sorted(matched):
            report(f"{source} lists the {what} in another order; they were matched by label")
        return matched
    absent = [label for label, k in zip(wanted, found, strict=False) if k is None]
    if count != len(wanted):
        lacking = f": it lacks {listed(absent)}" if matched and absent else ""
        raise ValueError(f"{source} has {count} {what}, but {len(wanted)} are needed{lacking}")
    if own is None or are_placeholders(own) or are_placeholders(wanted):
        return as_they_are
    if any(k is not None and k != index for index, k in enumerate(found)):
        if not absent:
            raise ValueError(f"{source} has repeated labels in another order than the {what}")
        raise ValueError(
            f"{source} lists the {what} in another order, and lacks {listed(absent)}. "
            f"{did_you_mean(absent[0], list(own))}".strip()
        )
    first = found.index(None)
    report(
        f"{source}: {len(absent)} labels differ from those of the {what} ({own[first]!r} for "
        f"{wanted[first]!r}); they were matched by position"
    )
    return as_they_are
