"""Kernels that average the statistics over a set of directions. The last axis is (CvM, AD)."""

import numpy as np

from ...compute._jit import kernel
from ...compute._lanes import WIDTH, load, store
from ...compute._parallel import StopFlag
from ...compute._rows import pack, zero_rows
from ...compute._sorting import sortable_rows
from ...distribution._tails import Projections, TailLaw
from ._histogram_statistics import empirical_tails, integrate_gap, model_tails
from ._sorted_statistics import sorted_statistics


@kernel
def average_statistics(
    samples: np.ndarray,
    amplitudes: np.ndarray,
    orders: np.ndarray,
    law: TailLaw,
    directions: np.ndarray,
    n_bins: int | None,
    stop: StopFlag,
) -> np.ndarray:
    """Return, for each sample, the plain mean and the mean weighted by the model's density.

    `amplitudes` has each order's term at each direction, as (samples, directions, orders).
    With no `directions`, each sample's own points serve. With no bins, the statistics are exact.
    """
    count, n, size = samples.shape
    own_points = len(directions) == 0
    means = np.zeros((count, 2, 2))
    packed = zero_rows(size)
    values = zero_rows(len(means[0]))  # A literal would compile it twice.
    # With None, Numba leaves out the branches of the histogram, which shortens a first call.
    if n_bins is None:
        rows = tails = sortable_rows(n)
    else:
        rows = zero_rows(n_bins)
        tails = zero_rows(n_bins)
    model = Projections(law, orders, zero_rows(len(orders)))
    for sample in range(count):
        x = samples[sample]
        gammas = x if own_points else directions
        total_weight = 0.0
        for first in range(0, len(gammas), WIDTH):
            if stop[0]:
                return means
            pack(gammas, first, packed)
            pack(amplitudes[sample], first, model.amplitudes)
            if n_bins is not None:
                empirical_tails(x, packed, rows)
                model_tails(model, tails)
                integrate_gap(rows, tails, n, values)
            else:
                sorted_statistics(x, packed, model, own_points, rows, values)
            for index in range(min(WIDTH, len(gammas) - first)):
                # The odd terms of opposite directions cancel.
                weight = 1.0
                for row in range(len(orders)):
                    weight += model.amplitudes[row, index] * (1 - orders[row] % 2)
                total_weight += weight
                for statistic in range(2):
                    means[sample, 0, statistic] += values[statistic, index] / len(gammas)
                    means[sample, 1, statistic] += values[statistic, index] * weight
        for statistic in range(2):
            means[sample, 1, statistic] /= total_weight
    return means


@kernel
def average_against_reference(
    samples: np.ndarray, reference: np.ndarray, directions: np.ndarray, n_bins: int, stop: StopFlag
) -> np.ndarray:
    """Return the mean statistics of each sample against a law known only by a large sample."""
    count, n, size = samples.shape
    share = n / (n + len(reference))
    means = np.zeros((count, 2))
    packed = zero_rows(size)
    values = zero_rows(2)
    own = zero_rows(n_bins)
    other = zero_rows(n_bins)
    pooled = zero_rows(n_bins)
    for first in range(0, len(directions), WIDTH):
        if stop[0]:
            break
        pack(directions, first, packed)
        empirical_tails(reference, packed, other)
        for sample in range(count):
            empirical_tails(samples[sample], packed, own)
            # As in a two-sample test, pooling keeps AD finite beyond the reference's last point.
            for row in range(n_bins):
                store(pooled, row, share * load(own, row) + (1 - share) * load(other, row))
            integrate_gap(own, pooled, n, values)
            for index in range(min(WIDTH, len(directions) - first)):
                for statistic in range(2):
                    means[sample, statistic] += values[statistic, index]
    return means / ((1 - share) * len(directions))
