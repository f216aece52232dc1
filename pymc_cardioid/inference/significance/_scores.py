"""The p-value of the clusters' scores."""

import numpy as np

from ...compute._progress import ProgressBar
from ...compute._resampling import Resampling
from ...model._score_test import Scores
from .._sign_flips import flip_scores
from ._far_tail import Tail, choose_tail

_ROUNDING = 1e-9


def judge_scores(
    raw: np.ndarray, plan: Resampling, bar: ProgressBar, side: float = 0
) -> tuple[float, np.ndarray, Tail]:
    """Return Q, its value for each flip of signs, and its p-value. `side` signs a lone score."""
    scores, (sums, is_unchanged) = Scores.of(raw), flip_scores(raw, plan, bar)
    statistic, resampled, size = scores.statistic, (sums**2).sum(axis=1), scores.rows.shape[1]
    limit = Tail(scores.pvalue, f"the Beta law for {size} coefficient(s)")
    if side and size:
        statistic *= bool(side * raw.sum() > 0)
        resampled *= side * sums[:, 0] > 0
        limit = Tail(limit.pvalue / 2 if statistic else 1.0, f"half of {limit.method}")
    reached = resampled >= statistic - _ROUNDING * (1 + statistic)
    hits, repeats = int(reached.sum()), int((reached & is_unchanged).sum())
    return statistic, resampled, choose_tail(hits, plan.n_resamples, limit, repeats, "sign flips")
