"""The projected-ecdf statistic of one sample."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..checks._arguments import Seed, check_rng
from ..checks._directions import as_sample
from ..checks._labels import unpack_vectors
from ..compute._parallel import run_interruptibly
from ..distribution._frozen import FrozenCardioid, check_distribution
from ._battery import Battery, check_battery


def observe(x: np.ndarray, dist: FrozenCardioid, battery: Battery) -> np.ndarray:
    """Return the battery's statistics for one checked sample."""
    task = functools.partial(battery, x[None], np.array([dist.mu]), np.array([dist.rho]), dist.k)
    return run_interruptibly(task, battery.work(len(x)))[0]


def gof_statistic(
    x: ArrayLike,
    dist: FrozenCardioid,
    *,
    weight: str = "ad",
    directions: str | ArrayLike = "auto",
    n_directions: int | None = None,
    rng: Seed = None,
) -> float:
    """Measure how far a sample is from a cardioid, along many directions.

    Along each direction, this compares the ecdf of the projected sample with the projected cdf of
    `dist`. The statistic is the mean over the directions.

    Parameters
    ----------
    x : array_like, shape (n, d + 1)
        Unit vectors.
    dist : FrozenCardioid
        From `spherical_cardioid`, or the ``distribution`` of a fit.
    weight : {"ad", "cvm"}
        Anderson-Darling, which stresses the tails, or Cramér-von Mises.
    directions : {"auto", "sample", "uniform", "model"} or array_like
        The sample's own points, uniform directions, directions weighted by the density of `dist`,
        or the given unit vectors. "auto" is "sample" up to 2,000 points, and "uniform" above.
    n_directions : int, optional
        The number of evenly spread directions for "uniform" and "model". By default 256 for
        d <= 2 and 1,024 above, or more for k > 4, and "cvm" uses a closed form if it has one.
        It has no effect along "sample".
    rng : int or numpy.random.Generator, optional
        The seed for the rotation of those directions.

    Returns
    -------
    float

    Notes
    -----
    Above 5,000 points the projections are binned, except along "sample". That changes the
    statistic by less than 0.1 %.

    Examples
    --------
    >>> x = pc.load_comets()[["x", "y", "z"]]
    >>> round(pc.gof_statistic(x, pc.fit(x, k=2).distribution), 3)
    1.218
    """
    dist = check_distribution(dist, "dist")
    x, directions = unpack_vectors(x=x, directions=directions)
    x = as_sample(x, d=dist.d, min_rows=2)
    battery = check_battery(x.shape, dist.k, [weight], [directions], n_directions, check_rng(rng))
    return float(observe(x, dist, battery)[0])
