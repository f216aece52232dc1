"""The search for the best maximum of a mixture's likelihood.

Clumps are added one at a time, each where it raises the likelihood most. Then each clump in turn is
taken out and put back elsewhere, and the background is turned, until nothing improves. Newton's
method follows every such move.

References
----------
J. J. Verbeek, N. Vlassis and B. Kröse (2003), "Efficient greedy learning of Gaussian mixture
models", Neural Computation 15, 469-485.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import spatial

from ..distribution._von_mises_fisher import log_normalizer
from ..sphere._direction_sets import quasi_uniform_directions
from ..sphere._polynomials import gegenbauer
from ._axis_search import AxisScores, is_unimodal
from ._mixture_likelihood import MixtureLikelihood, MixtureMaximum, MixtureParameters

# The search uses at most so many points, so its cost does not grow with the sample.
_SEARCH_POINTS = 3_000
_TRIAL_CENTERS = 256
_TRIAL_AXES = 128
_STARTS_PER_KAPPA = 2
_KEPT_MAXIMA = 3
_MAX_ROUNDS = 8
_SAME_MAXIMUM = 1e-3
# A small clump may have no points in the search. It is looked for among up to so many.
_DENSITY_POINTS = 50_000
_NEIGHBOURS = 16


def fewest_points(d: int) -> int:
    """Return the number of points under which a component has almost no weight."""
    return max(5, d + 2)


def _is_collapsed(likelihood: MixtureLikelihood, at: MixtureParameters) -> bool:
    """Tell whether some clump has shrunk to the cap around a few points.

    The likelihood would grow without bound there, so that is no interior maximum. A clump of many
    points at the cap is real, and only tighter than the cap allows.
    """
    is_capped = at.concentrations[1:] >= math.log(likelihood.max_kappa)
    n_points = len(likelihood.x) * np.exp(at.log_weights[1:])
    return bool((is_capped & (n_points < fewest_points(likelihood.d))).any())


def _ranked(
    likelihood: MixtureLikelihood, maxima: Iterable[MixtureMaximum]
) -> list[MixtureMaximum]:
    """Return the few best distinct maxima, with any that have collapsed after all the others."""
    distinct: list[MixtureMaximum] = []
    for one in sorted(
        maxima, key=lambda one: (_is_collapsed(likelihood, one.parameters), -one.loglik_ratio)
    ):
        if all(abs(one.loglik_ratio - other.loglik_ratio) > _SAME_MAXIMUM for other in distinct):
            distinct.append(one)
    return distinct[:_KEPT_MAXIMA]


def _with_clump(
    at: MixtureParameters, weight: float, kappa: float, center: np.ndarray
) -> MixtureParameters:
    """Return the mixture with one more clump, which takes its weight from all the others."""
    others = at.log_weights - np.logaddexp.reduce(at.log_weights) + math.log1p(-weight)
    return MixtureParameters(
        log_weights=np.r_[others, math.log(weight)],
        concentrations=np.r_[at.concentrations, math.log(kappa)],
        mu=np.vstack([at.mu, center]),
    )


def _best_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a good weight for each trial clump, and the rise of the log-likelihood with it.

    `log_ratios` has the log of each clump's density over the mixture's, as (clumps, points). The
    weights take a few steps of the EM algorithm.
    """
    ratios = np.exp(np.clip(log_ratios, -40, 60), dtype=np.float32)
    weights = np.full((len(ratios), 1), 0.1, np.float32)
    for _ in range(4):
        scaled = weights * ratios
        weights = (scaled / (scaled + (1 - weights))).mean(axis=1, keepdims=True).clip(1e-7, 0.99)
    return weights[:, 0], np.log(weights * ratios + (1 - weights)).sum(axis=1)


def _added_clumps(
    likelihood: MixtureLikelihood, at: MixtureParameters, centers: np.ndarray
) -> Iterator[MixtureParameters]:
    """Yield the mixture with a further clump at the best few centres, for a ladder of kappa."""
    d = likelihood.d
    log_densities = likelihood.log_densities(at) - np.logaddexp.reduce(at.log_weights)
    cosines = centers @ likelihood.x.T
    n_rungs = max(math.ceil(math.log(likelihood.max_kappa / d, 4)), 1)
    for kappa in np.geomspace(min(d, likelihood.max_kappa / 2), likelihood.max_kappa / 2, n_rungs):
        log_ratios = kappa * (cosines - 1) - log_normalizer(kappa, d) - log_densities
        weights, rises = _best_weights(log_ratios)
        for _ in range(_STARTS_PER_KAPPA):
            best = rises.argmax()
            yield _with_clump(at, float(weights[best]), kappa, centers[best])
            rises[centers @ centers[best] > max(1 - 3 * d / kappa, 0)] = -np.inf


