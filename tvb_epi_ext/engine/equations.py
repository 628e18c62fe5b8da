"""The equations behind a simulator's model: its file's, or those of a stock model's twin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

from .._errors import NotCompilableError
from ..bridge.loading import shipped_model
from ..bridge.model import YamlModel
from ..bridge.registry import SHIPPED
from ..bridge.wiring import Wiring
from ..codegen.errors import ModelError
from ..codegen.expression import Expr
from ..codegen.spec import ModelSpec
from .recognition import describe_unknown, known_class


@dataclass(frozen=True)
class Equations:
    spec: ModelSpec
    wiring: Wiring
    observed: tuple[Expr, ...]


def equations_of(model: Any) -> Equations:
    name = type(model).__name__
    twinned = [cls for cls in type(model).__mro__ if _has_twin(cls)]
    cls = known_class(model, [YamlModel, *twinned])
    if cls is None:
        raise NotCompilableError(describe_unknown(model, "model", [YamlModel, *twinned]))
    source = model if cls is YamlModel else shipped_model(f"tvb/{cls.__name__}")
    spec, wiring = source._spec, source._wiring
    same_layout = tuple(model.state_variables) == spec.states and tuple(model.cvar) == wiring.cvar
    if not same_layout or model.number_of_modes != 1 or model.has_nonint_vars:
        raise NotCompilableError(f"the model {name} has changed its states, cvar or modes")
    observed = model._observables() if cls is YamlModel else _stock_observed(model, spec)
    return Equations(spec, wiring, observed)


def _has_twin(cls: type) -> bool:
    return cls.__module__.startswith("tvb.simulator.models.") and cls.__name__ in _twin_names()


@cache
def _twin_names() -> set[str]:
    return {path.stem for path in (SHIPPED / "tvb").glob("*.yaml")}


def _stock_observed(model: Any, spec: ModelSpec) -> tuple[Expr, ...]:
    names = tuple(model.variables_of_interest)
    # TVB builds its observer at configure and keeps the text on it.
    if f"[{','.join(names)}]" not in getattr(model.observe, "code", ""):
        raise NotCompilableError("the model's observer no longer matches its variables_of_interest")
    try:
        return tuple(map(spec.observable, names))
    except ModelError as error:
        raise NotCompilableError(
            f"the variables of interest {names} have no compiled form"
        ) from error
