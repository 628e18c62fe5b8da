"""The time loop: coupling, noise, the model's step and the monitors' taps."""

from __future__ import annotations

from typing import Any

from ...codegen.lanes import LANES
from ...codegen.lanes.arithmetic import splat
from ...codegen.lanes.memory import (
    floats_at,
    integers_at,
    load,
    load_first,
    shift,
    store,
    store_first,
)
from ...codegen.lanes.normals import VECTORS_PER_DRAW, draw_normals
from .delays import newest, remember, sum_delayed
from .jit import call_step, part
from .plan import SPAN
from .tiles import sum_tiles


@part
def _step(plan: Any, advance: bool, stimulus: float) -> Any:
    nodes = floats_at(plan.nodes), floats_at(plan.constants), integers_at(plan.constant_starts)
    slots = (
        integers_at(plan.slot_starts),
        integers_at(plan.slot_offsets),
        floats_at(plan.slot_weights),
    )
    arguments = nodes + (plan.n_blocks, advance, stimulus, newest(plan), plan.width) + slots  # noqa: RUF005
    return call_step(plan.step_function, arguments)


@part
def _renew_noise(plan: Any, step: int) -> None:
    nodes, offsets, count = (
        floats_at(plan.nodes),
        integers_at(plan.normal_offsets),
        plan.n_normal_vectors,
    )
    if plan.given_normals:
        given = shift(floats_at(plan.given_normals), step * count * LANES)
        for k in range(count):
            store(nodes, offsets[k], load(given, k * LANES))
    else:
        for k in range(0, count, VECTORS_PER_DRAW):
            draw_normals(floats_at(plan.generator), nodes, shift(offsets, k))
    if plan.coloured:
        held = floats_at(plan.coloured)
        for k in range(count):
            value = (
                load(held, k * LANES) * plan.noise_memory
                + load(nodes, offsets[k]) * plan.noise_renewal
            )
            store(held, k * LANES, value)
            store(nodes, offsets[k], value)


@part
def _feed(plan: Any, tap: Any) -> None:
    tap.phase += 1
    due, n, block_size = tap.phase == tap.period, plan.n_regions, plan.block_size
    if not due and not tap.averages:
        return
    for k in range(tap.n_rows):
        observed = shift(floats_at(plan.nodes), integers_at(tap.rows)[k] * LANES)
        sums = shift(floats_at(tap.sums), k * plan.width)
        output = shift(floats_at(tap.output), (tap.n_samples * tap.n_rows + k) * n)
        if not due:
            for block in range(plan.n_blocks):
                store(
                    sums,
                    block * LANES,
                    load(sums, block * LANES) + load(observed, block * block_size),
                )
            continue
        for block in range(plan.n_blocks):
            value = load(observed, block * block_size)
            if tap.averages:
                value = load(sums, block * LANES) + value
                store(sums, block * LANES, splat(0.0))
            store_first(output, block * LANES, n - block * LANES, value)
    if due:
        tap.phase = 0
        tap.n_samples += 1


@part
def _exchange_past(plan: Any, step: int, recall: bool) -> None:
    """Copy the coupled states to or from the step's place in TVB's circular history."""
    n = plan.n_regions
    for k in range(plan.n_cvar):
        past = shift(floats_at(plan.past), (step % plan.horizon * plan.n_cvar + k) * n)
        state = shift(floats_at(plan.nodes), integers_at(plan.cvar)[k] * LANES)
        for block in range(plan.n_blocks):
            first, offset = block * LANES, block * plan.block_size
            if recall:
                store(state, offset, load_first(past, first, n - first))
            else:
                store_first(past, first, n - first, load(state, offset))


@part
def prime(plan: Any) -> None:
    """Replay the history to find what each region sent. This overwrites the coupled states."""
    lead = (plan.horizon + SPAN - 2) // SPAN * SPAN
    for clock in range(lead + 1):
        plan.clock = clock
        _exchange_past(plan, plan.step - lead + clock, True)
        _step(plan, False, 0.0)
        if clock < lead and plan.n_pushed:
            remember(plan)


@part
def advance(plan: Any, taps: Any, n_steps: int) -> int:
    """Return the number of steps taken, which is less than asked if a state stops being finite."""
    for step in range(n_steps):
        if plan.n_tiles:
            sum_tiles(plan)
        if plan.n_pushed:
            remember(plan)
            sum_delayed(plan)
        if plan.n_normal_vectors:
            _renew_noise(plan, step)
        if _step(plan, True, floats_at(plan.stimulus)[step] if plan.stimulus else 0.0):
            return step
        plan.step += 1
        plan.clock += 1
        if step >= n_steps - plan.horizon:
            _exchange_past(plan, plan.step, False)
        for k in range(len(taps)):
            _feed(plan, taps[k])
    return n_steps