def _turned_backgrounds(
    likelihood: MixtureLikelihood, at: MixtureParameters, axes: np.ndarray
) -> Iterator[MixtureParameters]:
    """Yield the mixture with its background around the best few axes, for each sign of rho."""
    k = likelihood.k
    flat = at._replace(
        log_weights=np.r_[max(at.log_weights[0], -3), at.log_weights[1:]],
        concentrations=np.r_[0, at.concentrations[1:]],
    )
    shares = np.exp(flat.log_weights[0] - likelihood.log_densities(flat))
    derivatives = shares * gegenbauer(axes @ likelihood.x.T, k, likelihood.d)
    approximation = AxisScores(
        score=derivatives.sum(axis=1),
        information=np.vecdot(derivatives, derivatives),
        mean_harmonic=np.zeros(len(axes)),
    )
    for bound in filter(None, likelihood.rho_range):
        rho = bound * np.clip(bound * approximation.best_rho(), 0.1, 0.9)
        scores = approximation.loglik_ratios(rho)
        for _ in range(1 if is_unimodal(k, likelihood.d) else 2):
            best = scores.argmax()
            yield flat._replace(
                concentrations=np.r_[rho[best], at.concentrations[1:]],
                mu=np.vstack([axes[best], at.mu[1:]]),
            )
            scores[np.abs(axes @ axes[best]) > math.cos(1 / k)] = -np.inf


def _without_each_clump(at: MixtureParameters) -> Iterator[MixtureParameters]:
    """Yield the mixture without each of its clumps, whose weight goes to the background."""
    for clump in range(1, len(at.mu)):
        reduced = at.take(np.delete(np.arange(len(at.mu)), clump))
        reduced.log_weights[0] = np.logaddexp(at.log_weights[0], at.log_weights[clump])
        yield reduced


def _search(
    likelihood: MixtureLikelihood, n_clumps: int, rng: np.random.Generator
) -> list[MixtureMaximum]:
    """Return the few best maxima for a sample of moderate size."""
    x = likelihood.x

    def trial_points(count: int) -> np.ndarray:
        return x[rng.choice(len(x), min(count, len(x)), replace=False)]

    def turned(at: MixtureParameters) -> Iterator[MixtureParameters]:
        grid = quasi_uniform_directions(_TRIAL_AXES * min(likelihood.k, 8), likelihood.d, rng)
        return _turned_backgrounds(likelihood, at, np.vstack([grid, trial_points(_TRIAL_AXES)]))

    def added(at: MixtureParameters) -> Iterator[MixtureParameters]:
        return _added_clumps(likelihood, at, trial_points(_TRIAL_CENTERS))

    def improved(
        maxima: list[MixtureMaximum], starts: Iterable[MixtureParameters]
    ) -> list[MixtureMaximum]:
        return _ranked(likelihood, [*maxima, *map(likelihood.maximize, starts)])

    uniform = MixtureParameters(log_weights=np.zeros(1), concentrations=np.zeros(1), mu=x[:1])
    bases = [uniform, improved([], turned(uniform))[0].parameters]
    maxima: list[MixtureMaximum] = []
    for _ in range(n_clumps):
        maxima = improved([], (start for base in bases for start in added(base)))
        maxima = improved(maxima, (start for one in maxima for start in turned(one.parameters)))
        bases = [one.parameters for one in maxima[:2]]

    explored: list[float] = []
    for _ in range(_MAX_ROUNDS):
        best = maxima[0]
        if any(abs(best.loglik_ratio - value) < _SAME_MAXIMUM for value in explored):
            break
        explored.append(best.loglik_ratio)
        for reduced in _without_each_clump(best.parameters):
            maxima = improved(maxima, added(reduced))
        maxima = improved(maxima, (start for one in maxima for start in turned(one.parameters)))
    return maxima


def _densest_clumps(
    likelihood: MixtureLikelihood, at: MixtureParameters
) -> Iterator[MixtureParameters]:
    """Yield starts in which a clump has moved to where the points are densest beside the mixture.

    The density comes from the distance to the nearest neighbours.
    """
    d = likelihood.d
    x = likelihood.x
    radii = np.maximum(spatial.KDTree(x).query(x, [_NEIGHBOURS])[0][:, 0], 1e-6)
    excess = -d * np.log(radii) - likelihood.log_densities(at)
    for _ in range(3):
        densest = excess.argmax()
        kappa = min(d / radii[densest] ** 2, likelihood.max_kappa / 2)
        for reduced in _without_each_clump(at):
            yield _with_clump(reduced, 2 * _NEIGHBOURS / len(x), kappa, x[densest])
        excess[x @ x[densest] > 1 - 10 * d / kappa] = -np.inf


def best_maximum(
    likelihood: MixtureLikelihood, n_clumps: int, rng: np.random.Generator
) -> MixtureMaximum:
    """Return the highest maximum at which no clump has collapsed, or else the highest of all."""
    n = len(likelihood.x)
    if n <= _SEARCH_POINTS:
        return _search(likelihood, n_clumps, rng)[0]

    def subsample(count: int) -> MixtureLikelihood:
        return replace(likelihood, x=likelihood.x[rng.choice(n, min(count, n), replace=False)])

    starts = [one.parameters for one in _search(subsample(_SEARCH_POINTS), n_clumps, rng)]
    medium = subsample(_DENSITY_POINTS)
    maxima = _ranked(medium, map(medium.maximize, starts))
    if likelihood.d <= 3:  # Above that, a tree of neighbours is slow.
        moved = _densest_clumps(medium, maxima[0].parameters)
        maxima = _ranked(medium, [*maxima, *map(medium.maximize, moved)])
    rivals = [one.parameters for one in maxima if one.loglik_ratio > maxima[0].loglik_ratio - 10]
    return _ranked(likelihood, map(likelihood.maximize, rivals))[0]
