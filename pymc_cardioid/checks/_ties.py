"""A warning about repeated and opposite points."""

import numpy as np

from ._arguments import warn

# Ties inflate a statistic by up to about the mean number of twins that a point has.
_HARMLESS_TWINS = 0.1
_SAME = 1e-14


def warn_about_ties(x: np.ndarray) -> None:
    # Along a generic direction, only equal and opposite points have projections of equal size.
    generic = np.random.default_rng(0).standard_normal(x.shape[1])
    sizes = np.sort(np.abs(x @ generic))
    starts = np.flatnonzero(np.diff(sizes, prepend=-np.inf, append=np.inf) > _SAME)
    groups = np.diff(starts)
    if groups @ (groups - 1) > _HARMLESS_TWINS * len(x):
        warn(
            f"{groups[groups > 1].sum()} of the {len(x)} points of x are tied: they repeat, or lie "
            "opposite, another. A test can reject for that alone. If the data are rounded, pass "
            "resolution= to pc.from_angles or pc.from_lat_lon. If they are rounded times, count "
            "them for Counts.from_dates. If they repeat one sighting, use Counts with clusters=. "
            "If each axis is listed by both of its ends, keep one of them at random."
        )
