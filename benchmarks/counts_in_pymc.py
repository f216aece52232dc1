"""The posterior of a dipole in a masked map: ours, and the same likelihood written by hand.

Give the path of an .npz file with `counts`, `observed` and `ecliptic_lat`, as for CatWISE. Without
one, a like map is simulated. Both run on one core, after a short run that fills the cache.
"""

import logging
import sys
import time

import arviz as az
import numpy as np
import pymc as pm
from timing import describe_machine

import pymc_cardioid as pc


def load() -> pc.Counts:
    if len(sys.argv) > 1:
        sky = np.load(sys.argv[1])
        exposure = 1 - 0.0513 / 68.8913 * np.abs(sky["ecliptic_lat"])
        return pc.Counts.from_healpix(
            sky["counts"], nest=False, where=sky["observed"], exposure=exposure
        )
    cells = pc.Counts.from_healpix(
        np.ones(49_152), nest=False, where=lambda x: np.abs(x[:, 2]) > 0.5
    )
    return cells.simulate(pc.spherical_cardioid([-0.6, -0.64, 0.48], 0.0155), 1_300_000, rng=1)


def by_hand(counts: pc.Counts) -> pm.Model:
    with pm.Model() as model:
        mu, rho = pc.UniformSphere("mu", shape=3), pm.Uniform("rho", 0, 1)
        rate = counts.expected() * (1 + rho * pm.math.dot(counts.centers, mu))
        pm.Poisson("x", counts.n * rate / rate.sum(), observed=counts.values)
    return model


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    counts, speeds = load(), []
    quiet = {
        "cores": 1,
        "random_seed": 1,
        "progressbar": False,
        "compute_convergence_checks": False,
    }
    print(describe_machine())
    for name, sample, model in [
        ("By hand", pm.sample, by_hand(counts)),
        ("Ours", pc.sample, pc.cardioid_model(counts)),
    ]:
        sample(2, tune=2, chains=1, model=model, nuts_sampler="pymc", **quiet)
        start = time.perf_counter()
        rho = (
            sample(1000, tune=1000, chains=4, model=model, nuts_sampler="pymc", **quiet)
            .posterior["rho"]
            .values
        )
        elapsed = time.perf_counter() - start
        speeds.append(float(az.ess(rho)) / elapsed)
        print(f"{name}: {elapsed:.1f} s, {speeds[-1]:.0f} effective draws for each second")
        print(f"  rho {rho.mean():.4f} +- {rho.std():.4f}")
    print(f"Ratio {speeds[1] / speeds[0]:.1f}")
