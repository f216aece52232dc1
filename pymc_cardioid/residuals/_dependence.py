"""Signs that the rate changes in a way that the model lacks."""

import math

import numpy as np
from scipy import special

from ..model._estimating_equations import EstimatingEquations
from ._residuals import Blocks, Residuals, sampled

_TREND_BLOCKS = 20
_UNLIKELY, _SIGMAS = 1e-4, 4.0
# Variances that are too small by this factor make a test at 5 % reject about 8 %.
_NOTABLE_RATIO = 1.2


def trend(residuals: Residuals) -> str | None:
    """Judge a slope by the spread of a few long blocks, so that correlation cannot pass for it."""
    data, turns, model, law = residuals.data, residuals.turns, residuals.model, residuals.law
    if turns is None:
        return None
    jacobian = model.free_moves(law)
    equations = EstimatingEquations.of_fit(data, law, model.orders, jacobian, by_moments=True)
    (time,) = equations.efficient_columns((turns - turns.mean())[None])
    means, gaps = residuals.means, residuals.counts - residuals.means
    if (information := means @ time**2) < 1e-6 * data.n * turns.var():
        return None  # A covariate is the trend.
    count = min(_TREND_BLOCKS, data.clusters.count if data.clusters else _TREND_BLOCKS)
    places = (turns - turns.min()) / np.ptp(turns) * (count - 1e-9)
    blocks = np.unique(places.astype(int), return_inverse=True)[1]
    sums, moves, totals = (np.bincount(blocks, part) for part in (gaps, means * time, means))
    totals = np.maximum(totals, 1e-300)
    if (dof := len(totals) - 2) < 3:
        return None
    slope = sums @ (moves / totals) / (information := moves @ (moves / totals))
    spread = max(((sums - slope * moves) ** 2 / totals).sum() / dof, 1)
    if 2 * special.stdtr(dof, -abs(slope) * math.sqrt(information / spread)) > _UNLIKELY:
        return None
    remedy = (
        "trend=True"
        if residuals.cells.dates
        else "the time in covariates=, or use Counts.from_dates with trend=True"
    )
    return (
        f"The counts have a trend of {slope:+.2%} in each turn of the circle, which moves the peak "
        f"and can make a false one. Pass {remedy}."
    )


def _neighbours(blocks: Blocks) -> float:
    """Return the correlation of neighbours, or 0 if chance could give it."""
    scaled, beside = (
        Blocks(*(sampled(part[rows]) for part in blocks)).scaled for rows in (np.s_[:-1], np.s_[1:])
    )
    products = scaled * beside
    total = products.sum()
    # Measured against their own squares, the products need no law for the noise.
    is_clear = total > _SIGMAS * math.sqrt(products @ products)
    return float(total / (scaled @ scaled)) if is_clear else 0


def _correlation(levels: list[Blocks]) -> float:
    return max(map(_neighbours, levels))


def correlation(residuals: Residuals) -> str | None:
    is_circle = residuals.data.d == 1
    if residuals.data.clusters or (is_circle and residuals.are_events):
        return None
    if (strength := _correlation(residuals.levels)) < 0.1:
        return None
    blocks, smooth, _ = residuals.further_orders
    rest = blocks._replace(counts=blocks.counts - smooth)
    if is_circle:
        levels = [rest.merged(2 * level) for level in range(len(residuals.levels))]
        is_pattern = _correlation(levels) < 0.1
    else:
        excess = [np.mean(one.scaled**2) - 1 for one in (blocks, rest)]
        is_pattern = excess[1] < 0.2 * excess[0] and excess[0] > 0.5
    if is_pattern:
        return None
    examples = "large blocks of cells" if residuals.turns is None else "whole turns of the circle"
    if dates := residuals.cells.dates:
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
    data, dispersion = residuals.data, residuals.dispersion
    if data.clusters or not (data.overdispersed or dispersion.is_overlooked):
        return None
    # A residual says little where under one event is expected.
    is_used = residuals.means >= 1
    counts, means, sizes = (
        sampled(part[is_used]) for part in (residuals.counts, residuals.means, residuals.even)
    )
    squares = (counts - means) ** 2 / means
    if len(squares) < 20 or np.ptp(sizes) < 0.2 * sizes.mean() or not np.ptp(squares):
        return None
    ratio = np.average(squares, weights=sizes) / max(squares.mean(), 1)
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    # With ranks, no single large residual can pass for a trend.
    sigmas = np.corrcoef(ranks, np.sqrt(squares))[0, 1] * math.sqrt(len(ranks))
    if ratio < _NOTABLE_RATIO or sigmas < _SIGMAS - 0.5:
        return None
    return (
        "The variance of the counts grows faster than their mean: the large cells, which decide "
        f"the fit, have {ratio:.1f} times the average dispersion. Errors and p-values are then too "
        "small, even with overdispersed=True. Pass clusters=, such as years, or a label of its own "
        "for each row if the rows are independent."
    )


def outliers(residuals: Residuals) -> str | None:
    size = len(residuals.counts)
    is_overlooked = residuals.dispersion.is_overlooked and not residuals.data.clusters
    if residuals.are_events or size < 12 or not is_overlooked:
        return None
    cells = residuals.in_order
    squares = cells.scaled**2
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
        "belong to the data, pass overdispersed=True."
    )


def dispersion(residuals: Residuals) -> str | None:
    found = residuals.dispersion
    if residuals.data.clusters or not found.is_overlooked:
        return None
    head = f"The counts vary {found.value:.3g} times as much around the fit as Poisson counts do. "
    blocks, smooth, orders = residuals.further_orders
    rest = blocks._replace(counts=blocks.counts - smooth)
    taken = (blocks.scaled**2 - rest.scaled**2).sum()
    if taken > 0.7 * (found.value - 1) * found.dof and len(orders) > residuals.model.highest_order:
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
