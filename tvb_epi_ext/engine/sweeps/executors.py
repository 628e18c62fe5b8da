"""Runs a sweep's points on threads, a ``concurrent.futures`` executor or a Dask cluster."""

from __future__ import annotations

import itertools
import operator
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .grid import Index, Settings
from .outcomes import Outcome
from .points import Job
from .shipping import pack, unpack

Finished = Iterator[tuple[Index, Future[Outcome]]]

_SUBMITTED_TO_AN_EXECUTOR = 1024
_POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


def check_execution(workers: int | None, executor: Any) -> None:
    if workers is not None and operator.index(workers) < 1:
        raise ValueError(f"workers must be at least 1, got {workers}")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask Client, got "
            f"{type(executor).__name__}"
        )


@contextmanager
def running(
    job: Job, points: Iterable[tuple[Index, Settings]], workers: int | None, executor: Any
) -> Iterator[Finished]:
    """Yield the points as they finish. Leaving cancels the rest; an executor stays open."""
    stop = threading.Event()
    with ExitStack() as stack:
        if executor is None:
            workers = workers or _cores()
            executor, window = ThreadPoolExecutor(workers, "sweep"), 4 * workers
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        else:
            window = workers or _SUBMITTED_TO_AN_EXECUTOR
        if hasattr(executor, "get_executor"):  # a Dask Client
            executor = executor.get_executor(pure=False)
        in_this_process = isinstance(executor, ThreadPoolExecutor)
        if in_this_process:
            stack.enter_context(_one_blas_thread())
        parcel = b"" if in_this_process else pack(job)

        def submit(settings: Settings) -> Any:
            if in_this_process:
                return executor.submit(job.run, settings, stop)
            return executor.submit(sweep_point, parcel, pack(settings))

        waiting: dict[Future[Outcome], Index] = {}
        try:
            yield _as_finished(submit, iter(points), window, waiting)
        finally:
            stop.set()
            for future in waiting:
                future.cancel()


def _as_finished(
    submit: Callable[[Settings], Future[Outcome]],
    points: Iterator[tuple[Index, Settings]],
    window: int,
    waiting: dict[Future[Outcome], Index],
) -> Finished:
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    while True:
        for index, settings in itertools.islice(points, window - len(waiting)):
            future = submit(settings)
            waiting[future] = index
            future.add_done_callback(finished.put)
            if not finished.empty():
                break
        if not waiting:
            return
        with suppress(queue.Empty):
            future = finished.get(timeout=_POLL_SECONDS)
            yield waiting.pop(future), future


def sweep_point(job: bytes, settings: bytes) -> Outcome:
    """The task of another process. Each carries its job, so a lost worker loses nothing else."""
    with _one_blas_thread():
        return _unpacked_job(job).run(unpack(settings))


@lru_cache(maxsize=2)
def _unpacked_job(parcel: bytes) -> Job:
    job: Job = unpack(parcel)
    return job


def _cores() -> int:
    """Those that this process may use: a batch job has fewer than its node."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """A matrix product rounds by its number of threads, and the points already fill the cores."""
    with _blas_lock:
        _blas_limits.append(_thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:  # the last to leave restores the first limit, whichever thread set it
            _blas_limits.pop().restore_original_limits()
