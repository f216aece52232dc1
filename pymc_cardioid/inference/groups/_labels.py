"""The test of the events' labels, which holds whatever pattern the groups share.

Under a shared pattern, an event of a cell belongs to each group with a chance that is proportional
to the group's rate times its exposure there. The pattern itself drops out.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...compute._parallel import StopFlag, new_stop_flag
from ...compute._progress import ProgressBar
from ...compute._resampling import Resampling
from ...compute._vectors import gram, weighted_fit
from ...data._cell_counts import CellCounts, batch_size_for
from ...data._clusters import Clusters, joint_codes
from ...sphere._harmonics import Orders, harmonics
from .._bootstrap import count_reaching
from ..significance._far_tail import Tail, choose_tail
from ..significance._scores import judge_scores
from ._common_cells import CommonCells

_DEPENDENT = 1e-9


class Verdict(NamedTuple):
    """A statistic, its null distribution, and how its p-value came about."""

    statistic: float
    null_distribution: np.ndarray
    tail: Tail
    method: str


class NothingInCommonError(ValueError):
    """The groups' cells do not meet."""


def _rates(counts: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    """Return the groups' rates that make their labels likeliest."""
    totals, own = counts.sum(axis=0), np.maximum(counts.sum(axis=1), 1e-9)
    rates = own / exposures.sum(axis=1)

    def excess(logs: np.ndarray) -> np.ndarray:
        weights = (rates * np.exp(logs))[:, None] * exposures
        return np.log(weights / weights.sum(axis=0) @ totals / own) + logs.mean()

    return rates * np.exp(optimize.root(excess, np.zeros(len(own)), method="lm").x)


def _score_columns(chances: np.ndarray, totals: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return what an event adds to the score, as (groups, scores, cells), with unit variance.

    That is the score of a multinomial logit on the harmonics, less the part of the groups' rates.
    """
    count, features = len(chances), np.vstack([np.ones(len(totals)), waves])
    size = len(features)
    weights = totals * chances[:, None] * (np.eye(count)[..., None] - chances)
    blocks = gram(features, weights.reshape(count**2, -1))
    information = (
        blocks.reshape(count, count, size, size).transpose(0, 2, 1, 3).reshape(count * size, -1)
    )
    is_rate = np.arange(count * size) % size == 0
    mix = np.eye(count * size)[~is_rate]
    own = np.linalg.pinv(information[is_rate][:, is_rate], _DEPENDENT)
    mix[:, is_rate] = -information[~is_rate][:, is_rate] @ own
    sizes, axes = np.linalg.eigh(mix @ information @ mix.T)
    kept = sizes > _DEPENDENT * np.trace(information)
    mix = (axes[:, kept] / np.sqrt(sizes[kept])).T @ mix
    columns = mix.reshape(-1, count, size).transpose(1, 0, 2) @ features
    return columns - (chances[:, None] * columns).sum(axis=0)


class _Relabelling(NamedTuple):
    """Draws the label of every event anew."""

    totals: np.ndarray
    chances: np.ndarray  # (cells, groups)

    @property
    def batch_size(self) -> int:
        return batch_size_for(self.chances.size)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.multinomial(self.totals, self.chances, (count, len(self.totals)))


def _statistics(columns: np.ndarray, counts: np.ndarray, stop: StopFlag) -> tuple[np.ndarray]:
    return (((counts.reshape(len(counts), -1) @ columns) ** 2).sum(axis=1),)


def _clusters_of(data: CellCounts) -> Clusters:
    """Return its clusters, or else make each of its events or cells a cluster."""
    if data.clusters:
        return data.clusters
    cells = np.arange(data.values.size)
    if not (data.given_cells and data.given_cells.are_of_events):
        return Clusters(cells, None)
    return Clusters(np.arange(data.n), None, np.repeat(cells, data.values[0].astype(int)))


def compare_labels(
    groups: dict[str, CellCounts],
    common: CommonCells,
    orders: Orders,
    plan: Resampling,
    bar: ProgressBar,
) -> Verdict:
    members, size = list(zip(groups.values(), common.places, strict=True)), len(common.centers)
    counts = np.array([np.bincount(at, data.values[0], size) for data, at in members])
    exposures = np.array([np.bincount(at, data.design(()).shares, size) for data, at in members])
    is_shared = np.count_nonzero(exposures, axis=0) > 1
    used = is_shared & counts.any(axis=0)
    for name, shared in zip(groups, counts[:, used], strict=True):
        if not shared.any():
            raise NothingInCommonError(
                f"Group {name} has no event in any cell that another group saw, and a test of the "
                "labels needs cells in common. To compare the fits, which trusts the orders to be "
                "complete, pass by_fits=True."
            )
    rates = _rates(counts[:, used], exposures[:, used])
    weights, totals = rates[:, None] * exposures[:, is_shared], counts[:, is_shared].sum(axis=0)
    chances, waves = weights / weights.sum(axis=0), harmonics(common.centers[is_shared], orders, 0)
    columns = _score_columns(chances, totals, waves)
    if not any(data.clusters for data in groups.values()):
        seen = totals > 0
        flat = columns[..., seen].transpose(2, 0, 1).reshape(seen.sum() * len(groups), -1)
        measure = functools.partial(_statistics, flat)
        statistic = float(measure(counts[:, used].T[None], new_stop_flag())[0][0])
        (null,) = plan.run(_Relabelling(totals[seen].astype(int), chances.T[seen]), measure, bar)
        df = flat.shape[1]
        limit = Tail(
            float(special.chdtrc(df, statistic)), f"the chi-square law with {df} degrees of freedom"
        )
        hits = int(count_reaching(null, statistic - 1e-12))
        tail = choose_tail(hits, plan.n_resamples, limit, name="redrawn labels")
        return Verdict(statistic, null, tail, "a test of the events' labels")
    # A cluster of cells holds part of the pattern, so a smooth curve is taken off its counts.
    curve = np.zeros(size)
    curve[is_shared] = weighted_fit(waves, totals, weights.sum(axis=0)) / weights.sum(axis=0)
    clusters = [_clusters_of(data) for data in groups.values()]
    numbers, total = joint_codes(clusters)
    scores, wide = np.zeros((total, columns.shape[1])), np.zeros((columns.shape[1], size))
    takes_part = np.zeros(total, bool)
    for row, (data, at) in enumerate(members):
        wide[:, is_shared] = columns[row]
        means = rates[row] * data.design(()).shares * curve[at] * (clusters[row].cells is None)
        split = clusters[row].split(data.values[0], means)
        scores[numbers[row]] += (own := split.scores(wide[:, at]))
        takes_part[numbers[row]] |= own.any(axis=1)
    scores *= np.abs(scores).max() > _DEPENDENT  # Groups that are copies leave only rounding.
    if len(scores := scores[takes_part]) <= columns.shape[1]:
        raise ValueError(
            f"The groups {', '.join(groups)} have {len(scores)} clusters, too few to compare "
            f"{columns.shape[1]} coefficients. Use fewer orders, or compare fewer groups at once."
        )
    return Verdict(
        *judge_scores(scores, plan, bar), f"a test of the labels in {len(scores):,} clusters"
    )
