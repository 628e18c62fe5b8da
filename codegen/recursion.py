"""Room to walk an expression as deep as the limits allow."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from . import limits

_FRAMES_PER_LEVEL = 20
_lock = threading.RLock()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Raise Python's recursion limit for a while. The limit is global, so threads take turns."""
    with _lock:
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(max(before, _FRAMES_PER_LEVEL * limits.EXPANDED_DEPTH))
        try:
            yield
        finally:
            sys.setrecursionlimit(before)
