"""Running tasks on threads or on any executor, so that Ctrl-C stops them."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np
import threadpoolctl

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


@functools.cache
def _native_pools() -> threadpoolctl.ThreadpoolController:
    """Find the BLAS libraries once, since that takes milliseconds."""
    return threadpoolctl.ThreadpoolController()


@contextmanager
def _control_of_blas() -> Iterator[None]:
    """From threadpoolctl 3.8 on, OpenBLAS silently ignores all threads but the first to set it."""
    release = getattr(threadpoolctl.OpenBLASController, "clear_controlling_thread", dict)
    release(force=True)
    yield
    release(force=True)


class _SerialBlas:
    """Holds BLAS to one thread for as long as any run in this process is under way."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._restore = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                with _control_of_blas():
                    self._restore.enter_context(_native_pools().limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                with _control_of_blas():
                    self._restore.close()

    def release_in_child(self) -> None:
        """Undo the limit after a fork, since the runs that hold it stay in the parent."""
        self._lock = threading.Lock()
        self._holders = 0
        with _control_of_blas():
            self._restore.close()


SERIAL_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=SERIAL_BLAS.release_in_child)


def _run_serially(task: Callable[[StopFlag], Result], stop: StopFlag) -> Result:
    with SERIAL_BLAS:  # The task may be in another process.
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

    with SERIAL_BLAS, ExitStack() as cleanup:
        if isinstance(workers, Executor):
            executor = workers
        else:
            executor = cleanup.enter_context(ThreadPoolExecutor(workers))
        cleanup.callback(abandon)
        # Only threads share the flag. Elsewhere a task that has begun runs to its end.
        futures.extend(executor.submit(_run_serially, task, stop) for task in tasks)
        for future in futures:
            # `wait` alone never returns a future that its executor cancelled at shutdown.
            while not (future.done() or wait([future], timeout=_POLL_SECONDS).done):
                report(None)
            report(future.result())
    return [future.result() for future in futures]


def run_interruptibly(task: Callable[[StopFlag], Result], work: float) -> Result:
    """Run one task of about `work` inner steps: on a thread, unless it is brief."""
    return task(new_stop_flag()) if work < _BRIEF_WORK else run_tasks([task], 1)[0]
