"""Tells the user's own code from that of installed libraries."""

from __future__ import annotations

import sys
from pathlib import PurePath

OURS = __name__.partition(".")[0]


def is_users(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a file that was not installed."""
    top = (module or "__main__").partition(".")[0]
    if top == "__main__":
        return True
    if top in (OURS, "tvb"):
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None:
        return module not in sys.modules and top not in sys.stdlib_module_names
    installed = {"site-packages", "dist-packages"} & set(PurePath(file).parts)
    return not installed and top not in sys.stdlib_module_names
