"""The test of some coefficients by the clusters' scores, which needs no fit of those."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..data._design import Design
from ..data._observations import Observations
from ._slopes import Slopes

_DEPENDENT = 1e-11


class Scores(NamedTuple):
    """A row for each cluster, in coordinates that make their sum of squares the identity."""

    rows: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray) -> "Scores":
        """Standardise the clusters' scores."""
        sizes, axes = np.linalg.eigh(scores.T @ scores)
        kept = sizes > _DEPENDENT * sizes[-1]
        return cls(scores @ (axes[:, kept] / np.sqrt(sizes[kept])))

    @property
    def statistic(self) -> float:
        """Q, the squared length of their sum."""
        total = np.ones(len(self.rows)) @ self.rows
        return float(total @ total)

    @property
    def pvalue(self) -> float:
        """That of the Beta law, which is exact for normal scores of one covariance."""
        count, size = self.rows.shape
        if not 0 < size < count:
            return 1.0
        return float(special.betaincc(size / 2, (count - size) / 2, min(self.statistic / count, 1)))


def cluster_scores(
    data: Observations, design: Design, t: np.ndarray, free: np.ndarray, tested: np.ndarray
) -> np.ndarray:
    """Return the scores along `tested`, once `free` and the effects are refitted from t.

    That fit is by moments, so it cannot hit a boundary.
    """
    assert data.clusters
    counts, slopes = data.values[0], Slopes.at(data, design, t, free, by_moments=True)
    step = slopes.step(slopes.columns @ (counts - slopes.means))
    split = data.clusters.split(counts, slopes.means + step @ slopes.derivatives())
    columns = tested @ design.deviations
    scores = split.scores(slopes.unexplained(columns))
    # Counts that equal their means leave only rounding errors, which must not pass for a signal.
    return scores * (np.abs(scores).max() > 1e-12 * np.abs(columns).max() * data.n)
