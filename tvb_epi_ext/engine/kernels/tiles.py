"""Sums over connections without delay, as a matrix product that skips empty tiles.

A whole tile is one source's weights onto a group of sixteen targets. Sources that reach only one
half of a group pair up in split tiles, which follow its whole ones. Eight running sums keep the
multiply-add units busy: two channels of two tiles, or one channel of four. Weights are stored in
float32, as TVB stores them, so that twice as many fit the nearest cache.
"""

from __future__ import annotations

from typing import Any

from ...codegen.lanes import LANES
from ...codegen.lanes.arithmetic import splat
from ...codegen.lanes.memory import floats_at, integers_at, load_widened, shift, singles_at, store
from .jit import part
from .plan import TILE_ROWS

# Which of a tile's two sources its lower half reads. Each kind has a loop of its own, so that the
# compiler sees a constant and loads a whole tile's source once.
_WHOLE, _SPLIT = 0, 1


@part
def _add_tile(sums: Any, weights: Any, sources: Any, sent: Any, tile: int, kind: int) -> Any:
    upper = load_widened(weights, tile * TILE_ROWS) * sent[sources[2 * tile]]
    lower = load_widened(weights, tile * TILE_ROWS + LANES) * sent[sources[2 * tile + kind]]
    return sums[0] + upper, sums[1] + lower


@part
def _store_sums(plan: Any, group: int, channel: int, first: Any, second: Any) -> None:
    nodes, offset = (
        floats_at(plan.nodes),
        2 * group * plan.block_size + (plan.summed_row + channel) * LANES,
    )
    store(nodes, offset, first[0] + second[0])
    store(nodes, offset + plan.block_size, first[1] + second[1])


@part
def _two_channels(plan: Any, x_channel: int, y_channel: int) -> None:
    starts, sources = integers_at(plan.tile_starts), integers_at(plan.tile_sources)
    weights, sent = (
        singles_at(plan.tile_weights),
        shift(floats_at(plan.nodes), plan.sent_row * LANES),
    )
    x, y = shift(sent, x_channel * LANES), shift(sent, y_channel * LANES)
    for group in range((plan.n_blocks + 1) // 2):
        x_even = x_odd = y_even = y_odd = (splat(0.0), splat(0.0))
        for tile in range(starts[2 * group], starts[2 * group + 1], 2):
            x_even = _add_tile(x_even, weights, sources, x, tile, _WHOLE)
            y_even = _add_tile(y_even, weights, sources, y, tile, _WHOLE)
            x_odd = _add_tile(x_odd, weights, sources, x, tile + 1, _WHOLE)
            y_odd = _add_tile(y_odd, weights, sources, y, tile + 1, _WHOLE)
        for tile in range(starts[2 * group + 1], starts[2 * group + 2], 2):
            x_even = _add_tile(x_even, weights, sources, x, tile, _SPLIT)
            y_even = _add_tile(y_even, weights, sources, y, tile, _SPLIT)
            x_odd = _add_tile(x_odd, weights, sources, x, tile + 1, _SPLIT)
            y_odd = _add_tile(y_odd, weights, sources, y, tile + 1, _SPLIT)
        _store_sums(plan, group, x_channel, x_even, x_odd)
        _store_sums(plan, group, y_channel, y_even, y_odd)


@part
def _one_channel(plan: Any, channel: int) -> None:
    starts, sources = integers_at(plan.tile_starts), integers_at(plan.tile_sources)
    weights, x = (
        singles_at(plan.tile_weights),
        shift(floats_at(plan.nodes), (plan.sent_row + channel) * LANES),
    )
    for group in range((plan.n_blocks + 1) // 2):
        a = b = c = d = (splat(0.0), splat(0.0))
        for tile in range(starts[2 * group], starts[2 * group + 1], 4):
            a = _add_tile(a, weights, sources, x, tile, _WHOLE)
            b = _add_tile(b, weights, sources, x, tile + 1, _WHOLE)
            c = _add_tile(c, weights, sources, x, tile + 2, _WHOLE)
            d = _add_tile(d, weights, sources, x, tile + 3, _WHOLE)
        for tile in range(starts[2 * group + 1], starts[2 * group + 2], 2):
            a = _add_tile(a, weights, sources, x, tile, _SPLIT)
            b = _add_tile(b, weights, sources, x, tile + 1, _SPLIT)
        _store_sums(plan, group, channel, (a[0] + b[0], a[1] + b[1]), (c[0] + d[0], c[1] + d[1]))


@part
def sum_tiles(plan: Any) -> None:
    channels, count = integers_at(plan.summed), plan.n_summed
    for k in range(0, count - 1, 2):
        _two_channels(plan, channels[k], channels[k + 1])
    if count % 2:
        _one_channel(plan, channels[count - 1])
