"""What makes two sweeps the same computation, entry by entry, so that a refusal can say why."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tvb.basic.neotraits.api import HasTraits

from .fingerprints import fingerprint
from .grid import CONNECTIVITY, Axis
from .parts import content_of
from .points import Job

_MOST_NAMED = 4


@dataclass
class Identity:
    entries: dict[str, str] = field(default_factory=dict)
    defaults: set[str] = field(default_factory=set)
    """Entries that a store may lack: it was made before its class gained that option."""

    def differences(self, stored: Mapping[str, str]) -> str:
        """Empty if there are none."""
        names = [
            name
            for name in {**self.entries, **stored}
            if self.entries.get(name) != stored.get(name)
            and (name in stored or name not in self.defaults)
        ]
        names = [n for n in names if not any(n.startswith((f"{o}.", f"{o}[")) for o in names)]
        phrases = []
        for name in names[:_MOST_NAMED]:
            was, now = stored.get(name, "#"), self.entries.get(name, "#")
            is_readable = not was.startswith("#") and not now.startswith("#")
            phrases.append(f"{name} was {was} and is {now}" if is_readable else f"{name} differs")
        more = len(names) - _MOST_NAMED
        return "; ".join(phrases) + (f"; and {more} more" if more > 0 else "")

    def add(self, name: str, value: Any, seen: dict[int, str]) -> None:
        if isinstance(value, HasTraits) and id(value) in seen:
            self.entries[name] = f"the {seen[id(value)]}"
        elif isinstance(value, HasTraits):
            seen[id(value)] = name
            self.entries[name] = fingerprint(type(value))
            self.add_content(f"{name}.", value, seen)
        elif isinstance(value, list | tuple) and any(isinstance(v, HasTraits) for v in value):
            self.entries[f"the number of {name}"] = str(len(value))
            for k, item in enumerate(value):
                self.add(f"{name}[{k}]", item, seen)
        else:
            self.entries[name] = fingerprint(value)

    def add_content(self, prefix: str, part: Any, seen: dict[int, str]) -> None:
        content = content_of(part)
        # The model comes first, because its coupling and noise refer to it.
        for name in sorted(content, key=lambda name: (name != "model", name)):
            self.add(prefix + name, content[name], seen)
            trait = getattr(type(part), name) if name in type(part).declarative_attrs else None
            if trait is not None and self.entries.get(prefix + name) == fingerprint(trait.default):
                self.defaults.add(prefix + name)


def identity_of(job: Job, seed: int | None) -> Identity:
    identity = Identity({"simulation_length": repr(job.length), "seed": repr(seed)})
    identity.add("simulator", type(job.template), {})
    identity.add_content("", job.template, {})
    identity.entries["the measure (its code, the values it reads, or Python's version)"] = (
        "#" + fingerprint(job.measure).removeprefix("#")
    )
    return identity


def value_fingerprints(axis: Axis) -> list[str]:
    if axis.key == CONNECTIVITY:
        return [fingerprint(value) for value in axis.values]
    return [fingerprint(np.array(value, dtype=np.float64, ndmin=1)) for value in axis.values]
