"""Time a million events by the sun, beside the same events by the clock."""

import functools
import warnings

import numpy as np
import pandas as pd
from timing import describe_machine, side_by_side

import pymc_cardioid as pc

N = 10**6

if __name__ == "__main__":
    warnings.simplefilter("ignore", pc.DataWarning)
    print(describe_machine())
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2020", tz="US/Central")
    times = start + pd.to_timedelta(rng.integers(1000 * 86_400, size=N), "s")
    points = functools.partial(pc.from_times, times, period="day")
    counts = functools.partial(
        pc.Counts.from_times, times, period="day", start=start, end="2023-01-01"
    )
    for name, job, sun in [
        ("points at one place", points, (41.88, -87.63)),
        ("points with a place each", points, (rng.uniform(30, 50, N), rng.uniform(-95, -85, N))),
        ("counts", counts, (41.88, -87.63)),
    ]:
        by_sun, by_clock = side_by_side(functools.partial(job, sun=sun), job)
        print(f"{name}: {by_sun:.2f} s, by the clock {by_clock:.2f} s: {by_sun / by_clock:.1f}")
