"""Running tasks on threads or on any executor, so that Ctrl-C stops them."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
# A kernel cannot see Python's signals. It polls the one entry of this array instead, and returns
# early, with a result that nobody reads, once that is true.
StopFlag = np.ndarray

_POLL_SECONDS = 0.1
_BRIEF_WORK = 3e7


def new_stop_flag() -> StopFlag:
    return np.zeros(1, dtype=np.bool_)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _SerialBlas:
    """Keeps BLAS on one thread while any run is under way, also if runs overlap."""

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0

    @functools.cached_property
    def _pools(self) -> ThreadpoolController:
        return ThreadpoolController()  # This takes milliseconds, so it is done once.

    def __enter__(self) -> None:
        with self._lock:
            if self._runs == 0:
                self._limit = self._pools.limit(limits=1, user_api="blas")
            self._runs += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._runs -= 1
            if self._runs == 0:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


def _run_unstoppable(task: Callable[[StopFlag], Result]) -> Result:
    return task(new_stop_flag())


def run_tasks(
    tasks: Sequence[Callable[[StopFlag], Result]],
    workers: int | Executor,
    report: Callable[[Result | None], None] = lambda result: None,
) -> list[Result]:
    """Return the tasks' results in order. `report` gets each of them, and None while waiting."""
    stop = new_stop_flag()
    futures: list[Future[Result]] = []

    def abandon() -> None:
        stop[0] = True
        for future in futures:
            if not future.done():
                future.cancel()

    with _SERIAL_BLAS, ExitStack() as cleanup:
        if isinstance(workers, Executor):
            executor = workers
        else:
            executor = cleanup.enter_context(ThreadPoolExecutor(workers))
        cleanup.callback(abandon)
        for task in tasks:
            # Only threads share the flag. Elsewhere a task that has begun runs to its end.
            shares_memory = isinstance(executor, ThreadPoolExecutor)
            call: tuple[Any, Any] = (task, stop) if shares_memory else (_run_unstoppable, task)
            futures.append(executor.submit(*call))
        for future in futures:
            while not wait([future], timeout=_POLL_SECONDS).done:
                report(None)
            report(future.result())
    return [future.result() for future in futures]


def run_interruptibly(task: Callable[[StopFlag], Result], work: float) -> Result:
    """Run one task of about `work` inner steps: on a thread, unless it is brief."""
    return _run_unstoppable(task) if work < _BRIEF_WORK else run_tasks([task], 1)[0]
