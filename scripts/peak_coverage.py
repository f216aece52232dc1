"""How often the interval of a series' peak covers the highest point of the true curve."""

from functools import partial

import numpy as np
from simulation import covers, report

import pymc_cardioid as pc

HOURS = np.arange(24_000) / 1000


def trial(peaks: list[float], rho: list[float], n: int, rng: np.random.Generator) -> dict:
    law = pc.spherical_cardioid(pc.from_angles(peaks, unit=24), rho, k=(1, 2))
    truth = HOURS[law.pdf(pc.from_angles(HOURS, unit=24)).argmax()]
    _, low, high = pc.fit(law.rvs(n, rng), (1, 2)).peak(unit=24)
    return {"covered": covers(low, high, truth, 24)}


CURVES = {
    "one peak": ([23.5, 1], [0.6, 0.2]),
    "two like peaks": ([0.3, 6], [0.3, 0.6]),
    "a flat top": ([0, 6], [0.6, 0.15]),
    "touching 0": ([0, 0], [4 / 3, 1 / 3]),
}

if __name__ == "__main__":
    trials = {
        f"{name}, n = {n}": partial(trial, *curve, n)
        for name, curve in CURVES.items()
        for n in (100, 1000)
    }
    report(__doc__, trials, 500)
