"""The share of time in spiking or seizure epochs, counted while the simulation runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, Float

from ..analyzers._ictogenicity import tally_for
from ..bridge.parameters import ParameterArray
from ..bridge.streaming import Sample, StreamingMonitor


@dataclass(frozen=True)
class SpikeRule:
    """What counts as an epoch. Times are in ms."""

    output: str
    threshold: Any
    gap: float
    window: float = 0.0
    below: bool = False


_RULES = {
    "Theta": SpikeRule("activity", 0.9, gap=24.0),
    "Wendling": SpikeRule("lfp", 5.0, gap=1000.0, window=50.0),
    # x2 - x1 stays near or above zero at rest, and falls far under it in each fast discharge.
    "Epileptor": SpikeRule("lfp", -0.5, gap=100.0, below=True),
    "ExtendedEpileptor": SpikeRule("x1", -0.5, gap=100.0),
    "ReducedEpileptor": SpikeRule("x", -0.5, gap=0.0),
}


class _OptionalArray(ParameterArray):
    def _validate_set(self, instance: Any, value: Any) -> Any:
        return None if value is None else super()._validate_set(instance, value)


class Ictogenicity(StreamingMonitor):
    """Each region's share of time in epochs, as ``analyzers.ictogenicity`` with no stored trace.

    A sample covers all the time since ``discard``, so the last is the result, and its mean over
    regions is BNI (Lopes et al. 2017). Theta, Wendling and the Epileptors have defaults for their
    usual ``output``. Any other model or output needs a ``threshold``.
    """

    period = Float(default=1000.0, doc="The time between samples in ms.")
    output = Attr(field_type=str, required=False, doc="One of the model's variables of interest.")
    threshold = _OptionalArray(required=False, doc="The level of a spike, or one level a region.")
    below = Attr(field_type=bool, required=False, doc="Whether spikes go under the threshold.")
    gap = Float(default=None, required=False, doc="Spikes at most this many ms apart are joined.")
    window = Float(
        default=None, required=False, doc="Threshold the mean absolute value over this many ms."
    )
    discard = Float(default=0.0, doc="The time up to this, in ms, is left out.")

    def _rule_for(self, model: Any) -> SpikeRule:
        name, observed = type(model).__name__, model.variables_of_interest
        usual, output, rows = _RULES.get(name), self.output, self.variables_of_interest
        if name == "Epileptor" and "x2 - x1" in observed:  # the name that TVB's own class gives it
            usual = replace(_RULES[name], output="x2 - x1")
        if rows is not None and rows.size:
            if output is not None or rows.size > 1 or not -len(observed) <= rows[0] < len(observed):
                raise ValueError(
                    f"Ictogenicity reads one of {list(observed)}: give either its name as output "
                    f"or its index as variables_of_interest, got {output!r} and {rows.tolist()}"
                )
            output = observed[rows[0]]
        output = output or (usual.output if usual else observed[0])
        if usual is None or output != usual.output:
            if self.threshold is None:
                raise ValueError(
                    f"there is no default threshold for {output!r} of {name}: give one, as in "
                    f"Ictogenicity(output={output!r}, threshold=..., gap=...)"
                )
            usual = SpikeRule(output, self.threshold, gap=0.0)
        given = {key: getattr(self, key) for key in ("threshold", "gap", "window", "below")}
        return replace(usual, **{key: value for key, value in given.items() if value is not None})

    def _config_vois(self, simulator: Any) -> None:
        observed = list(simulator.model.variables_of_interest)
        output = self._rule_for(simulator.model).output
        if output not in observed:
            raise ValueError(
                f"Ictogenicity reads {output!r}, but the model's variables_of_interest are "
                f"{observed}: add it to them"
            )
        self.voi = np.array([observed.index(output)])

    def _prepare(self, simulator: Any) -> int:
        rule = self._rule_for(simulator.model)
        self._tally = tally_for(
            simulator.number_of_nodes,
            self.dt,
            rule.threshold,
            gap=rule.gap,
            window=rule.window,
            below=rule.below,
        )
        return 1

    def _consume(self, ends: NDArray[np.int64], means: NDArray[np.float64]) -> list[Sample]:
        first, last, samples = int(ends[0]), int(ends[-1]), []
        step = max(first, round(self.discard / self.dt) + 1)
        while step <= last:
            due = -(-step // self.istep) * self.istep
            self._tally.add(means[step - first : due - first + 1, 0])
            if due <= last:
                samples.append((due * self.dt, self._tally.fraction.reshape(1, -1, 1)))
            step = due + 1
        return samples
