"""Supplies the loop with normal numbers: from its own generator, or from TVB's stream."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..codegen.lanes import LANES
from .kernels.plan import Record, aligned, aligned_copy, offsets
from .noises import generator_state, scale_name
from .translation import Translation

_VECTORS_PER_DRAW = 4


class NormalSupply:
    """Numbers are drawn only for the states that have noise."""

    def __init__(
        self,
        sim: Any,
        translation: Translation,
        layout: Mapping[str, int],
        plan: Record,
        *,
        from_tvb: bool,
    ) -> None:
        self._noise, self._plan, self._from_tvb = sim.integrator.noise, plan, from_tvb
        self._shape = sim.model.nvar, sim.number_of_nodes
        recipe, n_blocks = translation.recipe, -(-sim.number_of_nodes // LANES)
        noisy = {
            layout["normals"] + k: recipe.states.index(state)
            for k, (state, _) in enumerate(recipe.noise)
            if translation.values[scale_name(state)].any()
        }
        self._states, self._width = list(noisy.values()), n_blocks * LANES
        places = [
            (block * layout["n_rows"] + row) * LANES for row in noisy for block in range(n_blocks)
        ]
        # The last draw's spare vectors land in the block past the last region.
        spare = [n_blocks * layout["n_rows"] * LANES] * _VECTORS_PER_DRAW
        plan.set(normal_offsets=offsets(places + spare), n_normal_vectors=len(places))
        if not from_tvb:
            self._kept_generator = generator_state(self._noise)
            self._generator = aligned_copy(self._kept_generator, np.uint64)
            plan.set(generator=self._generator)
        if self._noise.ntau > 0:
            self._coloured = self._padded(self._noise._eta[np.newaxis, ..., 0])
            memory, renewal = self._noise._E, self._noise._sqrt_1_E2
            plan.set(coloured=self._coloured, noise_memory=memory, noise_renewal=renewal)

    @property
    def bytes_per_step(self) -> int:
        return 8 * self._shape[0] * self._width if self._from_tvb else 0

    def _padded(self, values: Any) -> Any:
        padded = aligned((len(values), len(self._states), self._width))
        padded[..., : self._shape[1]] = values[:, self._states]
        return padded

    def prepare(self, n_steps: int) -> None:
        if self._from_tvb:
            draws = self._noise.random_stream.normal(size=(n_steps, *self._shape))
            self._plan.set(given_normals=self._padded(draws))

    def save(self) -> None:
        if not self._from_tvb:
            self._kept_generator[:] = self._generator
        if self._noise.ntau > 0:
            self._noise._eta[self._states, :, 0] = self._coloured[0, :, : self._shape[1]]
