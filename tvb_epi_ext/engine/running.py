"""``run``: what ``Simulator.run`` returns, from the compiled loop."""

from __future__ import annotations

import copy
import math
import operator
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._errors import FallbackWarning, NotCompilableError
from .._progress import progress_bar
from .interrupts import deferred_interrupt
from .network import Network
from .recorders import Recorder, recorder_for
from .translation import Translation, translate

Output = list[tuple[NDArray[Any], NDArray[Any]]]

_CHUNK_SECONDS = 0.05
_CHUNK_BYTES = 1_000_000
_FIRST_CHUNK = 1024


def run(
    sim: Any,
    *,
    simulation_length: float | None = None,
    n_steps: int | None = None,
    random_state: Any = None,
    noise: Literal["fast", "tvb"] = "fast",
    strict: bool = False,
    progress: bool | None = None,
    chunk_steps: int | None = None,
) -> Output:
    """Run a TVB ``Simulator`` in one compiled loop, and return what ``sim.run()`` would.

    The simulator is left where TVB's loop would leave it, so either can go on from there. Ctrl-C
    does the same, and the ``KeyboardInterrupt`` carries the samples so far as ``output``.

    Parameters
    ----------
    sim
        The simulator. It is configured first if it never was.
    simulation_length, n_steps, random_state
        As for ``sim.run``; the length is in ms.
    noise
        "fast" uses a vector generator seeded from TVB's random stream: the same statistics as in
        TVB's loop, but other numbers. "tvb" draws TVB's own numbers, and so follows its trajectory.
    strict
        Raise ``NotCompilableError`` for what cannot be compiled, rather than give a
        ``FallbackWarning`` and use TVB's loop.
    progress
        Whether to show a bar. By default, long runs show one on a terminal or in a notebook.
    chunk_steps
        Steps between returns to Python. It never changes the result.

    Returns
    -------
    For each monitor, its times in ms and its data, shape (time, variable, region, mode).

    Raises
    ------
    DivergenceError
        If a state stops being finite. Configure the simulator again before reusing it.
    """
    if noise not in ("fast", "tvb"):
        raise ValueError(f"noise must be 'fast' or 'tvb', got {noise!r}")
    if chunk_steps is not None and operator.index(chunk_steps) < 1:
        raise ValueError(f"chunk_steps must be at least 1, got {chunk_steps}")
    length = sim.simulation_length if simulation_length is None else float(simulation_length)
    if not 0 <= length < math.inf:
        raise ValueError(f"simulation_length must be a finite, positive number of ms, got {length}")
    if n_steps is not None and operator.index(n_steps) < 0:
        raise ValueError(f"n_steps must not be negative, got {n_steps}")
    if sim.history is None:
        sim.configure()
    try:
        translation = translate(sim)
    except NotCompilableError as reason:
        if strict:
            raise NotCompilableError(f"the simulator cannot be compiled: {reason}") from None
        warnings.warn(f"running in TVB's own loop, because {reason}", FallbackWarning, stacklevel=2)
        output: Output = sim.run(
            simulation_length=length, n_steps=n_steps, random_state=random_state
        )
        return output
    sim.calls += 1
    sim.simulation_length = length
    if random_state is not None:
        sim.integrator.set_random_state(random_state)
    total = math.ceil(length / sim.integrator.dt) if n_steps is None else int(n_steps)
    with progress_bar("Simulating", total, progress) as report:
        return run_translated(sim, translation, total, noise == "tvb", chunk_steps, report)


def run_translated(
    sim: Any,
    translation: Translation,
    n_steps: int,
    tvb_noise: bool,
    chunk_steps: int | None,
    report: Callable[[float], None],
) -> Output:
    stimulus = _stimulus_course(sim, n_steps)
    recorders = [recorder_for(monitor, sim, n_steps) for monitor in sim.monitors]
    network = Network(
        sim, translation, [recorder.tap for recorder in recorders], tvb_noise=tvb_noise
    )
    check_unchanged = _change_guard(sim, translation, recorders)
    with deferred_interrupt() as interrupted:
        for start, stop in _chunks(n_steps, chunk_steps, network.bytes_per_step):
            network.advance(stop - start, None if stimulus is None else stimulus[start:stop])
            for recorder in recorders:
                steps, values = recorder.tap.collect(network.step)
                if len(steps):
                    recorder.take(steps, values)
            check_unchanged()
            report(stop - start)
            if interrupted.is_set():
                break
        network.save()
        for recorder in recorders:
            recorder.save(network.step)
    output = [recorder.result() for recorder in recorders]
    if interrupted.is_set():
        interrupt = KeyboardInterrupt(f"stopped at {network.step * sim.integrator.dt:g} ms")
        interrupt.output = output  # type: ignore[attr-defined]
        raise interrupt
    return output


def _change_guard(
    sim: Any, translation: Translation, recorders: list[Recorder]
) -> Callable[[], None]:
    """A user's monitor sees each step after its chunk has run, too late to steer the model."""
    if not any(type(recorder) is Recorder for recorder in recorders):
        return lambda: None
    before = copy.deepcopy(translation.values)

    def check() -> None:
        for name, now in translate(sim).values.items():
            if not np.array_equal(now, before.get(name, now), equal_nan=True):
                raise NotCompilableError(
                    f"a monitor changed {name.lstrip('#')} during the run, which the compiled "
                    "loop cannot follow. Configure the simulator again and use sim.run(), or "
                    "make the change between calls of epi.run."
                )

    return check


def _stimulus_course(sim: Any, n_steps: int) -> NDArray[np.float64] | None:
    """As in TVB, the stimulus's clock starts again with every call."""
    if sim.stimulus is None:
        return None
    sim._prepare_stimulus()
    course = np.ravel(sim.stimulus.temporal_pattern)
    if len(course) < n_steps:
        raise ValueError(
            f"the stimulus lasts simulation_length, {len(course)} steps, not {n_steps}"
        )
    return course


def _chunks(n_steps: int, fixed: int | None, bytes_per_step: float) -> Iterator[tuple[int, int]]:
    """Spans of steps, short enough to answer Ctrl-C and to keep the buffers small."""
    most = max(1, int(_CHUNK_BYTES / max(bytes_per_step, 1)))
    start, size = 0, fixed or min(_FIRST_CHUNK, most)
    while start < n_steps:
        stop, began = min(start + size, n_steps), time.perf_counter()
        yield start, stop
        start = stop
        if not fixed:
            growth = _CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6)
            size = max(1, min(int(size * growth), most))
