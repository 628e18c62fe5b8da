"""Taps: the loop's own reduction of observed variables, from which monitors are fed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..codegen.lanes import LANES
from .kernels.plan import Record, aligned, offsets


class Tap:
    """Every ``period`` steps, gives some observed variables, or their sums over those steps.

    ``carried`` is the sum over the steps of the current period that came before this run.
    """

    def __init__(
        self, rows: ArrayLike, period: int, carried: NDArray[np.float64] | None = None
    ) -> None:
        self.rows = np.asarray(rows, dtype=np.intp)
        self.period = int(period)
        self._carried = carried

    def attach(self, record: Record, first_row: int, step: int, n_regions: int) -> None:
        self._record, self._n = record, n_regions
        self._sums = aligned((len(self.rows), -(-n_regions // LANES) * LANES))
        self._output: NDArray[np.float64] = np.empty((0, len(self.rows), n_regions))
        if self._carried is not None:
            self._sums[:, :n_regions] = self._carried
        record.set(
            period=self.period,
            phase=step % self.period,
            averages=self._carried is not None and self.period > 1,
            rows=offsets(first_row + self.rows),
            n_rows=len(self.rows),
            sums=self._sums,
        )

    def make_room(self, n_steps: int) -> None:
        most = n_steps // self.period + 1
        if len(self._output) < most:
            self._output = aligned((most, len(self.rows), self._n))
            self._record.set(output=self._output)
        self._record.set(n_samples=0)

    def collect(self, step: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The steps and (sample, variable, region) values of the chunk that ended at ``step``."""
        count = int(self._record.array["n_samples"][0])
        last = step // self.period
        return np.arange(last - count + 1, last + 1, dtype=np.int64) * self.period, self._output[
            :count
        ]

    @property
    def unfinished_sum(self) -> NDArray[Any]:
        return self._sums[:, : self._n]
