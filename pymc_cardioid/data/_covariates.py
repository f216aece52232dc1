"""Covariates, which multiply a cell's exposure by ``exp(effects @ values)``."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..checks._covariates import Factor
from ..compute._stored import record
from ..compute._strata import ONE_STRATUM, Strata

# Singular values under this share of the largest are rounding errors.
_DEPENDENT = 1e-10
_INVOLVED = 1e-4


@record("covariates")
class Covariates(NamedTuple):
    """The covariates as the user gave them, with an indicator for each level after the first.

    Attributes
    ----------
    names : tuple of str
        Those of all the columns, such as ``"weekday[Monday]"``.
    values : ndarray, shape (columns, cells)
        The columns, without the indicators of `factor`.
    factor : Factor or None
        A covariate of many levels, which is held as codes.
    baselines : tuple of str
        The first level of each categorical covariate, named as an indicator would be.
    """

    names: tuple[str, ...]
    values: np.ndarray
    factor: Factor | None = None
    baselines: tuple[str, ...] = ()

    @property
    def names_of_values(self) -> tuple[str, ...]:
        """The name of each row of `values`."""
        if not self.factor:
            return self.names
        return self.names[: self.factor.span.start] + self.names[self.factor.span.stop :]

    def table(self) -> np.ndarray:
        """Return all the columns, as (names, cells)."""
        if not self.factor:
            return self.values
        indicators = self.factor.codes == np.arange(1, self.factor.n_levels)[:, None]
        return np.insert(self.values, [self.factor.first] * len(indicators), indicators, axis=0)

    def take(self, cells: np.ndarray) -> "Covariates":
        """Return those of the cells in another order."""
        factor = self.factor and self.factor._replace(codes=self.factor.codes[cells])
        return self._replace(values=self.values[:, cells], factor=factor)

    def _linear_predictor(self, names: tuple[str, ...], effects: np.ndarray) -> np.ndarray:
        """Return ``effects @ columns`` for the columns that have these names."""
        by_name = dict(zip(names, effects.tolist(), strict=True))
        every = np.array([by_name.get(name, 0.0) for name in self.names])
        if not self.factor:
            return every @ self.values
        of_levels = np.r_[0, every[self.factor.span]]
        return np.delete(every, self.factor.span) @ self.values + of_levels[self.factor.codes]

    def tilt(self, names: tuple[str, ...], effects: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """Return each cell's factor, for the effects plus no end of the drift."""
        exponents = self._linear_predictor(names, effects)
        heights = self._linear_predictor(names, drift)
        exponents[heights < heights.max() - 1e-7 * np.ptp(heights)] = -np.inf
        return np.exp(exponents - exponents.max())


@record("absorbed")
class Absorbed(NamedTuple):
    """What turns the rates of the strata into the effects of a covariate's levels."""

    name: str
    names: tuple[str, ...]  # of the levels after the first
    first: int  # their place among all the effects
    means: np.ndarray  # (covariates, levels): what was taken off the other covariates
    has_events: np.ndarray  # (levels,)
    drift: np.ndarray  # of the levels after the first, as in `Regressors`
    is_finite: np.ndarray


@record("regressors")
class Regressors(NamedTuple):
    """Uncorrelated combinations of the covariates, so that their units cannot change a fit."""

    names: tuple[str, ...]  # of the covariates, without one that is absorbed
    columns: np.ndarray  # (combinations, cells)
    applied: np.ndarray  # the combinations' effects that the exposure already holds
    to_effects: np.ndarray  # (covariates, combinations)
    to_standard: np.ndarray  # the covariates, each scaled to a range near 1, from the combinations
    is_indicator: np.ndarray
    drift: np.ndarray  # the way that the effects go, if the likelihood rises without end
    is_finite: np.ndarray
    strata: Strata = ONE_STRATUM
    absorbed: Absorbed | None = None  # the covariate whose levels are the strata
    baselines: tuple[str, ...] = ()

    @property
    def n_effects(self) -> int:
        """The number of free effects."""
        n_levels = int(self.absorbed.has_events.sum()) if self.absorbed else 1
        return len(self.columns) + n_levels - 1


def listed(names: tuple[str, ...], loadings: np.ndarray, share: float = _INVOLVED) -> str:
    """Name the covariates that take part in some combinations."""
    sizes = np.abs(np.atleast_2d(loadings)).max(axis=0)
    involved = [name for name, size in zip(names, sizes, strict=True) if size > share * sizes.max()]
    return ", ".join(involved if len(involved) <= 24 else [*involved[:24], "..."])


