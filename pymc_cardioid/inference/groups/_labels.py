"""The test of the events' labels, which holds whatever pattern the groups share.

Under a shared pattern, an event of a cell belongs to each group with a chance that is proportional
to the group's rate times its exposure there. The pattern itself drops out.

References
----------
C. R. Rao (1948), "Large sample tests of statistical hypotheses concerning several parameters with
applications to problems of estimation", Proceedings of the Cambridge Philosophical Society 44,
50-57.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...compute._linear_algebra import TINY, explained_part, gram
from ...compute._parallel import StopFlag, new_stop_flag
from ...compute._progress import ProgressBar
from ...compute._resampling import ResamplingPlan
from ...data._cell_counts import CellCounts, batch_size_for
from ...sphere._harmonics import Orders, harmonics, orders_of_harmonics
from ...uncertainty._pvalues import Outcome, PValue, choose_pvalue, count_exceedances
from ...uncertainty._score_test import MANY_CLUSTERS, ClusterScores, sign_flip_score_test
from ._common import CommonCells, JointClusters

_DEPENDENT = 1e-9


class NothingInCommonError(ValueError):
    """The groups' cells do not meet."""


def _rates(counts: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    """Return the maximum-likelihood rate of each group, from arrays of (groups, cells)."""
    totals = counts.sum(axis=0)
    group_totals = np.maximum(counts.sum(axis=1), 1e-9)
    rates = group_totals / exposures.sum(axis=1)

    def excess(logs: np.ndarray) -> np.ndarray:
        weights = (rates * np.exp(logs))[:, None] * exposures
        return np.log(weights / weights.sum(axis=0) @ totals / group_totals) + logs.mean()

    return rates * np.exp(optimize.root(excess, np.zeros(len(group_totals)), method="lm").x)


class _LabelModel(NamedTuple):
    """The cells that two or more groups saw, and the chances of the labels there."""

    is_shared: np.ndarray  # over all the common cells
    counts: np.ndarray  # (groups, shared cells)
    exposures: np.ndarray  # (groups, shared cells), each times its group's rate
    harmonics: np.ndarray  # (harmonics, shared cells)

    @property
    def totals(self) -> np.ndarray:
        """The events of all the groups in each shared cell."""
        return self.counts.sum(axis=0)

    @property
    def chances(self) -> np.ndarray:
        """The chance of each label in each shared cell."""
        return self.exposures / self.exposures.sum(axis=0)

    def score_columns(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what an event adds to the score, as (groups, scores, cells), and its information.

        That is the score of a multinomial logit of the label on the harmonics, less the part that
        the groups' rates take up. The first group is the logit's reference.
        """
        chances = self.chances
        count = len(chances)
        features = np.vstack([np.ones(self.harmonics.shape[1]), self.harmonics])
        size = len(features)
        weights = self.totals * chances[:, None] * (np.eye(count)[..., None] - chances)
        blocks = gram(features, weights.reshape(count**2, -1)).reshape(count, count, size, size)
        information = blocks.transpose(0, 2, 1, 3).reshape(count * size, -1)
        is_rate = np.arange(count * size) % size == 0
        is_tested = ~is_rate & (np.arange(count * size) >= size)
        efficient = np.eye(count * size)[is_tested]
        of_rates = np.linalg.pinv(information[is_rate][:, is_rate], _DEPENDENT)
        efficient[:, is_rate] = -information[is_tested][:, is_rate] @ of_rates
        columns = efficient.reshape(-1, count, size).transpose(1, 0, 2) @ features
        columns -= (chances[:, None] * columns).sum(axis=0)
        return columns, efficient @ information @ efficient.T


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
    """Return the score statistic of each table of labels, given each entry's whitened score."""
    return (((counts.reshape(len(counts), -1) @ columns) ** 2).sum(axis=1),)


def _test_of_independent_events(
    model: _LabelModel, plan: ResamplingPlan, bar: ProgressBar
) -> Outcome:
    """Return the score test of the logit, whose resamples draw every label anew."""
    columns, information = model.score_columns()
    variances, axes = np.linalg.eigh(information)
    is_kept = variances > _DEPENDENT * model.totals.sum()
    whitened = (axes[:, is_kept] / np.sqrt(variances[is_kept])).T @ columns
    is_seen = model.totals > 0
    df = whitened.shape[1]
    by_cell = whitened[..., is_seen].transpose(2, 0, 1).reshape(is_seen.sum() * len(columns), df)
    measure = functools.partial(_statistics, by_cell)
    statistic = float(measure(model.counts[:, is_seen].T[None], new_stop_flag())[0][0])
    sampler = _Relabelling(model.totals[is_seen].astype(int), model.chances.T[is_seen])
    (resampled,) = plan.run(sampler, measure, bar)
    law = f"the chi-square law with {df} degrees of freedom"
    limit = PValue(float(special.chdtrc(df, statistic)), law)
    hits = int(count_exceedances(resampled, statistic - 1e-12))
    pvalue = choose_pvalue(hits, plan.n_resamples, limit, "redrawn labels")
    return Outcome(statistic=statistic, null_distribution=resampled, pvalue=pvalue)


def _cluster_scores(
    model: _LabelModel, groups: list[CellCounts], common: CommonCells, orders: Orders
) -> ClusterScores:
    """Return each cluster's score in the logit.

    A cluster's residuals are taken from the shared pattern, whose harmonics are thus the nuisance
    parameters.
    """
    columns, information = model.score_columns()
    exposure = model.exposures.sum(axis=0)
    totals = model.totals
    centred = model.harmonics - (model.harmonics @ totals / totals.sum())[:, None]
    to_step = np.linalg.pinv(gram(centred, totals), _DEPENDENT, hermitian=True)
    # A cluster that covers part of the pattern would find its own events in the pooled counts, so
    # it is compared with a smooth curve.
    smooth = np.maximum(explained_part(model.harmonics, totals, exposure), 0)

    joint = JointClusters.of(groups)
    n_nuisance = len(centred) if joint.n_clusters <= MANY_CLUSTERS else 0
    scores = np.zeros((joint.n_clusters, columns.shape[1]))
    steps = np.zeros((joint.n_clusters, n_nuisance))
    sensitivities = np.zeros((*scores.shape, n_nuisance))
    for index, (data, rows) in enumerate(zip(joint.groups, joint.numbers, strict=True)):
        assert data.clusters
        # The group's own cells may be finer than the common ones, and some may not be shared.
        is_shared = model.is_shared[common.places[index]]
        places = (model.is_shared.cumsum() - 1)[common.places[index]] * is_shared
        shares = data.exposure_shares * is_shared
        shares /= np.maximum(np.bincount(places, shares), TINY)[places]
        pattern = totals if data.clusters.are_replicates else smooth
        means = (pattern * model.chances[index])[places] * shares
        of_clusters = data.cluster_totals(means)
        tested = columns[index][:, places] * is_shared
        scores[rows] += of_clusters.scores(tested)
        if n_nuisance:
            nuisance = centred[:, places] * is_shared
            steps[rows] += of_clusters.scores(nuisance) @ to_step
            sensitivities[rows] += of_clusters.expected_products(tested, nuisance)
    # Groups that are copies leave only rounding errors.
    scores *= np.abs(scores).max() > _DEPENDENT * np.sqrt(totals.sum())
    of_harmonics = np.tile(orders_of_harmonics(orders, groups[0].d), len(groups) - 1)
    return ClusterScores(
        scores=scores,
        orders=of_harmonics,
        information=information,
        steps=steps,
        sensitivities=sensitivities,
    )


def compare_labels(
    groups: dict[str, CellCounts],
    common: CommonCells,
    orders: Orders,
    plan: ResamplingPlan,
    bar: ProgressBar,
) -> tuple[Outcome, str]:
    """Test that the labels do not depend on these orders' harmonics, and name the test."""
    members = list(zip(groups.values(), common.places, strict=True))
    size = len(common.centers)
    counts = np.array([np.bincount(at, data.values[0], size) for data, at in members])
    exposures = np.array([np.bincount(at, data.exposure_shares, size) for data, at in members])
    is_shared = np.count_nonzero(exposures, axis=0) > 1
    is_used = is_shared & counts.any(axis=0)
    for name, shared in zip(groups, counts[:, is_used], strict=True):
        if not shared.any():
            raise NothingInCommonError(
                f"Group {name} has no event in any cell that another group saw, and a test of the "
                "labels needs cells in common. To compare the fits, which trusts the orders to be "
                "complete, pass by_fits=True."
            )
    rates = _rates(counts[:, is_used], exposures[:, is_used])
    model = _LabelModel(
        is_shared=is_shared,
        counts=counts[:, is_shared],
        exposures=rates[:, None] * exposures[:, is_shared],
        harmonics=harmonics(common.centers[is_shared], orders, axis=0),
    )
    if not any(data.clusters for data in groups.values()):
        return _test_of_independent_events(model, plan, bar), "a test of the events' labels"
    scores = _cluster_scores(model, list(groups.values()), common, orders)
    method = f"a test of the labels in {len(scores.scores):,} clusters"
    return sign_flip_score_test(scores, plan, bar), method
