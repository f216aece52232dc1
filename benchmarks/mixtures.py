"""The bootstrap test of the comets' mixture, beside the same test in NumPy and scipy.optimize.

It also times the fit of a mixture at 100,000 and 1,000,000 points.
"""

import argparse
from functools import partial

import numpy as np
from baseline import draw
from scipy import optimize, special, stats
from timing import describe_machine, seconds, side_by_side

import pymc_cardioid as pc

ORDERS = np.arange(1, 61)
GRID = np.cos(np.linspace(np.pi, 0, 1001))
# The integral from -1 of each Legendre polynomial, times 2k + 1.
INTEGRALS = special.eval_legendre(ORDERS[:, None] + 1, GRID)
INTEGRALS -= special.eval_legendre(ORDERS[:, None] - 1, GRID)


def unpacked(p: np.ndarray) -> tuple[float, float, float, np.ndarray, np.ndarray]:
    """Return the clump's weight, rho, kappa, the background's axis and the clump's centre."""
    axis = p[3:6] / np.linalg.norm(p[3:6])
    center = p[6:] / np.linalg.norm(p[6:])
    return p[0], p[1], np.exp(p[2]), axis, center


def refit(x: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Maximise the likelihood of a cardioid of order 2 with one clump, from a start."""

    def cost(p: np.ndarray) -> float:
        weight, rho, kappa, axis, center = unpacked(p)
        background = 1 + rho * (1.5 * (x @ axis) ** 2 - 0.5)
        clump = 2 * kappa / -np.expm1(-2 * kappa) * np.exp(kappa * (x @ center - 1))
        return -np.log((1 - weight) * background + weight * clump).sum()

    bounds = [(1e-6, 1 - 1e-6), (-0.999, 0.999)] + [(None, None)] * 7
    return optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds).x


def anderson_darling(x: np.ndarray, p: np.ndarray, directions: np.ndarray) -> float:
    """The statistic, with each projected cdf interpolated from its Legendre series on a grid."""
    weight, rho, kappa, axis, center = unpacked(p)
    bessels = special.ive(ORDERS + 0.5, kappa) / special.ive(0.5, kappa)
    terms = weight * bessels * special.eval_legendre(ORDERS, (directions @ center)[:, None])
    terms[:, 1] += (1 - weight) * rho / 5 * special.eval_legendre(2, directions @ axis)
    cdfs = (1 + GRID + terms @ INTEGRALS) / 2
    projections = np.sort(directions @ x.T, axis=1)
    u = np.array([np.interp(t, GRID, cdf) for t, cdf in zip(projections, cdfs, strict=True)])
    n = len(x)
    odd = 2.0 * np.arange(n) + 1
    return float(-n - (np.log(u) @ odd + np.log(1 - u) @ (2 * n - odd)).mean() / n)


def bootstrap_pvalue(x: np.ndarray, start: np.ndarray, n_resamples: int) -> float:
    """The parametric bootstrap along 256 evenly spread directions, with a refit of each."""
    rng = np.random.default_rng(1)
    rank = np.arange(256)
    latitudes = np.arcsin((rank + 0.5) / 256)
    directions = pc.from_lat_lon(latitudes, (rank * np.pi * (3 - 5**0.5)) % (2 * np.pi), unit="rad")
    estimate = refit(x, start)
    observed = anderson_darling(x, estimate, directions)
    weight, rho, kappa, axis, center = unpacked(estimate)
    larger = 0
    for _ in range(n_resamples):
        in_clump = rng.binomial(len(x), weight)
        clump = stats.vonmises_fisher.rvs(center, kappa, in_clump, random_state=rng)
        y = np.vstack([draw(len(x) - in_clump, axis, rho, 2, rng), clump])
        larger += anderson_darling(y, refit(y, estimate), directions) >= observed
    return (1 + larger) / (1 + n_resamples)


def main(resamples: int) -> None:
    print(describe_machine())
    x = pc.load_comets("all")[["x", "y", "z"]].to_numpy()
    start = np.array([0.5, 0.5, 3, 0, 0, 1, 0, 0, 1])

    def ours(n_resamples: int, workers: int) -> float:
        fit = pc.fit_mixture(x, k=2, rng=1)
        options = {"n_resamples": n_resamples, "workers": workers, "progressbar": False}
        return pc.gof_test(x, refit=fit.refit, directions="uniform", rng=1, **options).pvalue

    ours(9, 1)
    plain = seconds(lambda: print(f"NumPy: p = {bootstrap_pvalue(x, start, resamples):.3f}"))
    for workers in (1, -1):
        taken = seconds(lambda at=workers: print(f"Ours: p = {ours(resamples, at):.3f}"))
        print(f"workers={workers}: {taken:.1f} s beside {plain:.1f} s, {plain / taken:.1f} times")

    law = pc.fit_mixture(x, k=2, rng=1).distribution
    fits = [partial(pc.fit_mixture, law.rvs(n, 1), k=2, rng=1) for n in (10**5, 10**6)]
    small, large = side_by_side(*fits)
    print(
        f"The fit: {small:.2f} s at 10^5 points, {large:.2f} s at 10^6, {large / small:.1f} times"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resamples", type=int, default=999)
    main(**vars(parser.parse_args()))
