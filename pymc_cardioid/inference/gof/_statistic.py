"""The projected-ecdf statistic of one sample."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks._arguments import Seed, check_rng
from ...compute._parallel import run_interruptibly
from ...data._counts import Counts
from ...data._door import check_data
from ...distribution._laws import Law, check_distribution, highest_order
from .._bootstrap import check_binned
from ._choice import Statistics, check_statistics


def observe(data: Any, law: Law, statistics: Statistics) -> np.ndarray:
    """Return the statistics of the user's sample."""
    task = functools.partial(statistics, data, law._repeated(1))
    return run_interruptibly(task, statistics.work(data.n))[0]


def gof_statistic(
    x: ArrayLike | Counts,
    dist: Law,
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "auto",
    n_directions: int | None = None,
    rng: Seed = None,
    binned: bool | str = False,
) -> float:
    """Measure how far a sample is from a cardioid, along many directions.

    Along each direction, this compares the ecdf of the projected sample with the projected cdf of
    `dist`. The statistic is the mean over the directions.

    Parameters
    ----------
    x : array_like, shape (n, d + 1), or Counts
        Unit vectors.
    dist : FrozenCardioid or FrozenSeries
        From `spherical_cardioid`, or the ``distribution`` of a fit.
    weight : {"ad", "cvm"}
        Anderson-Darling, which stresses the tails, or Cramér-von Mises.
    directions : {"auto", "sample", "uniform", "model"} or array_like
        The sample's own points, uniform directions, directions weighted by the density of `dist`,
        or the given unit vectors. "auto" is "sample" up to 2,000 points, and "uniform" above
        and for counts.
    n_directions : int, optional
        The number of evenly spread directions for "uniform" and "model". By default 256 for
        d <= 2 and 1,024 above, or more for k > 4, and "cvm" uses a closed form if it has one.
        It has no effect along "sample".
    rng : int or numpy.random.Generator, optional
        The seed for the rotation of those directions.
    binned : {False, True, "auto"}
        As in `gof_test`.

    Returns
    -------
    float

    Notes
    -----
    Above 5,000 points the projections are binned, except along "sample". That changes the
    statistic by less than 0.1 %. Counts in more than a few thousand cells are merged first.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> round(pc.gof_statistic(x, pc.fit(x, k=2).distribution), 3)
    1.218
    """
    dist = check_distribution(dist, "dist")
    data, directions = check_data(x, dist.d, 2, directions=directions)
    data = check_binned(data, k := highest_order(dist), binned, directions=[directions])
    statistics = check_statistics(data, k, [weight], [directions], n_directions, check_rng(rng))
    coarse = data.adjusted(dist).coarse(k, dist._repeated(1).orders)
    return float(observe(coarse, dist, statistics)[0])
