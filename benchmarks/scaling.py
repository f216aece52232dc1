"""Time and memory as n and d grow, and the delay after Ctrl-C. For Linux."""

import signal
import subprocess
import sys
import time

from timing import describe_machine

PRELUDE = """
import signal, time, numpy as np, pymc_cardioid as pc
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore Ctrl-C.
def test(n, d, resamples):
    x = pc.spherical_cardioid(np.eye(d + 1)[0], 0.5, 2).rvs(n, 1)
    print(flush=True)
    start = time.perf_counter()
    pc.gof_test(x, 2, n_resamples=resamples, rng=1, workers=2, binned=False)
    return time.perf_counter() - start
def peak_mebibytes():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
"""


def measure(code: str) -> list[float]:
    """Run in a new process, so that its peak memory is its own."""
    command = [sys.executable, "-c", PRELUDE + code]
    output = subprocess.check_output(command, text=True)
    return [float(word) for word in output.split()]


def delay_after_interrupt(n: int, d: int, wait: float) -> float:
    command = [sys.executable, "-c", f"{PRELUDE}test({n}, {d}, 10**5)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        process.stdout.readline()
        time.sleep(wait)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
    return time.perf_counter() - start


if __name__ == "__main__":
    print(describe_machine())
    print("\n| n | d = 1 | d = 2 | d = 10 |\n|--:|--:|--:|--:|")
    for n, resamples in [(10**3, 192), (10**4, 40), (10**5, 8), (10**6, 4)]:
        cells = []
        for d in (1, 2, 10):
            elapsed, memory = measure(
                f"test(50, {d}, 1); print(test({n}, {d}, {resamples}), peak_mebibytes())"
            )
            cells.append(f"{1000 * elapsed / (resamples + 1):,.1f} ms, {memory:.0f} MiB")
        print(f"| {n:,} | {' | '.join(cells)} |", flush=True)

    delays = [delay_after_interrupt(*case) for case in [(610, 2, 1), (10**6, 2, 3), (10**6, 10, 3)]]
    print(f"\nFrom Ctrl-C to the end of the process: at most {max(delays):.1f} s.")
