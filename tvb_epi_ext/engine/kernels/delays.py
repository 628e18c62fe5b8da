"""Sums over delayed connections.

``recent`` holds the last steps as (time, channel, region), twice over so that no read wraps. Near
connections gather from it at every step. ``archive`` holds older ones as (channel, region, time):
there a far connection reads a whole span of steps with a few vector loads.
"""

from __future__ import annotations

from typing import Any

from ...codegen.lanes import LANES
from ...codegen.lanes.arithmetic import splat
from ...codegen.lanes.memory import floats_at, gather, integers_at, load, shift, store, transpose
from .jit import part
from .plan import SPAN


@part
def newest(plan: Any) -> Any:
    """The current step in the second copy of ``recent``; earlier steps lie before it."""
    frame = plan.n_channels * plan.width
    return shift(floats_at(plan.recent), ((plan.clock & (plan.depth - 1)) + plan.depth) * frame)


@part
def remember(plan: Any) -> None:
    """Store what every region sends at this step."""
    if plan.archive_length and plan.clock % SPAN == 0:
        _archive_span(plan)
    second, block_size = newest(plan), plan.block_size
    first = shift(second, -plan.depth * plan.n_channels * plan.width)
    mirrored = plan.n_slots > 0
    for k in range(plan.n_pushed):
        channel = integers_at(plan.pushed)[k]
        sent, row = (
            shift(floats_at(plan.nodes), (plan.sent_row + channel) * LANES),
            channel * plan.width,
        )
        for block in range(plan.n_blocks):
            value = load(sent, block * block_size)
            store(first, row + block * LANES, value)
            if mirrored:
                store(second, row + block * LANES, value)


@part
def _archive_span(plan: Any) -> None:
    frame, stride, length = plan.n_channels * plan.width, plan.archive_stride, plan.archive_length
    # The archive's first span is repeated past its end, so that no read wraps there either.
    for start in range((plan.clock - SPAN) % length, length + 1, length):
        for k in range(plan.n_summed):
            row = integers_at(plan.summed)[k] * plan.width
            for region in range(row, row + plan.width, LANES):
                for time in range(0, SPAN, LANES):
                    source = shift(floats_at(plan.recent), time * frame + region)
                    target = shift(floats_at(plan.archive), region * stride + start + time)
                    transpose(source, frame, target, stride)


@part
def _sum_far_span(plan: Any, channel: int) -> None:
    starts, sources = integers_at(plan.far_starts), integers_at(plan.far_sources)
    delays, weights = integers_at(plan.far_delays), floats_at(plan.far_weights)
    archive = shift(floats_at(plan.archive), channel * plan.width * plan.archive_stride)
    length, frame = plan.archive_length, plan.n_channels * plan.width
    now = plan.clock % length
    by_target = shift(floats_at(plan.far_sums), SPAN * frame)
    for block in range(plan.n_blocks):
        for lane in range(LANES):
            target = block * LANES + lane
            a = b = c = d = splat(0.0)
            for edge in range(starts[target], starts[target + 1]):
                then = now - delays[edge]
                sent, weight = (
                    shift(archive, sources[edge] + then + (length & (then >> 63))),
                    weights[edge],
                )
                a = a + load(sent, 0) * weight
                b = b + load(sent, LANES) * weight
                c = c + load(sent, 2 * LANES) * weight
                d = d + load(sent, 3 * LANES) * weight
            store(by_target, lane * SPAN, a)
            store(by_target, lane * SPAN + LANES, b)
            store(by_target, lane * SPAN + 2 * LANES, c)
            store(by_target, lane * SPAN + 3 * LANES, d)
        by_time = shift(floats_at(plan.far_sums), channel * plan.width + block * LANES)
        for time in range(0, SPAN, LANES):
            transpose(shift(by_target, time), SPAN, shift(by_time, time * frame), frame)


@part
def sum_delayed(plan: Any) -> None:
    """Add far and near connections to what the tiles have summed."""
    starts, offsets = integers_at(plan.slot_starts), integers_at(plan.slot_offsets)
    weights, phase, block_size = floats_at(plan.slot_weights), plan.clock % SPAN, plan.block_size
    has_far, has_tiles = plan.archive_length > 0, plan.n_tiles > 0
    for k in range(plan.n_summed):
        channel = integers_at(plan.summed)[k]
        if has_far and phase == 0:
            _sum_far_span(plan, channel)
        far = shift(floats_at(plan.far_sums), (phase * plan.n_channels + channel) * plan.width)
        sent = shift(newest(plan), channel * plan.width)
        sums = shift(floats_at(plan.nodes), (plan.summed_row + channel) * LANES)
        own = shift(floats_at(plan.nodes), (plan.sent_row + channel) * LANES)
        for block in range(plan.n_blocks):
            total = load(far, block * LANES) if has_far else splat(0.0)
            if has_tiles:
                total = total + load(sums, block * block_size)
            if plan.own_weights:
                weight = load(floats_at(plan.own_weights), block * LANES)
                total = total + weight * load(own, block * block_size)
            for slot in range(starts[block], starts[block + 1]):
                total = total + load(weights, slot * LANES) * gather(sent, offsets, slot * LANES)
            store(sums, block * block_size, total)
