"""The model that a tool is asked about, however it was given."""

from __future__ import annotations

import copy
import os
from typing import Any

from tvb.simulator.models.base import Model

from .._errors import NotCompilableError
from ..bridge.loading import load_model
from ..engine.equations import Equations, equations_of


def subject_of(model: Any) -> tuple[Any, Equations]:
    """An instance and its equations, from a name, a file, a class or an instance."""
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    if isinstance(model, type) and issubclass(model, Model):
        model = model()
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be a model, its class, its name or its file, got {type(model).__name__}"
        )
    model = copy.copy(model)
    model.configure()
    try:
        return model, equations_of(model)
    except NotCompilableError as reason:
        raise ValueError(f"the equations are not those of a model file: {reason}") from None
