"""A simulator's network, laid out for the compiled loop and written back afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import DivergenceError
from ..codegen.cache import compiled, source_digest
from ..codegen.lanes import LANES
from ..codegen.programs import program_for
from .connections import Edges, connection_fields
from .kernels.plan import PLAN, TAP, Record, aligned, aligned_copy, offsets
from .normals import NormalSupply
from .taps import Tap
from .translation import Translation

_LOOP = """# {digest}
from numba import from_dtype, int64, njit

from tvb_epi_ext.engine.kernels.loop import advance, prime
from tvb_epi_ext.engine.kernels.plan import PLAN, TAP


@njit(int64(from_dtype(PLAN)[::1], from_dtype(TAP)[::1], int64), cache=CACHE, nogil=True)
def kernel(plans, taps, n_steps):
    if n_steps == 0:
        prime(plans[0])
    return advance(plans[0], taps, n_steps)
"""


@cache
def _loop() -> Any:
    return compiled(_LOOP.format(digest=source_digest(Path(__file__).parent / "kernels")))


def _refined(exact: Any, rounded: NDArray[np.float32]) -> NDArray[np.float64]:
    """TVB's float32 values, in full precision wherever ``exact`` still rounds to them."""
    if np.shape(exact) != rounded.shape:
        return rounded.astype(np.float64)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(
            np.where(exact.astype(np.float32) == rounded, exact, rounded), np.float64
        )


class Network:
    def __init__(
        self, sim: Any, translation: Translation, taps: Sequence[Tap], *, tvb_noise: bool
    ) -> None:
        self._sim, self._taps = sim, taps
        self._program = program_for(translation.recipe)
        self._layout = layout = self._program.layout
        self._n = n = sim.number_of_nodes
        self._n_blocks = -(-n // LANES)
        self._nodes = aligned((self._n_blocks + 1, layout["n_rows"], LANES))
        self._past = _refined(getattr(sim, "_epi_history", None), sim.history.buffer)
        self._plan = Record(np.zeros(1, PLAN))
        self._plan.set(
            step_function=self._program.kernel.address,
            nodes=self._nodes,
            block_size=self._nodes[0].size,
            n_blocks=self._n_blocks,
            n_regions=n,
            width=self._n_blocks * LANES,
            past=self._past,
            horizon=len(self._past),
            cvar=offsets(sim.model.cvar),
            n_cvar=len(sim.model.cvar),
            step=sim.current_step,
        )
        self._set_constants(translation)
        self._set_connections(translation)
        self._write_rows(layout["is_region"], np.ones((1, n)), padding="constant")
        self._normals = None
        if hasattr(sim.integrator, "noise"):
            self._normals = NormalSupply(sim, translation, layout, self._plan, from_tvb=tvb_noise)
        self._tap_records = np.zeros(len(taps), TAP)
        for k, tap in enumerate(taps):
            tap.attach(
                Record(self._tap_records[k : k + 1]), layout["observed"], sim.current_step, n
            )
        self._write_rows(0, sim.current_state[..., 0])
        _loop()(self._plan.array, self._tap_records, 0)
        self._write_rows(0, sim.current_state[..., 0])

    @property
    def step(self) -> int:
        return int(self._plan.array["step"][0])

    @property
    def bytes_per_step(self) -> float:
        """Of the buffers that grow with the length of a chunk."""
        given = self._normals.bytes_per_step if self._normals else 0
        return given + sum(8 * self._n * len(tap.rows) / tap.period for tap in self._taps)

    def _in_blocks(self, rows: NDArray[np.float64], padding: Any = "edge") -> NDArray[np.float64]:
        """(row, region) as (block, row, lane)."""
        padded = np.pad(rows, [(0, 0), (0, -self._n % LANES)], mode=padding)
        return padded.reshape(len(rows), self._n_blocks, LANES).swapaxes(0, 1)

    def _write_rows(self, first: int, rows: NDArray[np.float64], padding: str = "edge") -> None:
        self._nodes[:-1, first : first + len(rows)] = self._in_blocks(rows, padding)

    def _state(self) -> NDArray[np.float64]:
        n_states = self._layout["n_states"]
        return self._nodes[:-1, :n_states].swapaxes(0, 1).reshape(n_states, -1)[:, : self._n].copy()

    def _set_constants(self, translation: Translation) -> None:
        """Blocks with equal constants share them, which keeps them in the nearest cache."""
        blocks = self._in_blocks(self._program.constants(translation.values, self._n))
        first_equal: dict[bytes, int] = {}
        starts = [
            first_equal.setdefault(block.tobytes(), k) * block.size
            for k, block in enumerate(blocks)
        ]
        self._plan.set(constants=aligned_copy(blocks), constant_starts=offsets(starts))

    def _set_connections(self, translation: Translation) -> None:
        history, layout = self._sim.history, self._layout
        targets, sources = (
            np.asarray(k, np.intp) for k in (history.nnz_row_el_idx, history.nnz_col_el_idx)
        )
        weights = history.nnz_weights.astype(np.float64)  # TVB has rounded them to float32
        totals = np.bincount(targets, weights, minlength=self._n).astype(np.float64)
        self._write_rows(layout["weight_total"], totals[np.newaxis], padding="constant")
        fields = connection_fields(
            Edges(targets, sources, weights, history.nnz_idelays.astype(np.intp)),
            n_blocks=self._n_blocks,
            block_size=self._nodes[0].size,
            n_channels=layout["n_sent"],
            slots_only=bool(layout["has_edge_terms"]),
        )
        summed = self._program.needed_channels(translation.values)
        pushed = list(range(layout["n_sent"])) if layout["has_edge_terms"] else summed
        self._plan.set(
            **fields,
            sent_row=layout["sent"],
            summed_row=layout["summed"],
            n_channels=layout["n_sent"],
            summed=offsets(summed),
            n_summed=len(summed),
            pushed=offsets(pushed),
            n_pushed=len(pushed) if fields["n_slots"] or fields["archive_length"] else 0,
        )

    def advance(self, n_steps: int, stimulus: NDArray[np.float64] | None) -> None:
        """Take ``n_steps`` steps, with one value of the stimulus for each, and fill the taps."""
        if stimulus is not None:
            self._plan.set(stimulus=np.ascontiguousarray(stimulus, dtype=np.float64))
        if self._normals:
            self._normals.prepare(n_steps)
        for tap in self._taps:
            tap.make_room(n_steps)
        if _loop()(self._plan.array, self._tap_records, n_steps) < n_steps:
            raise self._divergence()

    def _divergence(self) -> DivergenceError:
        sim, state = self._sim, self._state()
        size = np.where(np.isfinite(state), np.abs(state), np.inf)
        variable, region = np.unravel_index(size.argmax(), size.shape)
        dt = sim.integrator.dt
        return DivergenceError(
            f"the simulation diverged at {(self.step + 1) * dt:.10g} ms: "
            f"{sim.model.state_variables[variable]} became {state[variable, region]} in region "
            f"{str(sim.connectivity.region_labels[region])!r} (index {region}). Try a smaller dt "
            f"than {dt:g} ms, weaker coupling or normalised weights."
        )

    def save(self) -> None:
        """Leave the simulator as its own loop would have."""
        sim = self._sim
        sim.current_state = self._state()[..., np.newaxis]
        sim.current_step = self.step
        with np.errstate(over="ignore"):
            sim.history.buffer[:] = sim._epi_history = self._past
        if self._normals:
            self._normals.save()
