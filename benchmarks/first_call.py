"""A newcomer's first fit and test, with nothing compiled, against an earlier commit."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import ROOT, describe_machine, earlier_source, side_by_side

JOB = """
import pymc_cardioid as pc
x = pc.load_comets()[["x", "y", "z"]]
pc.fit(x, 2), pc.gof_test(x, 2, rng=1)
"""


def run(source: Path, *, cold: bool) -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cold else {})
        subprocess.run([sys.executable, "-c", JOB], cwd=source, env=environment, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="fa83517", help="the commit to compare with")
    with earlier_source(commit := parser.parse_args().commit) as earlier:
        jobs = [partial(run, earlier, cold=True), partial(run, ROOT, cold=True)]
        old, new, warm = side_by_side(*jobs, partial(run, ROOT, cold=False))
    print(describe_machine())
    print(
        f"First process: {new:.1f} s, and {old:.1f} s at {commit}. Later processes: {warm:.1f} s."
    )
