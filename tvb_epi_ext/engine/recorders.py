"""Feeds each kind of monitor from a tap, and leaves it as TVB's loop would have."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.equations import FirstOrderVolterra
from tvb.simulator import monitors as tvb

from ..bridge.streaming import StreamingMonitor
from .recognition import known_class
from .taps import Tap

Steps = NDArray[np.int64]
Samples = NDArray[np.float64]


class Recorder:
    """Serves any monitor, by showing it every step."""

    def __init__(self, monitor: Any, sim: Any, n_steps: int) -> None:
        self.monitor = monitor
        self._all_rows = np.arange(len(sim.model.variables_of_interest))
        self._first_step, self._n_steps = sim.current_step, n_steps
        self._samples: list[Any] = []
        if type(self) is not Recorder and not monitor.istep:
            raise ValueError(
                f"the period of {type(monitor).__name__}, {monitor.period} ms, is below dt = "
                f"{sim.integrator.dt} ms, or it was added after sim.configure()"
            )
        self.tap = self._tap()

    @property
    def _rows(self) -> NDArray[np.intp]:
        return np.asarray(self._all_rows[self.monitor.voi])

    def _tap(self) -> Tap:
        return Tap(self._all_rows, 1)

    def take(self, steps: Steps, values: Samples) -> None:
        for step, observed in zip(steps.tolist(), values, strict=True):
            sample = self.monitor.record(step, observed[..., np.newaxis].copy())
            if sample is not None:
                self._samples.append(sample)

    def save(self, step: int) -> None:
        """Hand an unfinished period back to the monitor."""

    def result(self) -> tuple[NDArray[Any], NDArray[Any]]:
        return np.array([time for time, _ in self._samples]), np.array(
            [data for _, data in self._samples]
        )


class _AtPeriod(Recorder):
    """For monitors that ignore the steps between their samples."""

    def _tap(self) -> Tap:
        return Tap(self._all_rows, self.monitor.istep)


class _Sampled(Recorder):
    """For monitors whose output is a tap's. It goes straight into one array of the final size."""

    _times: Samples
    _data: Samples | None = None
    _count = 0

    def _tap(self) -> Tap:
        every_row = known_class(self.monitor, [tvb.Raw, tvb.RawVoi]) is tvb.Raw
        return Tap(self._all_rows if every_row else self._rows, self.monitor.istep)

    def take(self, steps: Steps, values: Samples) -> None:
        self._append(steps * self.monitor.dt, values)

    def _append(self, times: NDArray[Any], values: Samples) -> None:
        if self._data is None:
            period = self.tap.period
            total = (self._first_step + self._n_steps) // period - self._first_step // period
            self._times, self._data = np.empty(total), np.empty((total, *values.shape[1:], 1))
        span = slice(self._count, self._count + len(times))
        self._times[span], self._data[span, ..., 0], self._count = times, values, span.stop

    def result(self) -> tuple[NDArray[Any], NDArray[Any]]:
        if self._data is None:
            return super().result()
        return self._times[: self._count], self._data[: self._count]


class _GlobalAverage(_Sampled):
    def take(self, steps: Steps, values: Samples) -> None:
        super().take(steps, values.mean(axis=2, keepdims=True))


class _TemporalAverage(_Sampled):
    def _tap(self) -> Tap:
        return _tap_from_stock(self._rows, self.monitor._stock, self._first_step)

    def take(self, steps: Steps, values: Samples) -> None:
        values /= self.tap.period
        self._append((steps - self.tap.period / 2.0) * self.monitor.dt, values)

    def save(self, step: int) -> None:
        _save_to_stock(self.tap, self.monitor._stock)


def _tap_from_stock(rows: NDArray[np.intp], stock: Samples, step: int) -> Tap:
    """TVB keeps the steps of an unfinished average in a stock, of which only the sum matters."""
    return Tap(rows, len(stock), carried=stock[: step % len(stock), ..., 0].sum(axis=0))


