"""The one way to report progress."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 1.5
_showing = threading.Lock()


@contextmanager
def progress_bar(
    label: str, total: float, show: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done.

    With ``show=None`` a bar appears on a terminal or in a notebook once the work has lasted a
    moment. Only the outermost work of the main thread has one, so a sweep's runs stay quiet.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if show is False or not in_main_thread or not _showing.acquire(blocking=False):
        yield lambda amount: None
        return
    with ExitStack() as stack:
        stack.callback(_showing.release)
        appears = time.monotonic() + (0 if show else _QUIET_SECONDS)
        done = 0.0
        draw: Callable[[float], None] | None = None

        def advance(amount: float) -> None:
            nonlocal done, draw
            done += amount
            if draw is None and time.monotonic() >= appears:
                draw = _open_bar(stack, label, total, forced=bool(show))
            if draw:
                draw(done)

        yield advance


def _open_bar(
    stack: ExitStack, label: str, total: float, *, forced: bool
) -> Callable[[float], None]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (forced or console.is_terminal or console.is_jupyter):
        return lambda done: None
    bar = stack.enter_context(
        Progress(console=console, transient=not forced, redirect_stdout=False)
    )
    task = bar.add_task(escape(label), total=total)
    return lambda done: bar.update(task, completed=done)
