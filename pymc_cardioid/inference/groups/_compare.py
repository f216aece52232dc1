"""The public comparison of groups."""

import functools
import itertools
import math
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ...checks._arguments import Seed
from ...checks._cell_values import check_flag
from ...checks._limits import MAX_GROUPS
from ...checks._unpack import check_frames
from ...compute._progress import ProgressBar
from ...compute._resampling import Resampling
from ...data._cell_counts import CellCounts
from ...data._counts import Counts
from ...data._points import Points
from ...results._groups import GroupComparison
from .._ensembles import Fitted, check_plan, fit_on_low_sphere, resample_fits
from .._fit import warn_about
from .._multiple_testing import holm_adjusted
from ._common_cells import common_cells
from ._fits import Estimated, compare_fits
from ._labels import NothingInCommonError, Verdict, compare_labels


def _fit_each(groups: Any, k: Any) -> dict[Any, Fitted]:
    if not isinstance(groups, Mapping):
        raise TypeError(
            "groups must be a dict from names to points or Counts, such as {'spring': a, 'fall': "
            f"b}}; got {type(groups).__name__}."
        )
    if not 2 <= len(groups) <= MAX_GROUPS:
        raise ValueError(
            f"groups must hold from two groups to the limit of {MAX_GROUPS}; got "
            f"{list(groups)[:5]}. To test one group for a pattern, use pc.likelihood_ratio_test."
        )
    # Sky coordinates in different frames would differ for that alone.
    check_frames(
        {
            f"Group {name!r}": getattr(x, "frame", x)
            for name, x in groups.items()
            if hasattr(type(x), "transform_to")
        }
    )
    fitted: dict[Any, Fitted] = {}
    for name, x in groups.items():
        try:
            fitted[name] = fit_on_low_sphere(x, k)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Group {name!r}: {error}") from None
        if fitted[name].data.d != fitted[first := next(iter(fitted))].data.d:
            raise ValueError(
                f"Group {name!r} lies on S^{fitted[name].data.d}, and group {first!r} on "
                f"S^{fitted[first].data.d}. They must agree."
            )
    periods = {
        name: x._cells.dates.period
        for name, x in groups.items()
        if isinstance(x, Counts) and x._cells.dates
    }
    if len(set(periods.values())) > 1:
        raise ValueError(f"The groups have different periods: {periods}. They must agree.")
    return fitted


def _counted(group: Fitted) -> CellCounts:
    data: Any = group.data
    if not isinstance(data, Points):
        return data
    return Counts.from_events(data.x[0], max_order=max(group.model.highest_order, 10))._observations


class _Comparer:
    """Compares any of the groups. What a route needs of a group is computed once."""

    def __init__(self, groups: dict[Any, Fitted], by_fits: bool, plan: Resampling) -> None:
        self._groups, self._by_fits, self._plan = groups, by_fits, plan
        self._counted = functools.cache(lambda name: _counted(groups[name]))
        self._estimated = functools.cache(lambda name: Estimated.of(groups[name]))

    def __call__(self, names: Collection[Any], bar: ProgressBar) -> Verdict:
        groups = {repr(name): self._groups[name] for name in names}
        has_labels = not any(data.regressors or data.overdispersed for data, *_ in groups.values())
        if has_labels and not self._by_fits:
            counted = {repr(name): self._counted(name) for name in names}
            if common := common_cells(list(counted.values())):
                orders = next(iter(groups.values())).model.orders
                return compare_labels(counted, common, orders, self._plan, bar)
        bar.advance(self._plan.n_resamples)
        return compare_fits(groups, [self._estimated(name) for name in names], self._plan)


def compare_groups(
    groups: Mapping[Any, Any],
    k: int | tuple[int, ...] = 1,
    *,
    by_fits: bool = False,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | Executor = -1,
    progressbar: bool = True,
) -> GroupComparison:
    """Test whether two or more groups share one pattern, whatever their totals.

    Points, events, and counts on one grid are compared by their labels, which holds whatever the
    shared pattern is. Other groups, and those with covariates or overdispersion, are compared by
    their fits, which trusts the orders to be complete.

    Parameters
    ----------
    groups : dict
        From names to unit vectors or `Counts`, on the circle or S^2. Each has its own mask,
        exposure and clusters. The same cluster label in two groups means the same cluster.
    k : int or tuple of int
        The orders in which the groups may differ. An order is compared in all its coefficients.
    by_fits : bool
        Compare the fits in any case, as for groups that have no cells in common.
    n_resamples, rng, workers, progressbar
        As in `gof_test`.

    Returns
    -------
    GroupComparison
        With ``statistic``, ``pvalue``, ``method``, ``null_distribution``, ``pairs``, ``fits`` and
        ``ensembles``.

    Examples
    --------
    >>> comets = {kind: pc.load_comets(kind)[["x", "y", "z"]] for kind in ("long", "short")}
    >>> pc.compare_groups(comets, rng=1).pvalue < 1e-6
    True
    """
    plan, fitted = check_plan(n_resamples, rng, workers, progressbar), _fit_each(groups, k)
    for name, one in fitted.items():
        warn_about(one.fit, f"Group {name!r}: ")
    compare = _Comparer(fitted, check_flag(by_fits, "by_fits"), plan)
    pairs = list(itertools.combinations(fitted, 2))

    def pvalue_of(pair: tuple[Any, Any]) -> float:
        try:
            return compare(pair, bar).tail.pvalue
        except NothingInCommonError:
            return math.nan

    with plan.bar(len(fitted) + 1 + len(pairs) * (len(pairs) > 1)) as bar:
        statistic, null, tail, method = compare(fitted, bar)
        pvalues = [tail.pvalue] if len(pairs) == 1 else [pvalue_of(pair) for pair in pairs]
        ensembles = dict(zip(fitted, resample_fits(list(fitted.values()), plan, bar), strict=True))
    curves = {name: one._curves.take([0]) for name, one in ensembles.items()}
    overlaps = [float(curves[first].overlaps(curves[second])[0]) for first, second in pairs]
    rows = zip(holm_adjusted(np.array(pvalues)).tolist(), overlaps, strict=True)
    table = dict(zip(pairs, rows, strict=True))
    fits, method = {name: one.fit for name, one in fitted.items()}, f"{method}, by {tail.method}"
    return GroupComparison(
        statistic, tail.pvalue, method, null, fits, ensembles, tail.is_bound, table
    )