def _save_to_stock(tap: Tap, stock: Samples) -> None:
    stock[:] = 0
    stock[0, ..., 0] = tap.unfinished_sum


class _Bold(Recorder):
    """TVB's convolution, over a circular stock of short averages."""

    def _tap(self) -> Tap:
        self._next_scan = (self._first_step // self.monitor.istep + 1) * self.monitor.istep
        return _tap_from_stock(self._rows, self.monitor._interim_stock, self._first_step)

    def take(self, steps: Steps, values: Samples) -> None:
        stock, start = self.monitor._stock, 0
        while start < len(steps):
            self._scan_until(int(steps[start]) - 1)
            stop = min(
                int(np.searchsorted(steps, self._next_scan, side="right")), start + len(stock)
            )
            places = steps[start:stop] // self.tap.period % len(stock) - 1
            stock[places, ..., 0] = values[start:stop] / self.tap.period
            start = stop

    def save(self, step: int) -> None:
        self._scan_until(step)
        _save_to_stock(self.tap, self.monitor._interim_stock)

    def _scan_until(self, step: int) -> None:
        monitor = self.monitor
        while self._next_scan <= step:
            turn = self._next_scan // self.tap.period % len(monitor._stock) - 1
            bold = np.tensordot(
                np.roll(monitor.hemodynamic_response_function[0], turn), monitor._stock, 1
            )
            if isinstance(monitor.hrf_kernel, FirstOrderVolterra):
                constants = monitor.hrf_kernel.parameters
                bold = (bold - 1.0) * (constants["k_1"] * constants["V_0"])
            self._samples.append((self._next_scan * monitor.dt, bold))
            self._next_scan += monitor.istep


class _Projection(Recorder):
    """A projection is linear, so it can be shown the sum over a period as if it were one step."""

    def _tap(self) -> Tap:
        monitor = self.monitor
        carried: Any = np.zeros((len(self._all_rows), monitor.gain.shape[1]))
        # Take back what save projected, so that two runs round as one would.
        saved, before, unfinished = getattr(monitor, "_epi_unfinished", (None, None, None))
        if saved is not None and saved.any() and np.array_equal(saved, monitor._state):
            monitor._state[:], carried = before, unfinished
        return Tap(self._all_rows, max(monitor._period_in_steps, 1), carried)

    def save(self, step: int) -> None:
        monitor, unfinished = self.monitor, self.tap.unfinished_sum.copy()
        before = monitor._state.copy()
        monitor._state += monitor.gain.dot(unfinished[monitor.voi].T)
        monitor._epi_unfinished = monitor._state.copy(), before, unfinished


class _Streaming(Recorder):
    def _tap(self) -> Tap:
        return Tap(self._rows, self.monitor.block_steps, self.monitor._block_sum)

    def take(self, steps: Steps, values: Samples) -> None:
        if self.tap.period > 1:
            values /= self.tap.period
        self._samples += self.monitor._consume(steps, values)

    def save(self, step: int) -> None:
        self.monitor._block_sum[:] = self.tap.unfinished_sum


_RECORDERS: dict[type, type[Recorder]] = {
    **dict.fromkeys([tvb.Raw, tvb.RawVoi, tvb.SubSample], _Sampled),
    **dict.fromkeys([tvb.EEG, tvb.MEG, tvb.iEEG], _Projection),
    tvb.GlobalAverage: _GlobalAverage,
    tvb.SpatialAverage: _AtPeriod,
    tvb.TemporalAverage: _TemporalAverage,
    tvb.Bold: _Bold,
}


def recorder_for(monitor: Any, sim: Any, n_steps: int) -> Recorder:
    kind = type(monitor)
    streams = isinstance(monitor, StreamingMonitor)
    if streams and kind.sample is StreamingMonitor.sample and kind.record is tvb.Monitor.record:
        return _Streaming(monitor, sim, n_steps)
    known = known_class(monitor, _RECORDERS)
    return (_RECORDERS[known] if known else Recorder)(monitor, sim, n_steps)
