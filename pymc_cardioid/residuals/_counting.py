"""Signs that the numbers are not the raw counts of their cells."""

import math

import numpy as np
from scipy import sparse, spatial, special

from ..data._binned import SPLIT_CLASS, is_split_class
from ._residuals import Blocks, Residuals, sampled

# Evidence is a log-likelihood ratio, or minus the logarithm of a chance.
_CLEAR, _STRONG, _OVERWHELMING = 12.0, 18.0, 22.0
_RARELY_EMPTY = 4.0  # a mean count


def _equal_pairs(first: np.ndarray, second: np.ndarray) -> float:
    """Return the evidence that the second counts copy the first, by Chernoff's bound."""
    first, second = sampled(first), sampled(second)
    seen = first > 0
    total, equal = np.count_nonzero(seen), np.count_nonzero(seen & (first == second))
    if not total or equal < 0.45 * total:
        return 0.0
    chance, share = np.mean(1 / np.sqrt(math.tau * first[seen])), equal / total
    gains = special.rel_entr([share, 1 - share], [chance, 1 - chance])
    return float(total * gains.sum()) if share > chance else 0.0


def _is_too_close(residuals: Residuals) -> bool:
    dispersion = residuals.dispersion
    return dispersion.value < 0.6 and dispersion.dof > 4 and dispersion.pvalue > 1 - 2e-5


