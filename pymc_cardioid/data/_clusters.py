"""Clusters: sets of cells or of events that are independent of each other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..compute._rows import TINY
from ..compute._stored import record
from ..compute._strata import pooling


@record("windows")
class Windows(NamedTuple):
    """Each cluster's own exposure, as a step function over the cells in their order."""

    clusters: np.ndarray  # the cluster of each step
    cells: np.ndarray  # the first cell that has it
    steps: np.ndarray


def _running_sums(rates: np.ndarray) -> LinearOperator:
    """Return the matrix of (cells, cells) whose row j has the rates of cell j and all after it."""

    def times_columns(columns: np.ndarray) -> np.ndarray:
        return (rates * columns.T)[..., ::-1].cumsum(axis=-1)[..., ::-1].T

    def transposed_times(columns: np.ndarray) -> np.ndarray:
        return (columns.T.cumsum(axis=-1) * rates).T

    return LinearOperator(
        shape=(len(rates), len(rates)),
        matvec=lambda column: times_columns(column.ravel()),
        matmat=times_columns,
        rmatvec=lambda column: transposed_times(column.ravel()),
        rmatmat=transposed_times,
        dtype=float,
    )


@record("clusters")
@dataclass(frozen=True, eq=False)
class Clusters:
    """The cluster of each member. A member is a cell, or an event that lies in a cell."""

    codes: np.ndarray
    names: np.ndarray | None  # None if each event is its own cluster
    cells: np.ndarray | None = None  # of the events; None if the members are cells
    weights: np.ndarray | None = None  # of the events, with a mean of 1
    windows: Windows | None = None  # if clusters of events were watched at different times

    @cached_property
    def count(self) -> int:
        """The number of clusters. One that has windows of its own may have no events."""
        return len(self.codes) if self.names is None else len(self.names)

    @property
    def repeat_the_pattern(self) -> bool:
        """Whether each cluster is a sample of events from the whole pattern, under one exposure."""
        return self.cells is not None and self.windows is None

    def __str__(self) -> str:
        if self.names is None:
            return "weighted, with each event as its own cluster"
        members = "cells" if self.cells is None else "events"
        text = f"{self.count:,} clusters of {'weighted ' * (self.weights is not None)}{members}"
        return text + (", each with its own windows" if self.windows else "")

    def merged(self, codes: np.ndarray) -> "Clusters":
        """Return unions of the clusters, given the union that each belongs to."""
        windows = self.windows and self.windows._replace(clusters=codes[self.windows.clusters])
        return replace(
            self, codes=codes[self.codes], names=np.arange(codes.max() + 1), windows=windows
        )

    def in_canonical_order(self) -> "Clusters":
        """Return the clusters, numbered by their members and not by their names or their rows.

        A resample draws a number for each cluster in turn, so a seed then gives one result.
        """
        if self.cells is None:
            keys = np.unique(self.codes, return_index=True)[1]
        else:
            weights = np.ones(len(self.cells)) if self.weights is None else self.weights
            if self.names is None:
                order = np.argsort(self.cells + weights / (2 * weights.max()))
                return replace(self, cells=self.cells[order], weights=weights[order])
            keys = np.bincount(self.codes, weights * np.sqrt(2 + self.cells), self.count)
        assert self.names is not None
        order = np.argsort(keys, kind="stable")
        return replace(self.merged(np.argsort(order)), names=self.names[order])

    def totals(self, counts: np.ndarray, means: np.ndarray) -> "ClusterTotals":
        """Share out the cells' counts and their means among the clusters."""
        size = len(counts)
        if self.cells is None:
            cells = np.arange(size)
            identity = aslinearoperator(sparse.eye_array(size, format="dia"))
            loadings = self._table(means, cells, size)
            return ClusterTotals(self._table(counts, cells, size), loadings, profiles=identity)
        weights = np.ones(len(self.cells)) if self.weights is None else self.weights
        table = self._table(weights, self.cells, size)
        if self.windows is None:
            shares = np.bincount(self.codes, weights, self.count)[:, None] / weights.sum()
            return ClusterTotals(table, loadings=shares, profiles=aslinearoperator(means[None]))
        # The clusters share one rate, so each has the part of a cell's mean that it was watching.
        clusters, cells, steps = self.windows
        loadings = sparse.csr_array((steps, (clusters, cells)), (self.count, size))
        rates = means / np.maximum(loadings.sum(axis=0).cumsum(), TINY)
        return ClusterTotals(table, loadings=loadings, profiles=_running_sums(rates))

    def _table(self, values: np.ndarray, cells: np.ndarray, size: int) -> sparse.csr_array:
        shape = self.count, size
        if self.names is None:  # A million lone events need no sorting.
            return sparse.csr_array((values, cells, np.arange(self.count + 1)), shape)
        return sparse.csr_array((values, (self.codes, cells)), shape)


@dataclass(frozen=True, eq=False)
class ClusterTotals:
    """Each cluster's count and mean in each cell. No dense array has clusters times cells.

    The means, as (clusters, cells), are the product of `loadings` and `profiles`.
    """

    counts: sparse.csr_array
    loadings: sparse.csr_array | np.ndarray
    profiles: LinearOperator

    def take(self, clusters: np.ndarray) -> "ClusterTotals":
        """Select clusters."""
        return ClusterTotals(self.counts[clusters], self.loadings[clusters], self.profiles)

    def observed(self, columns: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the columns over its events, as (clusters, columns)."""
        return self.counts @ columns.T

    def expected(self, columns: np.ndarray) -> np.ndarray:
        """Return the expected value of `observed`."""
        return self.loadings @ self.profiles.matmat(columns.T)

    def scores(self, columns: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the columns over its residuals."""
        return self.observed(columns) - self.expected(columns)

    def means(self, weights: np.ndarray) -> np.ndarray:
        """Return the cells' means, for each row of weights on the clusters."""
        return self.profiles.rmatmat((weights @ self.loadings).T).T

    def residuals(self, weights: np.ndarray) -> np.ndarray:
        """Return the cells' counts less their means, for each row of weights on the clusters."""
        return weights @ self.counts - self.means(weights)

    def pooled(self, groups: np.ndarray) -> "ClusterTotals":
        """Return the totals in groups of cells, given each cell's group."""
        to_groups = pooling(groups)
        profiles = self.profiles @ aslinearoperator(to_groups)
        return ClusterTotals(self.counts @ to_groups, self.loadings, profiles)

    def variances(self) -> np.ndarray:
        """Return the variance of each cell's count, or NaN if under three clusters cover the cell.

        This makes a dense table, so it is for cells that were pooled into a few.
        """
        size = self.counts.shape[1]
        squares, coverage = np.zeros(size), np.zeros(size)
        n_clusters = self.counts.shape[0]
        profiles = self.profiles.matmat(np.eye(size))
        for rows in np.array_split(np.arange(n_clusters), 1 + n_clusters * size // 2**22):
            means = self.loadings[rows] @ profiles
            squares += ((self.counts[rows].toarray() - means) ** 2).sum(axis=0)
            coverage += (means > 1e-9 * means.max()).sum(axis=0)
        return np.where(coverage > 2, squares * coverage / np.maximum(coverage - 1, 1), np.nan)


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
