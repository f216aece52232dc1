"""Pearson's dispersion: how much more counts vary than Poisson counts do."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..compute._rows import TINY
from ..compute._stored import record
from ..data._observations import Observations
from ..distribution._batches import LawBatch
from ..distribution._laws import Law

# Pearson's statistic is erratic in cells that expect very few events, so those join pools of three.
# The user's own cells keep the usual statistic unless they are far sparser than one event.
_POOLED_EVENTS, _SPARSE, _VERY_SPARSE = 3.0, 1.0, 0.1
# A dispersion is clearly over 1 if it is this large, and this unlikely for Poisson counts.
_NOTABLE, _UNLIKELY = 1.1, 1e-4


class Pools(NamedTuple):
    """Runs of cells, after the sparse ones have been moved to the end."""

    order: np.ndarray | None
    starts: np.ndarray | None

    @classmethod
    def of(cls, expected: np.ndarray, fewest: float, size: float = _POOLED_EVENTS) -> "Pools":
        """Join the cells that expect under `fewest` events into pools that expect `size`."""
        is_sparse = expected < fewest
        if not is_sparse.any():
            return cls(None, None)
        dense, sparse = np.flatnonzero(~is_sparse), np.flatnonzero(is_sparse)
        running = expected[sparse].cumsum()
        count = int(running[-1] / size + 2 / 3)  # Under a third of a pool joins the last one.
        marks = np.searchsorted(running, size * np.arange(count))
        starts = np.r_[np.arange(len(dense)), len(dense) + marks]
        return cls(np.r_[dense, sparse], starts if len(starts) else np.zeros(1, int))

    @classmethod
    def about(cls, count: float, expected: np.ndarray) -> "Pools":
        """Return about so many pools or more, as resamples need to keep the data's freedom."""
        size = expected.sum() / count
        return cls.of(expected, min(size / 2, _SPARSE), min(size, _POOLED_EVENTS))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Add up the last axis within each pool."""
        if self.order is None or self.starts is None:
            return values
        return np.add.reduceat(values[..., self.order], self.starts, axis=-1)


def pearson(values: np.ndarray, expected: np.ndarray) -> np.ndarray:
    gaps = values - expected
    return np.einsum("...i,...i->...", gaps, gaps / np.maximum(expected, TINY))


def expected_counts(samples: Any, laws: LawBatch) -> np.ndarray:
    """Return the mean count of each sample in each cell, under its law."""
    return samples.values.sum(axis=1, keepdims=True) * samples.probabilities(laws)


def dispersions(samples: Observations, laws: LawBatch, pools: Pools, size: int) -> np.ndarray:
    """Return Pearson's for each resample, around a model of `size` parameters."""
    values, expected = pools(samples.values), pools(expected_counts(samples, laws))
    return np.maximum(
        pearson(values, expected) / max(values.shape[1] - 1 - size - samples.n_effects, 1), TINY
    )


@record("dispersion")
class Dispersion(NamedTuple):
    """Pearson's chi-square over its degrees of freedom, and whether errors allow for it."""

    value: float = math.nan
    dof: float = math.inf
    pvalue: float = math.nan
    is_allowed_for: bool = False

    @classmethod
    def of(cls, data: Observations, law: Law, n_parameters: int) -> "Dispersion":
        """Measure it around a fitted law. Points have none, and nor have weighted events."""
        if not data.has_dispersion:
            return cls()
        n_parameters += data.n_effects
        expected = expected_counts(data, law._repeated(1))[0]
        are_the_users = data.given_cells and not data.given_cells.are_of_events
        pools = Pools.of(expected, _VERY_SPARSE if are_the_users else _SPARSE)
        values, expected, overdispersed = pools(data.values[0]), pools(expected), data.overdispersed
        if (dof := len(expected) - 1 - n_parameters) < 1:
            if overdispersed:
                raise ValueError(
                    f"overdispersed=True needs more than {n_parameters + 1} cells that expect "
                    f"events, to measure the dispersion; there are {len(expected)}. Use more "
                    "cells or fewer orders, or leave it out."
                )
            return cls()
        value = float(pearson(values, expected)) / dof
        # Cells that expect few events widen the law of the statistic.
        effective = 2 * dof**2 / (2 * dof + (1 / expected).sum())
        return cls(value, dof, float(special.chdtrc(effective, effective * value)), overdispersed)

    @property
    def inflation(self) -> float:
        """The factor on variances."""
        return max(self.value, 1.0) if self.is_allowed_for else 1.0

    @property
    def scale(self) -> float:
        """What a test's statistic is measured against."""
        return max(self.value, TINY) if self.is_allowed_for else 1.0

    @property
    def is_overlooked(self) -> bool:
        """Whether it is clearly over 1, and errors do not allow for it."""
        return not self.is_allowed_for and self.value > _NOTABLE and self.pvalue < _UNLIKELY

    def quantile(self, level: float, df: int) -> float:
        """Return that of chi-square, widened to the F law if the variance was estimated."""
        if self.is_allowed_for:
            return float(df * special.fdtri(df, self.dof, level))
        return float(special.chdtri(df, 1 - level))

    def tail(self, statistic: float, df: float) -> float:
        """Return the p-value of a statistic that is chi-square for Poisson counts."""
        if self.is_allowed_for:
            return float(special.fdtrc(df, self.dof, max(statistic, 0) / self.scale / df))
        return float(special.chdtrc(df, max(statistic, 0)))

    def __str__(self) -> str:
        allowance = ", which the errors allow for" if self.is_allowed_for else ""
        return f"{self.value:.3f} on {self.dof:,.0f} degrees of freedom{allowance}"
