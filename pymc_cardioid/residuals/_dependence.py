"""Signs that the rate changes in a way that the model lacks."""

import math

import numpy as np
from scipy import special

from ..compute._linear_algebra import TINY
from ..uncertainty._estimating_equations import EstimatingEquations
from ._residuals import Blocks, Residuals, subsample

_TREND_BLOCKS = 20
_UNLIKELY = 1e-4
_SIGMAS = 4.0
# Variances that are too small by this factor make a test at 5 % reject about 8 %.
_NOTABLE_RATIO = 1.2


def trend(residuals: Residuals) -> str | None:
    """Test for a linear trend in time, by a t test on the residuals of a few long blocks.

    The blocks are long so that autocorrelation cannot pass for a trend.
    """
    data = residuals.data
    turns = residuals.turns
    if turns is None:
        return None
    jacobian = residuals.model.free_jacobian(residuals.law)
    equations = EstimatingEquations.at(
        data, residuals.law, residuals.model.orders, jacobian, by_moments=True
    )
    (time,) = equations.efficient_columns((turns - turns.mean())[None])
    means = residuals.means
    if means @ time**2 < 1e-6 * data.n * turns.var():
        return None  # A covariate is the trend.

    n_blocks = min(_TREND_BLOCKS, data.clusters.count if data.clusters else _TREND_BLOCKS)
    positions = (turns - turns.min()) / np.ptp(turns) * (n_blocks - 1e-9)
    _, blocks = np.unique(positions.astype(int), return_inverse=True)
    response = np.bincount(blocks, residuals.counts - means)
    regressor = np.bincount(blocks, means * time)
    variances = np.maximum(np.bincount(blocks, means), TINY)
    dof = len(variances) - 2
    if dof < 3:
        return None
    information = regressor @ (regressor / variances)
    slope = response @ (regressor / variances) / information
    dispersion = max(((response - slope * regressor) ** 2 / variances).sum() / dof, 1)
    t = slope * math.sqrt(information / dispersion)
    if 2 * special.stdtr(dof, -abs(t)) > _UNLIKELY:
        return None
    remedy = "the time in covariates=, or use Counts.from_dates with trend=True"
    if residuals.cells.dates:
        remedy = "trend=True"
    return (
        f"The counts have a trend of {slope:+.2%} in each turn of the circle, which moves the peak "
        f"and can make a false one. Pass {remedy}."
    )


def _autocorrelation(blocks: Blocks) -> float:
    """Return the correlation of neighbours' residuals, or 0 if chance could give it."""
    first, second = (
        Blocks(*(subsample(part[rows]) for part in blocks)).pearson_residuals
        for rows in (np.s_[:-1], np.s_[1:])
    )
    products = first * second
    total = products.sum()
    # Measured against their own squares, the products need no law for the noise.
    is_clear = total > _SIGMAS * math.sqrt(products @ products)
    return float(total / (first @ first)) if is_clear else 0


def _largest_autocorrelation(levels: list[Blocks]) -> float:
    """Return the largest clear correlation of neighbours, over all the sizes of blocks."""
    return max(map(_autocorrelation, levels))


def correlation(residuals: Residuals) -> str | None:
    """Look for neighbours whose residuals are correlated, where more orders do not explain that."""
    is_circle = residuals.data.d == 1
    if residuals.data.clusters or (is_circle and residuals.are_events):
        return None
    strength = _largest_autocorrelation(residuals.levels)
    if strength < 0.1:
        return None
    before, after, _ = residuals.further_orders
    if is_circle:
        levels = [after.merged(2 * level) for level in range(len(residuals.levels))]
        is_pattern = _largest_autocorrelation(levels) < 0.1
    else:
        excess = [np.mean(one.pearson_residuals**2) - 1 for one in (before, after)]
        is_pattern = excess[1] < 0.2 * excess[0] and excess[0] > 0.5
    if is_pattern:
        return None
    examples = "large blocks of cells" if residuals.turns is None else "whole turns of the circle"
    dates = residuals.cells.dates
    if dates:
        examples = "years" if dates.period == "year" else "weeks or months"
    return (
        f"Neighbouring cells vary together around the fit, with a correlation of up to "
        f"{strength:.2f}. Errors and p-values are then too small, even with overdispersed=True. "
        f"Pass clusters=, such as {examples}. If the pattern has finer detail, add orders."
    )