def copies(residuals: Residuals) -> str | None:
    counts, turns = residuals.counts, residuals.turns
    rises = np.diff(sampled(counts))
    if residuals.are_events or (rises >= 0).all() or (rises <= 0).all():
        return None
    if _is_too_close(residuals):  # Copies of true counts still vary as those do.
        return None
    in_order = residuals.in_order.counts
    pairs = [(in_order[:-1], in_order[1:]), (in_order[:-1:2], in_order[1::2])]
    lags = {len(counts) // 2, 0 if turns is None else int((turns < turns.min() + 0.999).sum())}
    pairs += [(counts[:-lag], counts[lag:]) for lag in lags if 0 < lag < len(counts)]
    if max(_equal_pairs(*pair) for pair in pairs) < _CLEAR:
        return None
    return (
        "Many counts are exact copies of others, as in a profile that is written out twice, a map "
        "that was moved to a finer grid, or repeated rows. Each event then counts several times, "
        "and errors are too small. Pass each count once, in the cells in which it was counted."
    )


def split_class(residuals: Residuals) -> str | None:
    is_split = not residuals.cells.dates and is_split_class(
        residuals.cells.grid, residuals.counts, residuals.even
    )
    return SPLIT_CLASS if is_split else None


def missing_zeros(residuals: Residuals) -> str | None:
    if not residuals.counts.all() or residuals.means.min() > 20:
        return None
    if (expected := np.exp(-residuals.means).sum()) < _CLEAR:
        return None
    return (
        f"No cell has a count of 0, where about {expected:,.0f} zeros are expected. If empty cells "
        "were stored as NaN, masked or left out, the pattern comes out too weak. Give each cell "
        "that was observed its 0, and cut only the unobserved ones by where=."
    )


def _clumps_per_event(spread: float) -> float:
    """Negative binomial counts come in a Poisson number of clumps, so they are empty more often."""
    return math.log(spread) / (spread - 1) if spread > 1.01 else 1.0


def _discount(blocks: Blocks) -> float:
    """Return the factor on a void's evidence, if counts vary as these do and not as Poisson's."""
    level = blocks._replace(means=blocks.even * (blocks.counts.sum() / blocks.even.sum()))
    # A void that was not observed bends the fit, so the rest may lie closer to a level line.
    spread = min(np.mean(one.scaled**2) for one in (blocks, level))
    chance = (np.count_nonzero(blocks.counts == 0) + 1) / (len(blocks.counts) + 2)
    return min(max(_clumps_per_event(spread), -math.log(chance) / blocks.counts.mean()), 1)


def _largest_void(residuals: Residuals) -> tuple[float, float]:
    """Return the evidence that the largest empty region was not observed, and its share."""
    level = residuals.level_of(768)
    blocks, n = residuals.levels[level], residuals.data.n
    # A region is made of neighbourhoods that are empty, though each expects five clumps.
    clumps = max(n * _clumps_per_event(residuals.spread), int(np.count_nonzero(residuals.counts)))
    size = max(math.ceil(5 * len(blocks.keys) / clumps), 2 * residuals.data.d + 1)
    if 4 * size > len(blocks.keys) or len(empty := np.flatnonzero(blocks.counts == 0)) < size:
        return 0.0, 0.0
    points = blocks.keys[:, None] if residuals.turns is not None else residuals.centers(level)
    around = spatial.KDTree(points).query(points[empty], size)[1]
    if not len(around := around[~blocks.counts[around].any(axis=1)]):
        return 0.0, 0.0
    links = np.ones(around.size), (np.repeat(around[:, 0], size), around.ravel())
    regions = sparse.csgraph.connected_components(sparse.csr_array(links, (len(points),) * 2))[1]
    is_inside = regions == np.bincount(regions, blocks.even * (blocks.counts == 0)).argmax()
    # The region reaches right up to the events around it, which would overstate a chance void.
    cores = around[is_inside[around[:, 0]], 0]
    share = (blocks.even[is_inside].sum() + blocks.even[cores].sum()) / (2 * n)
    # A fit may explain a void by a strong pattern. A mask with no pattern may explain it better.
    gain = special.xlogy(blocks.counts, blocks.means / np.maximum(blocks.even, 1e-300)).sum()
    discount = _discount(Blocks(*(part[~is_inside & (blocks.even > 0)] for part in blocks)))
    surprising = np.unique(around[discount * blocks.means[around].sum(axis=1) > 4])
    evidence = max(blocks.means[surprising] @ is_inside[surprising], -n * math.log1p(-share) - gain)
    return discount * evidence, share


def _lone_zeros(residuals: Residuals) -> int:
    """Count the zeros that the spread of the other cells makes all but impossible."""
    is_zero = residuals.counts == 0
    if np.count_nonzero(~is_zero) < 8 or residuals.means[is_zero].max() < _RARELY_EMPTY:
        return 0
    # The zeros have pulled the fit down.
    means = residuals.means * (residuals.data.n / (residuals.means @ ~is_zero))
    empty, some = means[is_zero], sampled(means)
    found = np.count_nonzero(empty > _RARELY_EMPTY)
    by_poisson = len(means) * np.mean(np.exp(-some) * (some > _RARELY_EMPTY))
    if empty.max() < _OVERWHELMING and found <= 3 * by_poisson:
        return 0  # Any spread would only make them likelier.
    others, is_large = means[~is_zero], means > _RARELY_EMPTY
    squares = (residuals.counts[~is_zero] - others) ** 2 * (1 + 6 / math.sqrt(len(others)))
    # The excess variance may grow as the mean does, or as its square.
    linear = np.mean(squares / np.maximum(others, 1)) - 1
    square = (squares.sum() - others.sum()) / (others @ others)
    means, is_zero = means[is_large], is_zero[is_large]
    excess = np.maximum(np.maximum(linear, square * means), 1e-9)
    surprises = means * np.log1p(excess) / excess
    # Many zeros may be too many, though each could happen. A long tail can triple their number.
    expected = 3 * np.exp(-surprises).sum()
    if found > 3 * expected and special.kl_div(found, expected) > _OVERWHELMING:
        return int(found)
    return int(np.count_nonzero(surprises[is_zero] > _OVERWHELMING))


def _design_effect(residuals: Residuals) -> float:
    """Return how much more clusters of events vary, over large regions, than independent events.

    Sites that each have a sharp peak can leave a region empty by chance.
    """
    clusters = residuals.data.clusters
    if not clusters or clusters.cells is None:
        return 1.0
    order, _ = residuals.cells.sequence
    regions = np.empty(len(residuals.counts), int)
    # Eight stretches of neighbouring cells, which have about equal numbers of events.
    before = residuals.counts[order].cumsum() - residuals.counts[order]
    regions[order] = np.minimum(8 * before // residuals.data.n, 7)
    pooled = np.bincount(regions, residuals.counts)
    means = (
        residuals.even
        * (pooled / np.maximum(np.bincount(regions, residuals.even), 1e-300))[regions]
    )
    variances = clusters.totals(residuals.counts, means).pooled(regions).variances()
    is_known = np.isfinite(variances) & (pooled > 0)
    return (
        max(variances[is_known].sum() / pooled[is_known].sum(), 1) if is_known.any() else math.inf
    )


def empty_region(residuals: Residuals) -> str | None:
    if residuals.counts.all():
        return None
    evidence, share = _largest_void(residuals)
    if evidence > _STRONG and evidence > _STRONG * _design_effect(residuals):
        found = (
            f"One region, with about {share:.0%} of the exposure, is empty: it has no events at all"
        )
    elif not residuals.are_events and (count := _lone_zeros(residuals)):  # Rounding leaves some.
        found = f"{count:,} cell(s) are empty where many events are expected"
    else:
        return None
    return (
        f"{found}. If that was not observed, its zeros make a false signal: cut it by where=. If "
        "it was, the pattern falls to 0 there, and needs more orders."
    )


def too_even(residuals: Residuals) -> str | None:
    if residuals.are_events:
        return None
    counts, dispersion = residuals.counts, residuals.dispersion
    first, second = sampled(counts[:-1]), sampled(counts[1:])
    totals, steps = first + second, second - first
    size = np.count_nonzero(seen := totals > 0)
    # Given their total, two neighbours differ at least as the two sides of a fair coin do.
    spread = np.mean((steps[seen] ** 2 + 1 / 3) / totals[seen]) if size > 8 else 1.0
    is_smooth = spread < 0.6 and special.chdtr(2 * size / 3, 2 * size / 3 * spread) < 2e-5
    if not (is_smooth or _is_too_close(residuals)):
        return None
    return (
        f"The counts vary only {spread if is_smooth else dispersion.value:.2g} times as much as "
        "Poisson counts do, so they may not be raw counts. Sorted or smoothed counts, means, rates "
        "and percentages give wrong errors. Pass the raw counts, each in its own cell."
    )
