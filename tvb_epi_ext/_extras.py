"""Optional dependencies, each refused with the line that installs it."""

from __future__ import annotations

import importlib
from typing import Any


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> Any:
    """Import ``module``, which the package's ``extra`` provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is in the '{extra}' extra. "
            f'In a clone of tvb-epi-ext, install it with: pip install ".[{extra}]"'
        ) from error
