"""Errors from the spread between clusters: how far the estimate moves without each of them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..compute._stored import record
from ..data._clusters import Clusters, Split
from ..data._observations import Observations
from ._slopes import Slopes

# Without a cluster of less leverage than this, the information is taken to fall by just that share.
_LIGHT = 0.01
# One step can fall 10 % short for a cluster of events with more leverage than this.
_DOMINANT = 0.2
# If this share of the information along some way is left without a cluster, there is none.
_LOST = 1e-9
_NUMBERS_AT_ONCE = 2**22
_FEW = 10
# From rows of other counts in the same cells, to how far each one's fit lies from the data's.
Refit = Callable[[np.ndarray], np.ndarray]


def effective_numbers(clusters: Clusters, split: Split, terms: np.ndarray) -> np.ndarray:
    """Return Kish's number of equal clusters, for each variance that sums a row of terms."""
    if clusters.cells is None:
        parts = split.expected(terms)
    else:  # Each cluster repeats the pattern, and an event's variance is its squared weight.
        squares = None if clusters.weights is None else clusters.weights**2
        parts = np.bincount(clusters.codes, squares)[:, None] * 1.0
    numbers = parts.sum(axis=0) ** 2 / np.maximum((parts**2).sum(axis=0), 1e-300)
    return np.broadcast_to(numbers, len(terms))


@record("clustering")
class Clustering(NamedTuple):
    """What errors that follow clusters rest on."""

    n_clusters: int
    effective: float  # the number of equal clusters that would tell as much about the pattern
    are_events: bool  # whether each is one weighted event
    penalty: float = math.nan  # Takeuchi's effective number of the pattern's parameters

    @classmethod
    def of(cls, data: Observations, slopes: Slopes, penalty: float = math.nan) -> "Clustering":
        """Weigh the clusters by what they tell about the pattern of `slopes`, if it has one."""
        assert data.clusters
        clusters, leverages = data.clusters, np.ones((1, len(slopes.means)))
        if clusters.cells is None and slopes.pattern.stop > 1:
            cov = np.linalg.pinv(slopes.variance())[slopes.pattern]
            influence = cov @ slopes.columns
            leverages[0] = (np.linalg.pinv(cov[:, slopes.pattern]) @ influence * influence).sum(0)
        split = clusters.split(data.values[0], slopes.means)
        effective = float(effective_numbers(clusters, split, leverages)[0])
        return cls(clusters.count, effective, clusters.names is None, penalty)

    @property
    def is_lopsided(self) -> bool:
        """Whether a few clusters carry most of the information."""
        return self.effective < min(self.n_clusters / 2, _FEW)

    def quantile(self, level: float, df: int) -> float:
        """Return that of Hotelling's law, which stands for chi-square."""
        dof = max(self.effective - 1, df)
        return float(df * dof / (dof - df + 1) * special.fdtri(df, dof - df + 1, level))

    def __str__(self) -> str:
        kind = "weighted events" if self.are_events else "clusters"
        return f"{self.n_clusters:,} {kind} (effectively {self.effective:,.1f})"


def _informations(split: Split, slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """Return each cluster's, in a part that grows with its means and one with its counts."""
    columns, pattern = slopes.columns, slopes.pattern
    leans = columns  # the derivatives of the means, over the means
    if slopes.even is not None:
        leans = slopes.derivatives() / np.maximum(slopes.means, 1e-300)
    of_means = np.stack([split.expected(row * leans) for row in columns], axis=1)
    of_counts = np.zeros(of_means.shape)
    if slopes.even is None:  # Newton's steps are on the observed information.
        of_means[:, pattern, pattern] = 0
        for at in range(pattern.start, pattern.stop):
            of_counts[:, at, pattern] = split.observed(columns[at] * columns[pattern])
    return of_means, of_counts


def _heavy_moves(
    split: Split, slopes: Slopes, whole: Split, whiten: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield Newton's steps without each cluster, and the ways in which no step can be told."""
    columns, totals = slopes.columns, _informations(whole, slopes)
    height = max(_NUMBERS_AT_ONCE // len(columns) ** 2, 1)
    for top in range(0, (count := split.counts.shape[0]), height):
        part = split.take(np.arange(top, min(top + height, count)))
        observed = whole.observed(columns) - part.observed(columns)
        expected = whole.expected(columns) - part.expected(columns)
        # The total is refitted exactly, since a cluster's may be far from its mean.
        ratios = (observed[:, :1] / np.maximum(expected[:, :1], 1e-100))[..., None]
        own = _informations(part, slopes)
        information = ratios * (totals[0] - own[0]) + totals[1] - own[1]
        left, sizes, right = np.linalg.svd(whiten @ information @ whiten.T)
        scores = ((observed - ratios[..., 0] * expected) @ whiten.T)[:, None] @ left
        is_lost = sizes < _LOST
        steps = scores * (~is_lost / np.maximum(sizes, _LOST))[:, None] @ right
        yield steps[:, 0] @ whiten, right[is_lost] @ whiten


def jackknife(
    counts: np.ndarray, clusters: Clusters, slopes: Slopes, targets: np.ndarray, refit: Refit
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cluster's move of ``targets @ parameters``, and each one's effective clusters.

    The moves' sum of squares is the covariance. They are NaN for what one cluster alone tells,
    such as the effect of that cluster's own indicator.
    """
    columns, split = slopes.columns, clusters.split(counts, slopes.means)
    whole = Clusters(np.zeros(len(counts), int), np.arange(1)).split(counts, slopes.means)
    try:
        whiten = linalg.inv(linalg.cholesky(slopes.variance(), lower=True))
        bread = np.linalg.inv(np.add(*_informations(whole, slopes))[0])
    except np.linalg.LinAlgError:
        return np.full((clusters.count, len(targets)), np.nan), np.full(len(targets), np.nan)
    leverages = ((whiten @ columns) ** 2).sum(axis=0, keepdims=True)
    leverages = np.maximum(split.observed(leverages), split.expected(leverages))
    # At the boundary the equations do not hold, and a step is measured from where they would.
    influence, offset = targets @ bread @ columns, targets @ bread @ whole.scores(columns)[0]
    moves = split.expected(influence + offset[:, None] / counts.sum()) - split.observed(influence)
    moves /= 1 - np.minimum(leverages, _LIGHT)
    heavy, is_told = np.flatnonzero(leverages > _LIGHT), np.ones(len(targets), bool)
    if len(heavy):
        parts = _heavy_moves(split.take(heavy), slopes, whole, whiten)
        steps, lost = map(np.vstack, zip(*parts, strict=True))
        moves[heavy] = steps @ targets.T - offset
        is_told = ((lost @ targets.T) ** 2).sum(axis=0) < 1e-6 * ((whiten @ targets.T) ** 2).sum(0)
    dominant = np.flatnonzero(leverages > _DOMINANT)
    if len(dominant) and clusters.cells is not None and slopes.even is None and is_told.all():
        moves[dominant] = refit(np.maximum(counts - split.counts[dominant].toarray(), 0))
    moves *= np.where(is_told, math.sqrt(1 - 1 / clusters.count), np.nan)
    return moves, effective_numbers(clusters, split, influence**2)
