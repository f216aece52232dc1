"""Signs that the cells are not where, or not as large as, the user says."""

import functools
import math

import numpy as np
from scipy import special

from ..compute._parallel import new_stop_flag
from ..compute._rows import TINY
from ..compute._vectors import weighted_fit
from ..model._dispersion import pearson
from ..model._likelihood import gains
from ..sphere._grids import Arcs, Tiling, centers_of, ring_to_nested
from ..sphere._harmonics import harmonics
from ._residuals import Residuals


def wrong_ordering(residuals: Residuals) -> str | None:
    """Look for a smooth pattern in the other ordering that outweighs all structure in this one."""
    if not (pixels := residuals.pixels) or pixels.nside < 2:
        return None
    tiling = Tiling(2, min(pixels.nside.bit_length() - 1, 2))
    bits = 2 * (pixels.nside.bit_length() - 1 - tiling.level)
    other = ring_to_nested(pixels.numbers, pixels.nside) if pixels.nest else pixels.numbers
    own = residuals.levels[level := residuals.level_of(tiling.size)]
    firsts = np.flatnonzero(np.diff(other := other >> bits, prepend=-1))
    counts, means, even = (
        np.bincount(other[firsts], np.add.reduceat(part, firsts), tiling.size)
        for part in (residuals.counts, residuals.means, residuals.even)
    )
    orders = tuple(range(1, min(max(residuals.model.highest_order, 2), 2 * tiling.level) + 1))
    waves = _waves(tiling, orders)

    def gain(waves: np.ndarray, gaps: np.ndarray, even: np.ndarray) -> float:
        smooth = weighted_fit(waves, gaps, even)
        return float((smooth**2 / np.maximum(even, 1e-300)).sum() / residuals.spread)

    if gain(waves, counts - means, even) < len(waves) + 5 * math.sqrt(2 * len(waves)) + 12:
        return None
    there, gaps = gain(waves, counts - even, even), own.counts - own.even
    here = gain(harmonics(residuals.centers(level), orders, 0), gaps, own.even)
    structure = (gaps**2 / np.maximum(own.even, 1e-300)).sum() / residuals.spread
    if there < max(here + 12, structure - len(gaps) - 3 * math.sqrt(2 * len(gaps))):
        return None
    return (
        f"The map has a smooth pattern in the {'ring' if pixels.nest else 'nested'} ordering, "
        f"which nest={pixels.nest} scrambles. Check its source, and pass nest={not pixels.nest}."
    )


@functools.cache
def _waves(tiling: Tiling, orders: tuple[int, ...]) -> np.ndarray:
    return harmonics(centers_of(tiling.cells(np.arange(tiling.size))), orders, axis=0)


def _is_at_edge(numbers: np.ndarray, level: int) -> np.ndarray:
    """Tell which pixels touch two or more that are cut. One corner alone hardly ever matters."""
    blocks, sizes = np.unique(numbers >> 4, return_counts=True)
    nearby = np.setdiff1d(Tiling(2, level - 2).with_neighbours(blocks), blocks[sizes == 16])
    cut = (16 * nearby[:, None] + np.arange(16)).ravel()
    around = Tiling(2, level).neighbours(cut[~np.isin(cut, numbers)])
    around, touches = np.unique(around, return_counts=True)
    return np.isin(numbers, around[touches > 1])


def partial_pixels(residuals: Residuals) -> str | None:
    """Compare the pixels at the mask's edge with the others in their block of 16."""
    grid, pixels = residuals.pixels, residuals.levels[0]
    if not grid or residuals.cells.coverage == 1 or grid.nside < 4:
        return None
    is_edge = _is_at_edge(pixels.keys, grid.nside.bit_length() - 1)
    blocks = np.cumsum(np.diff(pixels.keys >> 4, prepend=0) > 0)
    rows = np.flatnonzero(np.bincount(blocks, is_edge)[blocks] > 0)
    blocks, is_edge, counts, means = (
        part[rows] for part in (blocks, is_edge, pixels.counts, pixels.means)
    )

    def in_block(values: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return (np.bincount(blocks, values) / np.maximum(np.bincount(blocks, totals), TINY))[blocks]

    contrasts = is_edge - in_block(means * is_edge, means)
    lack, information = -contrasts @ counts, contrasts**2 @ means
    # Partial pixels raise the dispersion themselves, and bend the fit. So the noise is that of the
    # other pixels, around their own block's rate, if they are enough to tell.
    inner_means = means * in_block(counts * ~is_edge, means * ~is_edge)
    spread, dof = residuals.spread, np.count_nonzero(~is_edge) - len(np.unique(blocks[~is_edge]))
    if dof >= 15 and np.median(means) > 10 * spread:
        spread = max(float(pearson(counts[~is_edge], inner_means[~is_edge])) / dof, 1)
    noise = -special.stdtrit(max(dof, 15), 1e-5) * math.sqrt(spread * information)
    if not information or lack <= max(noise, 0.02 * information):
        return None
    return (
        f"The pixels at the edge of the mask have {lack / information:.0%} fewer events than those "
        "beside them, so they seem partly covered. That makes a false signal. Pass each pixel's "
        "covered share as exposure=, or give the events and the mask to Counts.from_events."
    )


def widths_twice(residuals: Residuals) -> str | None:
    """If the exposure follows the bins' widths, see whether the counts do better without them."""
    grid, exposure = residuals.cells.grid, residuals.cells.exposure
    if residuals.are_events or not isinstance(grid, Arcs) or not isinstance(exposure, np.ndarray):
        return None
    widths, given = np.diff(np.log(grid.sizes)), np.diff(np.log(exposure))
    if np.abs(widths).max(initial=0) < 0.01 or not 0.5 < given @ widths / (widths @ widths) < 1.5:
        return None
    logliks, data = [], residuals.data
    for trial in (data, data.tilted(1 / grid.sizes)):
        gain = gains(trial, residuals.model.maximize(trial, new_stop_flag()))[0]
        logliks.append(gain + special.xlogy(residuals.counts, trial.design(()).shares).sum())
    evidence = (logliks[1] - logliks[0]) / residuals.dispersion.inflation
    # An exposure that is nothing but the widths is wrong unless the counts speak for it.
    if evidence < (-2 if np.std(given - widths) < 0.1 * np.std(widths) else 5):
        return None
    return (
        "The exposure seems to hold the widths of the bins, which their edges or dates already "
        "give. Counted twice, they make a false signal. Divide the exposure by the widths, or "
        "leave it out."
    )
