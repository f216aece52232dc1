"""What every fit and test takes: rows, each with a count and its mean harmonics."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..compute._strata import ONE_STRATUM, Strata
from ..distribution._laws import Law
from ..sphere._harmonics import Orders
from ._cells import Cells
from ._clusters import Clusters
from ._covariates import Regressors
from ._design import Design


class Observations(ABC):
    """A batch of samples of n events each. The user's data are a batch of one.

    Attributes
    ----------
    values : ndarray, shape (samples, rows)
        The counts. A point is a row with a count of 1.
    uniform_loglik : float
        The log-likelihood of uniformity, with respect to surface area.
    regressors, clusters : optional
        The rows' covariates, and the sets of rows or events that are independent of each other.
    exposures : ndarray, shape (samples, rows), optional
        Factors on the rows' exposure, where the samples differ in that.
    is_binned : bool
        Whether these were points, until we counted them in cells for a bootstrap.
    bytes_per_thread : float
        Roughly what a thread of a bootstrap holds.
    """

    overdispersed = is_binned = False
    regressors: Regressors | None = None
    clusters: Clusters | None = None
    exposures: np.ndarray | None = None
    bytes_per_thread = 1e7
    values: np.ndarray
    n: int
    d: int
    uniform_loglik: float

    @property
    def n_effects(self) -> int:
        """How many parameters the covariates add to any model."""
        return self.regressors.n_effects if self.regressors else 0

    @property
    def strata(self) -> Strata:
        """The sets of rows that each have a free rate."""
        return self.regressors.strata if self.regressors else ONE_STRATUM

    @property
    def given_cells(self) -> Cells | None:
        """The places of the rows, unless they are points or have been merged."""
        return None

    @property
    def has_dispersion(self) -> bool:
        """Whether the rows' counts are random, and can be compared with Poisson counts."""
        return False

    @abstractmethod
    def harmonics(self, orders: Orders) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' harmonics less their mean under uniformity, and that mean."""

    @abstractmethod
    def design(self, orders: Orders) -> Design:
        """Return cells that cover wherever an event could have been seen."""

    @abstractmethod
    def sampler(self, law: Law, orders: Orders, inflation: float) -> Any:
        """Return what draws samples like this one from a law, for a model of these orders."""

    def adjusted(self, law: Law) -> "Observations":
        """Return the same rows, with the effects that fit best beside a law in their exposure."""
        return self

    def tilted(self, factors: np.ndarray) -> "Observations":
        """Return the same rows, with their exposure multiplied. Points have none."""
        return self

    def as_rows(self, orders: Orders) -> Any:
        """Return counts in rows of their own, which a resample may weigh anew."""
        return self

    def for_orders(self, orders: Orders) -> "Observations":
        """Return the same rows, ready for any of these orders and no others."""
        return self

    def coarse(self, k: int, orders: Orders) -> "Observations":
        """Return the sample with any cells merged into a few thousand that resolve order k.

        It serves likelihoods and statistics, and has no clusters.
        """
        return self

    def binned(self, k: int, obstacle: str | None, *, insist: bool) -> "Observations":
        """Return any points counted in cells that resolve order k, unless there is an obstacle."""
        return self

    def require_testable(self, n_parameters: int) -> None:
        """Refuse a test of fit that these data make meaningless."""
        return

    def warn_about_ties(self) -> None:
        """Warn if a test could reject for repeated points alone."""
        return
