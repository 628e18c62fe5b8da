"""Sorts a network's connections into the three forms that the loop sums.

Tiles serve connections without delay where they are dense enough, far lists serve long delays,
and slots serve the rest. Beside far lists, a region's connection to itself is a plain product.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codegen.lanes import LANES
from .kernels.plan import SPAN, TILE_ROWS, TILE_UNROLL, aligned, aligned_copy, offsets

_TILES_PER_SLOT = 5  # what a gather costs, against a tile's plain loads


@dataclass(frozen=True)
class Edges:
    """In order of target, then source. Delays are in steps."""

    targets: NDArray[np.intp]
    sources: NDArray[np.intp]
    weights: NDArray[np.float64]
    delays: NDArray[np.intp]

    def __getitem__(self, mask: NDArray[np.bool_]) -> Edges:
        return Edges(self.targets[mask], self.sources[mask], self.weights[mask], self.delays[mask])

    def __len__(self) -> int:
        return len(self.targets)


def connection_fields(
    edges: Edges, *, n_blocks: int, block_size: int, n_channels: int, slots_only: bool
) -> dict[str, Any]:
    """The fields of the plan that describe the connections."""
    width = n_blocks * LANES
    is_far = (edges.delays >= SPAN) & (not slots_only)
    is_own = (edges.targets == edges.sources) & (edges.delays == 0) & is_far.any()
    in_tiles = (edges.delays == 0) & ~is_own & (not slots_only)
    tiles = _tiles(edges[in_tiles], n_blocks, block_size)
    if tiles["n_tiles"] > _TILES_PER_SLOT * _slots_per_block(edges[in_tiles], n_blocks).sum():
        in_tiles[:] = False
        tiles = {"n_tiles": 0}
    own_weights = np.bincount(edges.targets[is_own], edges.weights[is_own], minlength=width)
    near = edges[~is_far & ~in_tiles & ~is_own]
    depth = SPAN if is_far.any() else 1 << int(near.delays.max(initial=0)).bit_length()
    return {
        **tiles,
        **_slots(near, n_blocks, frame=n_channels * width),
        **_far(edges[is_far], width, n_channels),
        "own_weights": aligned_copy(own_weights) if is_own.any() else 0,
        "recent": aligned((2 * depth, n_channels, width)),
        "depth": depth,
    }


def _starts(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.concatenate([[0], np.cumsum(counts)])


def _tiles(edges: Edges, n_blocks: int, block_size: int) -> dict[str, Any]:
    group, half = np.divmod(edges.targets // LANES, 2)
    reaches = np.zeros(((n_blocks + 1) // 2, 2, n_blocks * LANES), dtype=bool)
    reaches[group, half, edges.sources] = True
    is_split = reaches[:, :1] != reaches[:, 1:]
    # (group, kind, half, source): how many sources so far are in tiles of this kind.
    ranks = np.stack([reaches & ~is_split, reaches & is_split], axis=1).cumsum(axis=3)
    counts = -(-ranks.max(axis=(2, 3)) // TILE_UNROLL) * TILE_UNROLL
    starts, kind = _starts(counts.ravel()), is_split[group, 0, edges.sources].astype(np.intp)
    tile = starts[2 * group + kind] + ranks[group, kind, half, edges.sources] - 1
    weights = aligned((starts[-1], TILE_ROWS), np.float32)
    weights[tile, edges.targets % TILE_ROWS] = edges.weights
    sources = np.zeros((starts[-1], 2), dtype=np.intp)
    sources[tile, half] = edges.sources // LANES * block_size + edges.sources % LANES
    return {
        "tile_starts": offsets(starts),
        "tile_sources": offsets(sources),
        "tile_weights": weights,
        "n_tiles": starts[-1],
    }


def _slots_per_block(edges: Edges, n_blocks: int) -> NDArray[np.intp]:
    in_degree = np.bincount(edges.targets, minlength=n_blocks * LANES)
    return np.asarray(in_degree.reshape(n_blocks, LANES).max(axis=1))


def _slots(edges: Edges, n_blocks: int, frame: int) -> dict[str, Any]:
    """Slot k of a block holds the k-th connection of each of its eight targets."""
    starts = _starts(_slots_per_block(edges, n_blocks))
    rank = np.arange(len(edges)) - np.searchsorted(edges.targets, edges.targets)
    place = starts[edges.targets // LANES] + rank, edges.targets % LANES
    weights, back = aligned((starts[-1], LANES)), np.zeros((starts[-1], LANES), dtype=np.intp)
    weights[place], back[place] = edges.weights, edges.sources - edges.delays * frame
    return {
        "slot_starts": offsets(starts),
        "slot_offsets": offsets(back),
        "slot_weights": weights,
        "n_slots": starts[-1],
    }


def _far(edges: Edges, width: int, n_channels: int) -> dict[str, Any]:
    if not len(edges):
        return {"archive_length": 0}
    length = -(-int(edges.delays.max()) // SPAN) * SPAN
    stride = length + SPAN + LANES  # an odd number of cache lines spreads rows over the cache
    return {
        "archive": aligned((n_channels, width, stride)),
        "archive_length": length,
        "archive_stride": stride,
        "far_starts": offsets(_starts(np.bincount(edges.targets, minlength=width))),
        "far_sources": offsets(edges.sources * stride),
        "far_delays": offsets(edges.delays),
        "far_weights": edges.weights,
        "far_sums": aligned((SPAN * (n_channels * width + LANES),)),
    }
