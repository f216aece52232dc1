"""Counts in cells, under their exposure."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..compute._log_linear import LogLinear, fit_log_linear
from ..compute._parallel import SERIAL_BLAS
from ..compute._stored import record
from ..compute._vectors import gram
from ..distribution._batches import LawBatch
from ..distribution._laws import Law, uniform_law
from ..sphere._harmonics import Orders
from ._cells import Cells
from ._clusters import Clusters
from ._covariates import Covariates, Regressors, regressors_of
from ._design import Design
from ._observations import Observations

_CELLS_PER_BATCH, _MAX_BATCH = 200_000, 256
# Cells with covariates are merged only if they keep this share of the information about everything.
_KEPT_INFORMATION = 0.99
# Leaves a cell of no density something for an effect to multiply.
_FLOOR = 1e-30


def batch_size_for(cells: int) -> int:
    return int(np.clip(_CELLS_PER_BATCH // cells, 8, _MAX_BATCH)) // 8 * 8  # Whole lanes


def fewer_events(n: int, inflation: float) -> int:
    """Return how many independent events vary as much as n overdispersed ones."""
    return max(round(n / inflation), min(n, 30))


def spread(design: Design, regressors: Regressors | None) -> np.ndarray:
    """Return the covariance of the harmonics and then the covariates, within any strata."""
    if not regressors:
        return gram(design.deviations, design.shares)
    columns = np.vstack([design.deviations, regressors.columns])
    return gram(regressors.strata.centred(columns, design.shares), design.shares)


@record("cell counts")
@dataclass(eq=False)
class CellCounts(Observations):
    """Counts in cells that serve any order, or in a design that serves some."""

    values: np.ndarray
    cells: Cells | Design
    uniform_loglik: float = math.nan
    overdispersed: bool = False
    is_binned: bool = False
    regressors: Regressors | None = None
    tilt: np.ndarray | None = None  # what the effects that are applied multiply the exposure by
    clusters: Clusters | None = None
    exposures: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.n, self.d = round(self.values[0].sum()), self.cells.centers.shape[1] - 1
        self._tilted: Design | None = None

    @property
    def given_cells(self) -> Cells | None:
        return self.cells if isinstance(self.cells, Cells) else None

    @property
    def has_dispersion(self) -> bool:
        return not self.clusters or self.clusters.weights is None

    def harmonics(self, orders: Orders) -> tuple[np.ndarray, np.ndarray]:
        design = self.design(orders).select(orders)
        return design.deviations, design.mean

    def design(self, orders: Orders) -> Design:
        design, tilted = self.cells.design(orders), self._tilted
        if self.tilt is None:
            return design
        if tilted is None or tilted.orders != design.orders:
            tilted = self._tilted = design.tilted(self.tilt)
        return tilted

    def probabilities(self, laws: LawBatch) -> np.ndarray:
        """Return each cell's share of the events, under each sample's law and its best effects."""
        if not self.regressors:
            shares = self.design(laws.orders).probabilities(laws)
            if self.exposures is None:
                return shares
            return shares * self.exposures / np.vecdot(shares, self.exposures)[:, None]
        weights, found = self._best_effects(laws)
        return weights * found.tilts

    def adjusted(self, law: Law) -> "CellCounts":
        if not self.regressors:
            return self
        found = self._best_effects(law._repeated(1))[1]
        regressors = self.regressors._replace(applied=self.regressors.applied + found.effects[0])
        return replace(self.tilted(found.tilts[0]), regressors=regressors)

    def tilted(self, factors: np.ndarray) -> "CellCounts":
        return replace(self, tilt=factors if self.tilt is None else factors * self.tilt)

    def sampler(self, law: Law, orders: Orders, inflation: float) -> "CellSampler":
        n = fewer_events(self.n, inflation)
        return CellSampler(law, n, self.adjusted(law).design(orders), self.regressors)

    def for_orders(self, orders: Orders) -> "CellCounts":
        return replace(self, cells=self.design(orders), tilt=None)

    def coarse(self, k: int, orders: Orders) -> "CellCounts":
        if not (cells := self.given_cells):
            return self
        groups, design = cells.merged(k, orders if self.tilt is None else ())
        unmerged = replace(self, clusters=None)
        if groups is None or self.exposures is not None or self.strata.count > 1:
            return unmerged.for_orders(orders)
        if self.tilt is not None:
            design = self.design(orders).merged(groups)._replace(centers=design.centers)
        if regressors := self.regressors:
            fine = self.design(orders)
            regressors = regressors._replace(columns=fine.group_means(regressors.columns, groups))
            loss = spread(design, regressors) - _KEPT_INFORMATION * spread(fine, self.regressors)
            if np.linalg.eigvalsh(loss).min(initial=0) < -1e-12:
                return unmerged.for_orders(orders)
        values = np.array([np.bincount(groups, row) for row in self.values])
        return replace(unmerged, values=values, cells=design, regressors=regressors, tilt=None)

    def neighbourhoods(self, k: int) -> tuple[np.ndarray | None, np.ndarray]:
        """Return each cell's group among a few thousand that resolve order k, and their centres.

        Cells that share a centre, as the Januaries of several years do, are always in one group.
        """
        if not (cells := self.given_cells):
            return None, self.cells.centers
        groups, design = cells.merged(k, ())
        if groups is None:
            return cells.distinct_centers
        return groups, design.centers

    def _best_effects(self, laws: LawBatch) -> tuple[np.ndarray, LogLinear]:
        assert self.regressors
        design = self.design(laws.orders)
        weights = design.probabilities(laws) + _FLOOR * design.shares
        weights *= 1.0 if self.exposures is None else self.exposures
        return weights, fit_log_linear(weights, self.regressors.columns, self.strata, self.values)

    def require_testable(self, n_parameters: int) -> None:
        if (size := self.values.shape[1]) <= (n_parameters := n_parameters + self.n_effects) + 1:
            raise ValueError(
                f"A model with {n_parameters} parameter(s) fits any counts in {size} cell(s), so "
                "nothing is left to test. Use more cells."
            )


class CellSampler(NamedTuple):
    """Draws the counts of n events from a law."""

    law: Law
    n: int
    design: Design
    regressors: Regressors | None

    @property
    def batch_size(self) -> int:
        return batch_size_for(len(self.design.shares))

    def draw(self, count: int, rng: np.random.Generator) -> CellCounts:
        (shares,) = self.design.probabilities(self.law._repeated(1))
        values = rng.multinomial(self.n, shares / shares.sum(), count)
        return CellCounts(values.astype(float), self.design, regressors=self.regressors)


def observations_of(
    values: np.ndarray,
    cells: Cells,
    covariates: Covariates | None,
    clusters: Clusters | None,
    *,
    overdispersed: bool,
) -> CellCounts:
    """Take the user's counts. Uniformity means no pattern beside what the covariates explain."""
    data = CellCounts(values[None].astype(float), cells, clusters=clusters)
    data.overdispersed = overdispersed and not clusters
    if covariates:
        regressors, is_live = regressors_of(covariates, values)
        data = replace(data, regressors=regressors, tilt=1.0 * is_live)
        with SERIAL_BLAS:
            data = data.adjusted(uniform_law(data.d))
    # Like that of points, the log-likelihood is of a density.
    data.uniform_loglik = float(
        special.xlogy(values, data.design(()).shares / cells.grid.sizes).sum()
    )
    return data
