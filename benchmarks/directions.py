"""The error that comes from averaging over the default set of directions."""

import itertools

import numpy as np
from scipy import stats

import pymc_cardioid as pc

CASES = [(1, 25), (2, 25), (2, 500), (4, 100), (6, 100), (20, 100)]
STATISTICS = list(itertools.product(["cvm", "ad"], ["uniform", "model"]))
DIMENSIONS = [1, 2, 3, 4, 10, 50]


def largest_relative_error(d: int) -> float:
    errors = []
    for k, n in CASES:
        law = pc.spherical_cardioid(np.eye(d + 1)[0], 0.9, k)
        x = law.rvs(n, 1)
        for weight, kind in STATISTICS:
            options = {"weight": weight, "directions": kind}
            errors.append(
                stats.variation([pc.gof_statistic(x, law, rng=i, **options) for i in range(50)])
            )
    return max(errors)


if __name__ == "__main__":
    print("| d |", " | ".join(map(str, DIMENSIONS)), "|\n|---|" + "--:|" * len(DIMENSIONS))
    print("| Error |", " | ".join(f"{largest_relative_error(d):.2%}" for d in DIMENSIONS), "|")
