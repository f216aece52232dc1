"""Running tasks on threads or on any executor, so that Ctrl-C stops them."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
# A kernel cannot see Python's signals. It polls the one entry of this array instead, and returns
# early, with a result that nobody reads, once that is true.
StopFlag = np.ndarray

_POLL_SECONDS = 0.1
_BRIEF_WORK = 3e7
_BLAS_HOLDER = threading.Lock()


def new_stop_flag() -> StopFlag:
    return np.zeros(1, dtype=np.bool_)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _native_pools() -> ThreadpoolController:
    """Find the BLAS libraries once, since that takes milliseconds."""
    return ThreadpoolController()


@contextmanager
def _serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, unless another run in this process already does.

    A second holder would take that limit for the original setting, and later restore it.
    """
    with ExitStack() as cleanup:
        if _BLAS_HOLDER.acquire(blocking=False):
            cleanup.callback(_BLAS_HOLDER.release)
            cleanup.enter_context(_native_pools().limit(limits=1, user_api="blas"))
        yield


def _run_serially(task: Callable[[StopFlag], Result], stop: StopFlag) -> Result:
    with _serial_blas():  # The task may be in another process.
        return task(stop)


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

    with _serial_blas(), ExitStack() as cleanup:
        if isinstance(workers, Executor):
            executor = workers
        else:
            executor = cleanup.enter_context(ThreadPoolExecutor(workers))
        cleanup.callback(abandon)
        # Only threads share the flag. Elsewhere a task that has begun runs to its end.
        futures.extend(executor.submit(_run_serially, task, stop) for task in tasks)
        for future in futures:
            while not wait([future], timeout=_POLL_SECONDS).done:
                report(None)
            report(future.result())
    return [future.result() for future in futures]


def run_interruptibly(task: Callable[[StopFlag], Result], work: float) -> Result:
    """Run one task of about `work` inner steps: on a thread, unless it is brief."""
    return task(new_stop_flag()) if work < _BRIEF_WORK else run_tasks([task], 1)[0]
