"""Pearson's dispersion: how much more counts vary than Poisson counts do.

It is ``sum((count - mean)**2 / mean)`` over the residual degrees of freedom. A quasi-Poisson fit
multiplies its variances by it, and its tests follow the F distribution in place of chi-square.

References
----------
R. W. M. Wedderburn (1974), "Quasi-likelihood functions, generalized linear models, and the
Gauss-Newton method", Biometrika 61, 439-447.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._storage import record
from ..compute._linear_algebra import TINY
from ..data._cell_counts import CellCounts
from ..data._observations import Observations
from ..distribution._batches import LawBatch
from ..distribution._laws import Law

# Pearson's statistic is erratic in cells that expect very few events, so those join pools of three.
_POOLED_EVENTS = 3.0
_SPARSE = 1.0
# The user's own cells keep the usual statistic unless they are far sparser than one event.
_VERY_SPARSE = 0.1
# A dispersion is clearly over 1 if it is this large, and this unlikely for Poisson counts.
_NOTABLE = 1.1
_UNLIKELY = 1e-4


class Pools(NamedTuple):
    """Pools of sparse cells. Both fields are None if no cell is sparse."""

    order: np.ndarray | None  # the cells, with the sparse ones moved to the end
    starts: np.ndarray | None  # where each pool starts in that order

    @classmethod
    def of(cls, expected: np.ndarray, fewest: float, size: float = _POOLED_EVENTS) -> "Pools":
        """Join the cells that expect under `fewest` events into pools that expect `size`."""
        is_sparse = expected < fewest
        if not is_sparse.any():
            return cls(order=None, starts=None)
        dense = np.flatnonzero(~is_sparse)
        sparse = np.flatnonzero(is_sparse)
        cumulative = expected[sparse].cumsum()
        n_pools = int(cumulative[-1] / size + 2 / 3)  # Under a third of a pool joins the last one.
        borders = np.searchsorted(cumulative, size * np.arange(n_pools))
        starts = np.r_[np.arange(len(dense)), len(dense) + borders]
        return cls(order=np.r_[dense, sparse], starts=starts if len(starts) else np.zeros(1, int))

    @classmethod
    def at_least(cls, n_pools: float, expected: np.ndarray) -> "Pools":
        """Return about so many pools or more, so that resamples keep the degrees of freedom."""
        size = expected.sum() / n_pools
        return cls.of(expected, fewest=min(size / 2, _SPARSE), size=min(size, _POOLED_EVENTS))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Add up the last axis within each pool."""
        if self.order is None or self.starts is None:
            return values
        return np.add.reduceat(values[..., self.order], self.starts, axis=-1)


def pearson_chi_square(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return ``sum((counts - expected)**2 / expected)`` over the last axis."""
    residuals = counts - expected
    return np.einsum("...i,...i->...", residuals, residuals / np.maximum(expected, TINY))


def resample_dispersions(
    samples: CellCounts, laws: LawBatch, pools: Pools, n_parameters: int
) -> np.ndarray:
    """Return Pearson's dispersion of each resample, around its own fitted law."""
    counts = pools.sums(samples.values)
    expected = pools.sums(samples.expected_counts(laws))
    dof = max(counts.shape[1] - 1 - n_parameters - samples.n_effects, 1)
    return np.maximum(pearson_chi_square(counts, expected) / dof, TINY)


@record("dispersion")
class Dispersion(NamedTuple):
    """Pearson's chi-square over its degrees of freedom. The default is that of points: none."""

    value: float = math.nan
    dof: float = math.inf
    pvalue: float = math.nan  # of so large a value, for Poisson counts
    is_allowed_for: bool = False  # whether errors and tests are those of the quasi-likelihood

    @classmethod
    def of(cls, data: Observations, law: Law, n_parameters: float) -> "Dispersion":
        """Estimate the dispersion around a law. Points have none, and nor have weighted events."""
        if not data.has_dispersion:
            return cls()
        assert isinstance(data, CellCounts)
        n_parameters += data.n_effects
        (expected,) = data.expected_counts(law._as_batch())
        are_the_users = data.original_cells and not data.original_cells.are_of_events
        pools = Pools.of(expected, fewest=_VERY_SPARSE if are_the_users else _SPARSE)
        counts = pools.sums(data.values[0])
        expected = pools.sums(expected)
        dof = len(expected) - 1 - n_parameters
        if dof < 1 and data.overdispersed:
            raise ValueError(
                f"overdispersed=True needs more than {n_parameters + 1} cells that expect "
                f"events, to measure the dispersion; there are {len(expected)}. Use more "
                "cells or fewer orders, or leave it out."
            )
        if dof < 1:
            return cls()

        value = float(pearson_chi_square(counts, expected)) / dof
        # Cells that expect few events add to the statistic's variance. Satterthwaite's degrees of
        # freedom are those of the scaled chi-square that has the same mean and variance.
        matched_dof = 2 * dof**2 / (2 * dof + (1 / expected).sum())
        pvalue = float(special.chdtrc(matched_dof, matched_dof * value))
        return cls(value=value, dof=dof, pvalue=pvalue, is_allowed_for=data.overdispersed)

    @property
    def inflation(self) -> float:
        """The factor on variances, which is never under 1."""
        return max(self.value, 1.0) if self.is_allowed_for else 1.0

    @property
    def scale(self) -> float:
        """The divisor of a test's statistic. It may be under 1, as in an F test."""
        return max(self.value, TINY) if self.is_allowed_for else 1.0

    @property
    def is_overlooked(self) -> bool:
        """Whether the dispersion is clearly over 1, and errors do not allow for it."""
        return not self.is_allowed_for and self.value > _NOTABLE and self.pvalue < _UNLIKELY

    def quantile(self, level: float, df: int) -> float:
        """Return a quantile of chi-square, or of df times F if the variance was estimated."""
        if self.is_allowed_for:
            return float(df * special.fdtri(df, self.dof, level))
        return float(special.chdtri(df, 1 - level))

    def tail(self, statistic: float, df: float) -> float:
        """Return the p-value of a statistic that is chi-square with df degrees for Poisson data."""
        if self.is_allowed_for:
            return float(special.fdtrc(df, self.dof, max(statistic, 0) / self.scale / df))
        return float(special.chdtrc(df, max(statistic, 0)))

    def __str__(self) -> str:
        allowance = ", which the errors allow for" if self.is_allowed_for else ""
        return f"{self.value:.3f} on {self.dof:,.0f} degrees of freedom{allowance}"
