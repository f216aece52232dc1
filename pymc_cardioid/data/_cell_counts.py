"""Counts in cells, under their exposure."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..compute._stored import record
from ..distribution._laws import Law
from ..sphere._harmonics import Orders
from ._cells import Cells
from ._design import Design
from ._observations import Observations

_CELLS_PER_BATCH, _MAX_BATCH = 200_000, 256


@record("cell counts")
@dataclass(eq=False)
class CellCounts(Observations):
    """Counts in cells that serve any order, or in a design that serves some."""

    values: np.ndarray
    cells: Cells | Design
    uniform_loglik: float = math.nan
    overdispersed: bool = False
    is_binned: bool = False

    def __post_init__(self) -> None:
        self.n, self.d = round(self.values[0].sum()), self.cells.centers.shape[1] - 1

    def harmonics(self, orders: Orders) -> tuple[np.ndarray, np.ndarray]:
        design = self.design(orders).select(orders)
        return design.deviations, design.mean

    def design(self, orders: Orders) -> Design:
        return self.cells.design(orders)

    def sampler(self, law: Law, orders: Orders, inflation: float) -> "CellSampler":
        # Fewer events vary more.
        return CellSampler(
            law, max(round(self.n / inflation), min(self.n, 30)), self.design(orders)
        )

    def for_orders(self, orders: Orders) -> "CellCounts":
        return replace(self, cells=self.design(orders))

    def coarse(self, k: int, orders: Orders) -> "CellCounts":
        if isinstance(self.cells, Design):
            return self
        groups, design = self.cells.merged(k, orders)
        values = self.values if groups is None else [np.bincount(groups, v) for v in self.values]
        return replace(self, values=np.asarray(values), cells=design)

    def require_testable(self, n_parameters: int) -> None:
        if (size := self.values.shape[1]) <= n_parameters + 1:
            raise ValueError(
                f"A model with {n_parameters} parameter(s) fits any counts in {size} cell(s), so "
                "nothing is left to test. Use more cells."
            )


class CellSampler(NamedTuple):
    """Draws the counts of n events from a law."""

    law: Law
    n: int
    design: Design

    @property
    def batch_size(self) -> int:
        size = np.clip(_CELLS_PER_BATCH // len(self.design.shares), 8, _MAX_BATCH)
        return int(size) // 8 * 8  # A whole number of lanes.

    def draw(self, count: int, rng: np.random.Generator) -> CellCounts:
        (shares,) = self.design.probabilities(self.law._repeated(1))
        values = rng.multinomial(self.n, shares / shares.sum(), count)
        return CellCounts(values.astype(float), self.design)
