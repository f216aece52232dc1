"""Plain implementations of the definitions, which share no code with the package."""

import numpy as np
from hypothesis import settings
from scipy import optimize, special, stats

quick = settings(derandomize=True, database=None, deadline=None, max_examples=25)


def polynomial(t, k, d):
    if d == 1:
        return special.eval_chebyt(k, t)
    return special.eval_gegenbauer(k, (d - 1) / 2, t) / special.eval_gegenbauer(k, (d - 1) / 2, 1)


def area(d):
    return 2 * np.pi ** ((d + 1) / 2) / special.gamma((d + 1) / 2)


def uniform(shape, d, seed):
    z = np.random.default_rng(seed).standard_normal((*np.atleast_1d(shape), d + 1))
    return z / np.linalg.norm(z, axis=-1, keepdims=True)


def direction(d, seed=0):
    return uniform(1, d, seed)[0]


def rotation(d, seed):
    return stats.ortho_group.rvs(d + 1, random_state=seed)


def sphere_rule(d, size):
    """Return points, and weights that sum to 1. Exact for polynomials of degree below 2 size."""
    angles = np.pi * (np.arange(2 * size) + 0.5) / size
    points, weights = np.column_stack([np.cos(angles), np.sin(angles)]), np.ones(2 * size)
    for dimension in range(2, d + 1):
        t, w = special.roots_jacobi(size, dimension / 2 - 1, dimension / 2 - 1)
        rings = np.sqrt(1 - t**2)[:, None, None] * points
        points = np.column_stack([rings.reshape(-1, dimension), np.repeat(t, len(points))])
        weights = np.outer(w, weights).ravel()
    return points, weights / weights.sum()


def expectation_rule(dist, size):
    points, weights = sphere_rule(dist.d, size)
    return points, weights * (1 + dist.rho * polynomial(points @ dist.mu, dist.k, dist.d))


def projected_cdf(t, cosine, rho, k, d):
    """The paper's form of the cdf of gamma @ X, where gamma @ mu is `cosine`."""
    t = np.clip(t, -1, 1)
    if d == 1:
        bump, top = np.sin(k * np.arccos(t)) / k, 1
    else:
        top = special.eval_gegenbauer(k, (d - 1) / 2, 1)
        bump = special.eval_gegenbauer(k - 1, (d + 1) / 2, t) * ((1 - t) * (1 + t)) ** (d / 2)
        bump = bump * (d - 1) / (k * (k + d - 1))
    eta = area(d - 1) / area(d) * polynomial(cosine, k, d) / top
    return special.betainc(d / 2, d / 2, (1 + t) / 2) - rho * eta * bump


def cdf_and_survival(x, dist, gammas):
    t, cosine = np.sort(gammas @ x.T, axis=1), (gammas @ dist.mu)[:, None]
    law = dist.rho, dist.k, dist.d
    return projected_cdf(t, cosine, *law), projected_cdf(-t, -cosine, *law)


def statistics(x, dist, weight, gammas=None):
    """Return the statistic along each of `gammas`, or along each point of the sample."""
    n, rank = len(x), np.arange(1, len(x) + 1)
    u, v = cdf_and_survival(x, dist, x if gammas is None else gammas)
    if gammas is None:
        u[:, -1] = 1
    if weight == "cvm":
        return ((u - (2 * rank - 1) / (2 * n)) ** 2).sum(axis=1) + 1 / (12 * n)
    if gammas is None:
        u, v, rank = u[:, :-1], v[:, :-1], rank[:-1]
    return -n - (np.log(u) @ (2 * rank - 1) + np.log(v) @ (2 * (n - rank) + 1)) / n


def best_gain(waves, low, high):
    """Maximise the log-likelihood over rho for each row of P_k values, by bisection."""
    left, right = (
        np.full(len(waves), max(low, -1 + 1e-12)),
        np.full(len(waves), min(high, 1 - 1e-12)),
    )
    for _ in range(34):
        middle = (left + right) / 2
        rising = (waves / (1 + middle[:, None] * waves)).sum(axis=1) > 0
        left, right = np.where(rising, middle, left), np.where(rising, right, middle)
    return np.log1p(left[:, None] * waves).sum(axis=1)


def brute_force_loglik(x, k, low=-1, high=1):
    """Score thousands of random axes exactly, and polish the best with a general optimiser."""
    d = x.shape[1] - 1
    axes = uniform({1: 400, 2: 4000, 3: 12000}[d], d, 99)
    gains = best_gain(polynomial(axes @ x.T, k, d), low, high)

    def cost(p):
        waves = polynomial(x @ p[1:] / np.linalg.norm(p[1:]), k, d)
        return -np.log(np.maximum(1 + p[0] * waves, 1e-12)).sum()

    bounds, best = [(low, high)] + [(None, None)] * (d + 1), gains.max()
    for axis in axes[np.argsort(-gains)[:12]]:
        rho = np.clip(0.8 * np.sign(polynomial(x @ axis, k, d).sum()), low, high)
        best = max(best, -optimize.minimize(cost, [rho, *axis], bounds=bounds).fun)
    return best - len(x) * np.log(area(d))


def posterior_of_rho(x, k, low, size=60):
    """Return a grid, and the posterior cdf of rho on it, under uniform priors."""
    d = x.shape[1] - 1
    axes, weights = sphere_rule(d, size if d > 1 else 10 * size)
    if k % 2 == 0:  # Opposite axes give the same law.
        upper = axes[:, -1] > 0
        axes, weights = axes[upper], 2 * weights[upper]
    waves, edges = polynomial(axes @ x.T, k, d), np.linspace(low, 1, 101)
    middles = (edges[1:] + edges[:-1]) / 2
    logs = [special.logsumexp(np.log1p(rho * waves).sum(axis=1), b=weights) for rho in middles]
    return edges[1:], np.cumsum(special.softmax(logs))


def binomial_band(p, trials):
    """Return the tolerance for an observed share: 3.5 standard errors."""
    return 3.5 * np.sqrt(p * (1 - p) / trials)
