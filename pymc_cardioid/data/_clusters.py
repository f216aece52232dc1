"""Clusters: sets of cells or of events that are independent of each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..compute._stored import record


@record("clusters")
@dataclass(frozen=True, eq=False)
class Clusters:
    """The cluster of each member. A member is a cell, or an event that lies in a cell."""

    codes: np.ndarray
    names: np.ndarray | None  # None if each event is its own cluster
    cells: np.ndarray | None = None  # of the events; None if the members are cells
    weights: np.ndarray | None = None  # of the events, with a mean of 1

    @cached_property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.codes.max()) + 1

    def __str__(self) -> str:
        if self.names is None:
            return "weighted, with each event as its own cluster"
        members = "cells" if self.cells is None else "events"
        return f"{self.count:,} clusters of {'weighted ' * (self.weights is not None)}{members}"

    def merged(self, codes: np.ndarray) -> "Clusters":
        """Return unions of the clusters, given the union that each belongs to."""
        return replace(self, codes=codes[self.codes], names=np.arange(codes.max() + 1))

    def split(self, counts: np.ndarray, means: np.ndarray) -> "Split":
        """Share out the cells' counts and their means."""
        if self.cells is None:
            cells = np.arange(len(counts))
            return Split(self._table(counts, cells, cells), self._table(means, cells, cells), None)
        weights = np.ones(len(self.cells)) if self.weights is None else self.weights
        shares = np.bincount(self.codes, weights)[:, None] / weights.sum()
        return Split(self._table(weights, self.cells, counts), shares, means)

    def _table(self, values: np.ndarray, cells: np.ndarray, row: np.ndarray) -> sparse.csr_array:
        shape = self.count, len(row)
        if self.names is None:  # A million lone events need no sorting.
            return sparse.csr_array((values, cells, np.arange(self.count + 1)), shape)
        return sparse.csr_array((values, (self.codes, cells)), shape)


@dataclass(frozen=True, eq=False)
class Split:
    """Each cluster's count and mean in each cell. No array has a size of clusters times cells."""

    counts: sparse.csr_array
    _means: sparse.csr_array | np.ndarray  # or each cluster's share of the pattern, in a column
    _pattern: np.ndarray | None  # the cells' means, where each cluster repeats them

    def take(self, clusters: np.ndarray) -> "Split":
        """Select clusters."""
        return Split(self.counts[clusters], self._means[clusters], self._pattern)

    def observed(self, columns: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the columns over its events, as (clusters, columns)."""
        return self.counts @ columns.T

    def expected(self, columns: np.ndarray) -> np.ndarray:
        """Return the mean of `observed`."""
        if self._pattern is None:
            return self._means @ columns.T
        return self._means * (columns @ self._pattern)

    def scores(self, columns: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the columns over its residuals."""
        return self.observed(columns) - self.expected(columns)

    def residuals(self, weights: np.ndarray) -> np.ndarray:
        """Return the cells' residuals, for each row of weights on the clusters."""
        means = weights @ self._means
        return weights @ self.counts - (means if self._pattern is None else means * self._pattern)

    def pooled(self, groups: np.ndarray) -> "Split":
        """Return the same for groups of cells."""
        cells = pooling(groups)
        if self._pattern is None:
            return Split(self.counts @ cells, self._means @ cells, None)
        return Split(self.counts @ cells, self._means, self._pattern @ cells)

    def variances(self) -> np.ndarray:
        """Return that of each cell's count, or NaN if it has under three clusters."""
        if self._pattern is None:
            squares = ((self.counts - self._means) ** 2).sum(axis=0)
            sizes = (self._means > 0).sum(axis=0)
        else:
            shares, sizes = self._means[:, 0], np.full(len(self._pattern), len(self._means))
            squares = (self.counts**2).sum(axis=0) - 2 * (shares @ self.counts) * self._pattern
            squares = np.maximum(squares + shares @ shares * self._pattern**2, 0)
        return np.where(sizes > 2, squares * sizes / np.maximum(sizes - 1, 1), np.nan)


def joint_codes(groups: list[Clusters]) -> tuple[list[np.ndarray], int]:
    """Return each group's clusters among those of all, and their number. Labels unite them."""
    named = [one.names for one in groups if one.names is not None]
    codes, labels = pd.factorize(np.concatenate([np.empty(0, object), *named]))
    numbers, used, total = [], 0, len(labels)
    for one in groups:
        if one.names is None:
            numbers.append(total + np.arange(one.count))
            total += one.count
        else:
            numbers.append(codes[used : (used := used + one.count)])
    return numbers, total


def pooling(groups: np.ndarray) -> sparse.csr_array:
    """Return the matrix of (cells, groups) that adds up the cells of each group."""
    return sparse.csr_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)))
