"""A recipe's compiled kernel, with the function that gives its constants."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from .arrays import ArrayFunction, compile_arrays
from .cache import compiled, generated
from .recipes import Recipe, SlopeRecipe, StepRecipe


class Sources(TypedDict):
    kernel: str
    constants: str
    """Array source that computes, from parameters, the rows of constants that the kernel reads."""
    needed: str
    """Array source that says, for each summed channel, where the equations depend on it."""
    layout: dict[str, int]


@dataclass(frozen=True)
class Program:
    kernel: Any
    layout: Mapping[str, int]
    _constants: ArrayFunction
    _needed: ArrayFunction

    def constants(self, parameters: Mapping[str, Any], n_regions: int) -> NDArray[np.float64]:
        """Shape (constant, region)."""
        rows = self._constants(parameters)
        table = np.empty((len(rows), n_regions))
        for k, row in enumerate(rows):
            table[k] = row
        return table

    def needed_channels(self, parameters: Mapping[str, Any]) -> list[int]:
        """The channels whose sum is not multiplied by zero wherever it is used."""
        return [k for k, needed in enumerate(self._needed(parameters)) if np.any(needed)]


def sources_for(recipe: Recipe) -> Sources:
    def generate() -> Sources:
        from .flat_source import driven_sources, slope_sources
        from .step_source import step_sources

        if isinstance(recipe, StepRecipe):
            return step_sources(recipe)
        return slope_sources(recipe) if isinstance(recipe, SlopeRecipe) else driven_sources(recipe)

    return generated(recipe, generate)


@lru_cache(maxsize=512)
def program_for(recipe: Recipe) -> Program:
    sources = sources_for(recipe)
    constants, needed = compile_arrays(sources["constants"]), compile_arrays(sources["needed"])
    return Program(compiled(sources["kernel"]), sources["layout"], constants, needed)