def _axes(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return combinations of centred covariates that have unit variance, and those that are 0."""
    if not len(centred):
        return np.empty((0, 0)), np.empty((0, 0))
    _, sizes, axes = np.linalg.svd(np.linalg.qr(centred.T / np.sqrt(centred.shape[1]), mode="r"))
    rank = np.count_nonzero(sizes > _DEPENDENT)
    return axes[:rank] / sizes[:rank, None], axes[rank:]


def _drift(centred: np.ndarray, has_events: np.ndarray) -> np.ndarray:
    """Return the way to empty the most cells, at no cost to any that has an event.

    The covariates are centred on the cells that have events. If there is such a way, the data are
    said to be separated, and the likelihood rises along it without end.
    """
    if has_events.all() or not len(free := _axes(centred[:, has_events])[1]):
        return np.zeros(len(centred))
    offsets = np.unique((free @ centred[:, ~has_events]).T.round(10), axis=0)
    count, size = offsets.shape
    # Maximise the sum of u, where offsets @ way <= -u and 0 <= u <= 1.
    best = optimize.linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        sparse.hstack([offsets, sparse.eye(count)]),
        np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return best.x[:size] @ free * (best.fun < -0.5)


def _refuse_repeats(covariates: Covariates, scaled: np.ndarray, strata: Strata) -> None:
    constant = _axes(strata.centred(scaled, np.ones(scaled.shape[1])))[1]
    if not len(constant):
        return
    names = listed(covariates.names_of_values, constant)
    if covariates.factor and np.abs(constant @ scaled).max() > _INVOLVED:
        names += f", and the levels of {covariates.factor.name}"
    raise ValueError(
        f"These covariates repeat each other: {names}. Some sum of them is the same in every "
        f"observed cell. Leave out {len(constant)} of them."
    )


def regressors_of(covariates: Covariates, counts: np.ndarray) -> tuple[Regressors, np.ndarray]:
    """Return the regressors, and which cells keep a rate above 0.

    The other cells are in levels that have no events.
    """
    factor = covariates.factor
    strata = Strata(factor.codes) if factor else ONE_STRATUM
    scaled = covariates.values - covariates.values.mean(axis=1, keepdims=True)
    scales = np.abs(scaled).max(axis=1)
    scaled /= scales[:, None]
    is_indicator = [((one == one.min()) | (one == one.max())).all() for one in scaled]
    _refuse_repeats(covariates, scaled, strata)

    has_events = strata.sums(counts) > 0
    is_live = np.broadcast_to(strata.at_cells(has_events), counts.shape).copy()
    around_events = strata.centred(scaled, 1.0 * (counts > 0))
    drift = _drift(around_events[:, is_live], counts[is_live] > 0)
    is_live &= drift @ around_events > -0.5

    means = strata.means(scaled, 1.0 * is_live)
    centred = (scaled - strata.at_cells(means)) * is_live
    axes, constant = _axes(centred[:, is_live])
    absorbed = None
    if factor:
        # A level makes up for what the drift does to its cells, unless it has no events.
        lowest = -1 - np.abs(drift).sum()
        heights = np.where(has_events, -drift @ means, lowest)
        gaps = means[:, 1:] - means[:, :1]
        is_determined = np.abs(constant @ gaps).max(axis=0, initial=0) < _INVOLVED
        absorbed = Absorbed(
            name=factor.name,
            names=covariates.names[factor.span],
            first=factor.first,
            means=means * scales[:, None],
            has_events=has_events,
            drift=(heights[1:] - heights[0]).round(9),
            is_finite=has_events[1:] & has_events[0] & is_determined,
        )
    regressors = Regressors(
        names=covariates.names_of_values,
        columns=axes @ centred,
        applied=np.zeros(len(axes)),
        to_effects=(axes / scales).T,
        to_standard=np.linalg.pinv(axes),
        is_indicator=np.array(is_indicator, bool),
        drift=np.where(np.abs(drift) > 1e-9, drift, 0) / scales,
        is_finite=np.abs(constant).max(axis=0, initial=0) < _INVOLVED,
        strata=strata,
        absorbed=absorbed,
        baselines=covariates.baselines,
    )
    return regressors, is_live
