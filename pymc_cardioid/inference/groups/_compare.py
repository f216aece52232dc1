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
from ...model._series import SeriesModel
from ...results._groups import BY_FITS, GroupComparison
from ...results._series_fit import SeriesFitResult
from .._ensembles import Fitted, check_plan, fit_on_low_sphere, resample_fits, warn_about_curve
from .._pvalues import Outcome, holm_adjusted
from .._summary import fit_model
from ._common_cells import common_cells
from ._fits import Group, compare_fits
from ._labels import NothingInCommonError, compare_labels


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
    cells = {name: x._cells for name, x in groups.items() if isinstance(x, Counts)}
    periods = {name: one.dates.period if one.dates else one.period for name, one in cells.items()}
    periods = {name: period for name, period in periods.items() if period}
    if len(set(periods.values())) > 1:
        raise ValueError(f"The groups have different periods: {periods}. They must agree.")
    return fitted


def _with_all_coefficients(group: Fitted, data: CellCounts) -> Group:
    """Return a group with a fit that has every coefficient of its orders, as a series has."""
    fit = group.fit
    if not isinstance(fit, SeriesFitResult):
        fit = fit_model(group.data, SeriesModel(group.model.orders, group.model.d, None))
    assert isinstance(fit, SeriesFitResult)
    return Group(data, fit)


class _Comparer:
    """Compares any of the groups. What a route needs of a group is computed once."""

    def __init__(self, groups: dict[Any, Fitted], by_fits: bool, plan: Resampling) -> None:
        self._by_fits, self._plan = by_fits, plan
        self._orders = next(iter(groups.values())).model.orders
        self._counted = {name: group.counted() for name, group in groups.items()}
        self._with_fit = functools.cache(
            lambda name: _with_all_coefficients(groups[name], self._counted[name])
        )

    def __call__(self, names: Collection[Any], bar: ProgressBar) -> tuple[Outcome, str]:
        """Return the test of these groups, and the name of its route."""
        counted = {repr(name): self._counted[name] for name in names}
        has_labels = not any(data.regressors or data.overdispersed for data in counted.values())
        common = common_cells(list(counted.values())) if has_labels and not self._by_fits else None
        if common:
            return compare_labels(counted, common, self._orders, self._plan, bar)
        groups = [self._with_fit(name) for name in names]
        return compare_fits(groups, self._orders, self._plan, bar), BY_FITS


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
    >>> early, late = (pc.spherical_cardioid(pc.from_angles(hour, unit=24), 0.6) for hour in (6, 9))
    >>> groups = {"early": early.rvs(2000, random_state=1), "late": late.rvs(2000, random_state=2)}
    >>> pc.compare_groups(groups, rng=1).pvalue < 1e-4
    True
    """
    plan, fitted = check_plan(n_resamples, rng, workers, progressbar), _fit_each(groups, k)
    for name, one in fitted.items():
        warn_about_curve(one, f"Group {name!r}: ")
    compare = _Comparer(fitted, check_flag(by_fits, "by_fits"), plan)
    pairs = list(itertools.combinations(fitted, 2))

    def pvalue_of(pair: tuple[Any, Any]) -> float:
        try:
            return compare(pair, bar)[0].pvalue.pvalue
        except NothingInCommonError:
            return math.nan

    with plan.bar(len(fitted) + 1 + len(pairs) * (len(pairs) > 1)) as bar:
        (statistic, null, tail), method = compare(fitted, bar)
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
