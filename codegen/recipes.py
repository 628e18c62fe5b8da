"""What a kernel is to compute. A recipe is also its kernel's key in the cache.

A name in a recipe that is not a state or an input is a parameter, with one value a region. Values
and the number of regions are never part of a recipe, so one compilation serves them all.
"""

from __future__ import annotations

from dataclasses import dataclass

from .expression import Expr

# Names that no model can have.
DT = "#dt"
STIMULUS_WEIGHT = "#stimulus weight"
WEIGHTED_SUM = "#sum"


def bound_names(state: str) -> tuple[str, str]:
    return f"#low {state}", f"#high {state}"


@dataclass(frozen=True)
class Term:
    """``name`` is ``post`` of the ``WEIGHTED_SUM`` over sources of ``pre``."""

    name: str
    pre: Expr
    post: Expr


@dataclass(frozen=True)
class StepRecipe:
    """One integration step of every region of a network."""

    states: tuple[str, ...]
    rhs: tuple[Expr, ...]
    noise: tuple[tuple[str, Expr], ...]
    """States, each with what multiplies a standard normal number to give its increment."""
    terms: tuple[Term, ...]
    observed: tuple[Expr, ...]
    method: str
    bounded: tuple[str, ...]
    stimulated: tuple[str, ...]
    uniform: tuple[str, ...]
    """Parameters in a ``pre`` that are equal in all regions."""
    targets_from_history: bool = False
    """Whether a term reads its target's values as they were last sent, rather than as they are."""


@dataclass(frozen=True)
class SlopeRecipe:
    """The derivatives, given states, coupling terms and local inputs."""

    states: tuple[str, ...]
    rhs: tuple[Expr, ...]
    terms: tuple[str, ...]
    local: tuple[str, ...]


@dataclass(frozen=True)
class DrivenRecipe:
    """Unconnected regions that follow a given input over many steps."""

    states: tuple[str, ...]
    rhs: tuple[Expr, ...]
    input: str
    observed: tuple[Expr, ...]
    method: str
    bounded: tuple[str, ...]


Recipe = StepRecipe | SlopeRecipe | DrivenRecipe
