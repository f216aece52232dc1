import _thread
import multiprocessing
import os
import signal
import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pymc_cardioid as pc
from pymc_cardioid.compute._parallel import SERIAL_BLAS, run_tasks
from pymc_cardioid.compute._resampling import ResamplingPlan
from pymc_cardioid.data._points import Points, PointSampler
from pymc_cardioid.distribution._batches import CardioidBatch
from pymc_cardioid.inference.gof._validate import check_statistics
from pymc_cardioid.model._cardioid import CardioidModel
from tests import reference


def blas_threads(stop=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_ctrl_c_flags_the_running_task_and_cancels_the_rest():
    started, flags = [], []

    def task(stop):
        started.append(threading.current_thread())
        flags.append(stop)
        _thread.interrupt_main()
        for _ in range(6000):
            if stop[0]:
                return
            threading.Event().wait(0.01)

    # A shell starts a background job with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run_tasks([task] * 20, 1)
    signal.signal(signal.SIGINT, handler)
    # Interrupted while it starts a thread, the pool does not wait for it. Later tests must.
    started[0].join(60)
    assert len(started) == 1
    assert flags[0][0]


def test_kernels_do_no_work_once_flagged():
    samples, stop = reference.uniform((1, 50), 2, 1), np.ones(1, bool)
    options = ["cvm", "ad"], ["sample", "uniform"], None, np.random.default_rng(1)
    statistics = check_statistics(data := Points(samples), 2, *options)
    assert not statistics(data, CardioidBatch(samples[:, 0], np.array([0.5]), 2), stop).any()
    assert CardioidModel(2, 2, "ml", None, None, True).fit_batch(data, stop).rho == 0
    assert pc.fit(samples[0], 2).rho != 0


def test_blas_is_serial_during_a_run_and_restored_after():
    with threadpool_limits(2, "blas"):
        assert run_tasks([blas_threads] * 4, 2) == [{1}] * 4
        assert blas_threads() == {2}


def test_overlapping_runs_restore_blas():
    before, both_running = blas_threads(), threading.Barrier(2)
    with ThreadPoolExecutor(2) as callers:
        for _ in range(20):
            list(
                callers.map(
                    lambda _: run_tasks([lambda stop: both_running.wait(60)] * 2, 1), range(2)
                )
            )
            assert blas_threads() == before


def test_blas_is_restored_by_a_thread_that_did_not_limit_it():
    first, second = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
    with threadpool_limits(2, "blas"), first, second:
        for thread in (first, second):
            thread.submit(SERIAL_BLAS.__enter__).result()
        assert blas_threads() == {1}
        for thread in (first, second):
            thread.submit(SERIAL_BLAS.__exit__).result()
        assert blas_threads() == {2}


def test_an_interrupted_batch_is_no_result_and_no_two_runs_share_a_task():
    class Recorder(ThreadPoolExecutor):
        def submit(self, run, task, stop):
            tasks.append(task)
            return super().submit(run, task, stop)

    tasks, sampler = [], PointSampler(pc.spherical_cardioid([0, 1], 0.5), 20)
    with Recorder(1) as executor:
        for _ in range(2):
            plan = ResamplingPlan(3, np.random.default_rng(1), executor, progressbar=False)
            plan.run(sampler, lambda samples, stop: (samples.x,), plan.bar())
    assert tasks[0].args[2:4] == tasks[1].args[2:4]
    assert tasks[0].args[4:] != tasks[1].args[4:]
    with pytest.raises(CancelledError):
        tasks[0](np.ones(1, bool))


def test_a_failing_task_raises_in_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_tasks([lambda stop: 1, lambda stop: 1 / 0], 2)


def test_an_executor_that_is_shut_down_cancels_the_run():
    executor = ThreadPoolExecutor(1)

    def report(result):
        executor.shutdown(wait=False, cancel_futures=True)

    with pytest.raises(CancelledError):
        run_tasks([lambda stop: threading.Event().wait(0.3)] * 9, executor, report)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore:.*fork.*:RuntimeWarning")
def test_forked_workers_get_their_blas_threads_back():
    context = multiprocessing.get_context("fork")
    with threadpool_limits(2, "blas"), ProcessPoolExecutor(1, mp_context=context) as executor:
        assert run_tasks([blas_threads] * 2, executor) == [{1}] * 2
        assert executor.submit(blas_threads).result() == {2}
