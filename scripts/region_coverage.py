"""How often the 95 % regions cover the truth, from no signal to the strongest."""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pymc_cardioid as pc

RHOS = [-1, -0.3, 0, 0.15, 0.6, 1]


def footprint(x: np.ndarray) -> np.ndarray:
    return (np.abs(x[:, 2]) > 0.3) & (x[:, 0] > -0.6)


def shares(sky: str, k: int, n: int, rho: float, replications: int) -> np.ndarray:
    """Return the coverage of the test's interval and cap, and of the asymptotic interval."""
    rng = np.random.default_rng([len(sky), k, n, round(100 * (rho + 1))])
    cells = pc.Counts.from_healpix(np.ones(768), nest=False, where=footprint)
    hits = []
    warnings.simplefilter("ignore", UserWarning)  # Weak fits warn, as they should.
    for _ in range(replications):
        mu = pc.normalize(rng.standard_normal(2 if sky == "circle" else 3))
        law = pc.spherical_cardioid(mu, rho, k).canonical()
        x = cells.simulate(law, n, rng) if sky == "masked" else law.rvs(n, rng)
        test = pc.likelihood_ratio_test(x, k, n_resamples=1, workers=1)
        (low, high), (wald_low, wald_high) = test.rho_interval(), test.fit.rho_interval()
        hits.append(
            [
                low <= law.rho <= high,
                test.mu_cap().contains(law.mu),
                wald_low <= law.rho <= wald_high,
            ]
        )
    return np.mean(hits, axis=0)


def main(replications: int, skies: list[str], workers: int) -> None:
    print("| Data | k | n |", " | ".join(f"{rho:g}" for rho in RHOS), "| Asymptotic |")
    print("|---|--:|--:|" + "--:|" * (len(RHOS) + 1))
    with ProcessPoolExecutor(workers) as pool:
        for sky, k, n in itertools.product(skies, (1, 2, 4), (50, 600)):
            if sky == "circle" and k > 1:  # There the orders differ only by a scale of the angle.
                continue
            jobs = [pool.submit(shares, sky, k, n, rho, replications) for rho in RHOS]
            rows = 100 * np.array([job.result() for job in jobs])
            cells = " | ".join(f"{interval:.0f}, {cap:.0f}" for interval, cap, _ in rows)
            head = f"| {sky} | {k} | {n} |"
            print(head, cells, f"| {rows[1:-1, 2].min():.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--skies", nargs="*", default=["circle", "sphere", "masked"])
    parser.add_argument("--workers", type=int, default=2)
    main(**vars(parser.parse_args()))