def growing_variance(residuals: Residuals) -> str | None:
    """Look for a dispersion that grows with the cells' size, where the large cells weigh most.

    The errors need the mean of the squared Pearson residuals with each cell weighted by its size,
    but Pearson's dispersion weighs all the cells alike.
    """
    data = residuals.data
    dispersion = residuals.dispersion
    if data.clusters or not (data.overdispersed or dispersion.is_overlooked):
        return None
    # A residual says little where under one event is expected.
    is_used = residuals.means >= 1
    counts, means, sizes = (
        subsample(part[is_used])
        for part in (residuals.counts, residuals.means, residuals.null_means)
    )
    squares = (counts - means) ** 2 / means
    if len(squares) < 20 or np.ptp(sizes) < 0.2 * sizes.mean() or not np.ptp(squares):
        return None
    ratio = np.average(squares, weights=sizes) / max(squares.mean(), 1)
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    # With ranks, no single large residual can pass for a trend.
    sigmas = np.corrcoef(ranks, np.sqrt(squares))[0, 1] * math.sqrt(len(ranks))
    # Small counts are skewed, which lowers the roots' mean. So the squares must rise too.
    of_squares = np.corrcoef(ranks, squares)[0, 1] * math.sqrt(len(ranks))
    if ratio < _NOTABLE_RATIO or sigmas < _SIGMAS - 0.5 or of_squares < 3:
        return None
    return (
        "The variance of the counts grows faster than their mean: the large cells, which decide "
        f"the fit, have {ratio:.1f} times the average dispersion. Errors and p-values are then too "
        "small, even with overdispersed=True. Pass clusters=, such as years, or a label of its own "
        "for each row if the rows are independent."
    )


def outliers(residuals: Residuals) -> str | None:
    """Look for a few large counts that make up most of the overdispersion."""
    size = len(residuals.counts)
    is_overlooked = residuals.dispersion.is_overlooked and not residuals.data.clusters
    if residuals.are_events or size < 12 or not is_overlooked:
        return None
    cells = residuals.in_order
    squares = cells.pearson_residuals**2
    # Where the fit is near 0, a single event has a large residual.
    is_far = cells.counts - cells.means > 6 * np.sqrt(np.maximum(cells.means, 1))
    few = np.sort(squares[is_far])[-max(size // 100, 1) :]
    if not len(few) or few.sum() < 0.7 * (squares.sum() - size):
        return None
    worst = (squares * is_far).argmax()
    return (
        f"Most of the misfit is in {len(few):,} cell(s). The worst has {cells.counts[worst]:,.0f} "
        f"events, where about {cells.means[worst]:,.1f} are expected. A code for a missing count, "
        "a backlog or a bright source makes a false signal: cut such cells by where=. If they "
        "belong to the data, pass clusters= with a label of its own for each cell."
    )


def overdispersion(residuals: Residuals) -> str | None:
    """Report a dispersion that the errors overlook, and whether more orders would explain it."""
    dispersion = residuals.dispersion
    if residuals.data.clusters or not dispersion.is_overlooked:
        return None
    ratio = dispersion.value
    head = f"The counts vary {ratio:.3g} times as much around the fit as Poisson counts do. "
    before, after, highest_order = residuals.further_orders
    explained = (before.pearson_residuals**2 - after.pearson_residuals**2).sum()
    excess = (dispersion.value - 1) * dispersion.dof
    if explained > 0.7 * excess and highest_order > residuals.model.highest_order:
        return head + (
            "Most of that is a smooth pattern that the model lacks, which overdispersed=True would "
            "only hide: add orders to k."
        )
    if residuals.are_events:
        return head + (
            "The model may miss part of the pattern: add orders. The events may be rounded: pass "
            "resolution= to pc.from_angles or pc.from_lat_lon, or count rounded times for "
            "Counts.from_dates. Or they depend on each other, and errors and p-values are too "
            "small: pass clusters=, such as sites."
        )
    return head + (
        "Either the model misses part of the pattern, or the counts are overdispersed, and then "
        "errors and p-values are too small. To allow for that, pass overdispersed=True."
    )
