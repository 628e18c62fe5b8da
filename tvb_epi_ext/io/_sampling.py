"""Finds how a series was sampled: in a column of times, or in the variables beside it."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

from ._files import report
from ._matrices import Matrix
from ._variables import named

_TIME = re.compile(
    r"(?:times?|t|timestamps?)(?:[ _/.]*[(\[]?(?P<unit>m?s|m?secs?|(?:milli)?seconds)[)\]]?)?"
    r"|(?P<only>(?:milli)?seconds|secs?)",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"index|samples?|scans?|volumes?|frames?|tr|time ?points?|unnamed: 0", re.I)
_SAME = 1e-3


def names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(heading) or _COUNTER.fullmatch(heading))


def interval_of(matrix: Matrix, tr: float | None) -> float | None:
    """Seconds between the rows of a (time, region) matrix. A given ``tr`` must agree."""
    if tr is not None and not 0 < tr < math.inf:
        raise ValueError(f"tr must be a positive number of seconds, got {tr}")
    own = _stated(matrix)
    if own is None and (timing := _times(matrix)) is not None:
        times, unit = timing
        step = _step(times, matrix.source)
        if unit:
            own = step / 1000 if unit.lower().startswith("m") else step
        elif tr is not None and any(math.isclose(step, x, rel_tol=_SAME) for x in (1, 1000 * tr)):
            return tr  # the times count samples, or are in ms
        else:
            own = step
            if tr is None:
                report(
                    f"{matrix.source}: its times have no unit, and were read as seconds, one "
                    f"sample every {step:g} s. If that is wrong, give the sampling."
                )
    if tr is not None and own is not None and not math.isclose(tr, own, rel_tol=_SAME):
        raise ValueError(
            f"{matrix.source} is sampled every {own:g} s ({1 / own:g} Hz), which contradicts the "
            f"given {tr:g} s ({1 / tr:g} Hz)"
        )
    return own if tr is None else tr


def _stated(matrix: Matrix) -> float | None:
    rates = {"fs", "sfreq", "srate", "fsample", "samplingrate", "samplingfrequency"}
    for names, power in ((rates, -1), ({"tr", "repetitiontime"}, 1)):
        for name in named(matrix.variables, names):
            value = matrix.variables[name]
            if value.size == 1 and value.dtype.kind in "iuf" and 0 < value.item() < math.inf:
                interval = float(value.item()) ** power
                if interval < 100:
                    return float(interval)
                report(
                    f"{matrix.source}: {name} = {value.item():g} was ignored: its unit is unclear"
                )
    return None


def _times(matrix: Matrix) -> tuple[NDArray[np.float64], str | None] | None:
    if len(matrix.values) < 2:
        return None
    for name in named(matrix.variables, {"time", "times", "t"}):
        times = matrix.variables[name]
        if times.size == len(matrix.values) and times.dtype.kind in "iuf":
            return times.astype(np.float64).ravel(), None
    try:
        times = np.array(matrix.rows or ["none"], dtype=np.float64)
    except ValueError:
        if matrix.rows and _TIME.fullmatch(matrix.corner):
            report(f"{matrix.source}: times such as {matrix.rows[0]!r} were not read")
        return None
    if heading := _TIME.fullmatch(matrix.corner):
        return times, heading["unit"] or heading["only"]
    if np.ptp(np.diff(times)) > 0.5 * abs(np.median(np.diff(times))):
        report(f"{matrix.source}: its samples are not numbered in equal steps; some may be missing")
    return None


def _step(times: NDArray[np.float64], source: str) -> float:
    steps = np.diff(times)
    usual = np.median(steps)
    # Times are often rounded, so only a step that is far off counts.
    for k in np.flatnonzero(~(np.abs(steps - usual) < 0.4 * usual))[:1]:
        raise ValueError(
            f"{source}: times must rise in equal steps, but sample {k + 2} is at "
            f"{times[k + 1]:g}, after {times[k]:g}"
        )
    return float(f"{(times[-1] - times[0]) / len(steps):.12g}")
