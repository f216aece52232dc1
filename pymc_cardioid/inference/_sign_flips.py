"""The resamples for clusters: each one's residuals keep their size, and change sign at random."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compute._parallel import StopFlag, new_stop_flag
from ..compute._progress import ProgressBar
from ..compute._resampling import Resampling
from ..data._cell_counts import CellCounts
from ..data._clusters import Split, pooling
from ..data._design import Design
from ..data._observations import Observations
from ..distribution._laws import Law
from ..model._score_test import Scores
from ..model._slopes import Slopes
from ._bootstrap import Measure

# Unions of independent clusters are independent too, and this many lose no power.
_MOST_CLUSTERS = 2048


class Signs(NamedTuple):
    """Draws a sign for each of so many clusters."""

    size: int
    batch_size: int = 128

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 2.0 * rng.integers(2, size=(count, self.size), dtype=np.int8) - 1


def unions_of(count: int, rng: np.random.Generator) -> np.ndarray:
    """Deal out many clusters at random, since their order may follow their place."""
    if count <= _MOST_CLUSTERS:
        return np.arange(count)
    return np.r_[
        np.arange(_MOST_CLUSTERS), rng.integers(_MOST_CLUSTERS, size=count - _MOST_CLUSTERS)
    ]


@dataclass(frozen=True, eq=False)
class _FlippedScores:
    rows: np.ndarray

    def __call__(self, signs: np.ndarray, stop: StopFlag) -> tuple[np.ndarray, ...]:
        return signs @ self.rows, np.abs(signs.sum(axis=1)) == signs.shape[1]


def flip_scores(scores: np.ndarray, plan: Resampling, bar: ProgressBar) -> list[np.ndarray]:
    """Return the standardised sum of each resample, and whether all its signs were the same."""
    unions = unions_of(len(scores), plan.rng)
    rows = Scores.of(np.column_stack([np.bincount(unions, column) for column in scores.T])).rows
    return plan.run(Signs(len(rows)), _FlippedScores(rows), bar)


@dataclass(frozen=True, eq=False)
class FlippedResiduals:
    """Measures the residuals of a fit, less what a refit to the flipped ones would take up."""

    split: Split
    steps: np.ndarray  # (clusters, parameters): each one's pull on the fit
    derivatives: np.ndarray
    design: Design
    means: np.ndarray
    law: Law
    measure: Measure

    @classmethod
    def of(
        cls,
        data: Observations,
        slopes: Slopes,
        design: Design,
        groups: np.ndarray | None,
        law: Law,
        measure: Measure,
        rng: np.random.Generator,
    ) -> "FlippedResiduals":
        """Take data whose exposure holds their effects, and the groups that are measured."""
        assert data.clusters
        clusters = data.clusters.merged(unions_of(data.clusters.count, rng))
        split = clusters.split(data.values[0], slopes.means)
        steps, derivatives = slopes.step(split.scores(slopes.columns).T).T, slopes.derivatives()
        means = slopes.means
        if groups is not None:
            split, design, cells = split.pooled(groups), design.merged(groups), pooling(groups)
            derivatives, means = derivatives @ cells, means @ cells
        return cls(split, steps, derivatives, design, means, law, measure)

    def __call__(self, signs: np.ndarray, stop: StopFlag) -> tuple[np.ndarray, ...]:
        values = self.means + self.split.residuals(signs) - signs @ self.steps @ self.derivatives
        samples = CellCounts(values, self.design)
        return (self.measure(samples, self.law._repeated(len(signs)), stop),)

    def run(self, plan: Resampling, bar: ProgressBar) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistics of the data, whose signs are all as they were, and of resamples."""
        observed = self(np.ones((1, len(self.steps))), new_stop_flag())[0][0]
        return observed, plan.run(Signs(len(self.steps), 32), self, bar)[0]
