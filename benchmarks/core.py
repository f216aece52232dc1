"""First calls with nothing compiled, and warm calls, against an earlier commit."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import ROOT, describe_machine, earlier_source

COLD = """
import json, time
start = time.perf_counter()
import pymc_cardioid as pc
x = pc.load_comets()[["x", "y", "z"]]
pc.fit(x, 2)
times = {"cold: import and fit": time.perf_counter() - start}
pc.gof_test(x, 2, rng=1)
print(json.dumps(times | {"cold: with the test of fit": time.perf_counter() - start}))
"""
WARM = """
import json, timeit, numpy as np, pymc_cardioid as pc
law = pc.spherical_cardioid([0, 0, 1], 0.5, 2)
x = {n: law.rvs(n, 1) for n in (100, 610, 10**6)}
sky = pc.Counts.from_healpix(np.ones(12 * 64**2), nest=False, where=lambda x: abs(x[:, 2]) > 0.3)
sky = sky.simulate(law, 10**6, 1)
jobs = {f"test of {n:,} points": lambda n=n: pc.gof_test(x[n], 2, rng=1) for n in x} | {
    "likelihood ratio of 610 points": lambda: pc.likelihood_ratio_test(x[610], 2, rng=1),
    "fit of a map": lambda: pc.fit(sky, 2),
    "fit of 610 points": lambda: pc.fit(x[610], 2),
}
print(json.dumps({name: min(timeit.repeat(job, number=1, repeat=5)) for name, job in jobs.items()}))
"""


def run(job: str, source: Path, cache: Path) -> dict[str, float]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-W", "ignore", "-c", job]
    return json.loads(subprocess.check_output(command, cwd=source, env=environment))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="bf44b3d", help="the commit to compare with")
    commit = parser.parse_args().commit
    with earlier_source(commit) as earlier, tempfile.TemporaryDirectory() as folder:
        rounds = [
            [
                run(COLD, source, Path(folder, f"{side}{turn}"))
                | run(WARM, source, Path(folder, f"{side}0"))
                for side, source in enumerate([earlier, ROOT])
            ]
            for turn in range(3)
        ]
    print(f"{describe_machine()}\n{'Seconds':32}{commit:>9}{'now':>9}{'ratio':>7}")
    for name in rounds[0][0]:
        old, new = np.median([[times[name] for times in pair] for pair in rounds], axis=0)
        print(f"{name:32}{old:9.4f}{new:9.4f}{old / new:7.2f}")
