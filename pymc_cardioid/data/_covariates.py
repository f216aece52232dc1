"""Covariates, which multiply a cell's exposure by ``exp(effects @ values)``."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..compute._stored import record

# Singular values under this share of the largest are rounding errors.
_DEPENDENT = 1e-10
_INVOLVED = 1e-4


@record("covariates")
class Covariates(NamedTuple):
    """As the user gave them, with indicators for levels."""

    names: tuple[str, ...]
    values: np.ndarray  # (covariates, cells)

    def tilt(self, names: tuple[str, ...], effects: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """Return each cell's factor, for the effects plus no end of the drift."""
        values = self.values[[self.names.index(name) for name in names]]
        exponents, heights = effects @ values, drift @ values
        exponents[heights < heights.max() - 1e-7 * np.ptp(heights)] = -np.inf
        return np.exp(exponents - exponents.max())


@record("regressors")
class Regressors(NamedTuple):
    """Uncorrelated combinations of the covariates, so that their units cannot change a fit."""

    names: tuple[str, ...]  # of the covariates
    columns: np.ndarray  # (combinations, cells)
    applied: np.ndarray  # the combinations' effects that the exposure already holds
    to_effects: np.ndarray  # (covariates, combinations)
    to_standard: np.ndarray  # the covariates, each scaled to a range near 1, from the combinations
    is_indicator: np.ndarray
    drift: np.ndarray  # the way that the effects go, if the likelihood rises without end
    is_finite: np.ndarray


def listed(names: tuple[str, ...], loadings: np.ndarray, share: float = _INVOLVED) -> str:
    """Name the covariates that take part in some combinations."""
    sizes = np.abs(np.atleast_2d(loadings)).max(axis=0)
    involved = [name for name, size in zip(names, sizes, strict=True) if size > share * sizes.max()]
    return ", ".join(involved if len(involved) <= 24 else [*involved[:24], "..."])


def _axes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return combinations of unit variance, and those that are constant, in rows."""
    centred = (values - values.mean(axis=1, keepdims=True)) / np.sqrt(values.shape[1])
    _, sizes, axes = np.linalg.svd(np.linalg.qr(centred.T, mode="r"))
    rank = np.count_nonzero(sizes > _DEPENDENT)
    return axes[:rank] / sizes[:rank, None], axes[rank:]


def _drift(values: np.ndarray, has_events: np.ndarray) -> np.ndarray:
    """Return the way to empty the most cells, at no cost to any that has an event."""
    if has_events.all() or not len(free := _axes(values[:, has_events])[1]):
        return np.zeros(len(values))
    offsets = free @ (values[:, ~has_events] - values[:, has_events].mean(axis=1, keepdims=True))
    offsets = np.unique(offsets.T.round(10), axis=0)
    count, size = offsets.shape
    # Maximise the sum of u, where offsets @ way <= -u and 0 <= u <= 1.
    best = optimize.linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        sparse.hstack([offsets, sparse.eye(count)]),
        np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return best.x[:size] @ free * (best.fun < -0.5)


def regressors_of(covariates: Covariates, counts: np.ndarray) -> tuple[Regressors, np.ndarray]:
    """Also return which cells keep a rate above 0. The others are in levels with no events."""
    values = covariates.values - covariates.values.mean(axis=1, keepdims=True)
    values /= (scales := np.abs(values).max(axis=1))[:, None]
    is_indicator = np.array([((one == one.min()) | (one == one.max())).all() for one in values])
    axes, constant = _axes(values)
    if len(constant):
        raise ValueError(
            f"These covariates repeat each other: {listed(covariates.names, constant)}. Some sum "
            f"of them is the same in every observed cell. Leave out {len(constant)} of them."
        )
    drift = _drift(values, counts > 0)
    heights = drift @ values
    if not (is_live := heights > heights.max() - 0.5).all():
        axes, constant = _axes(values[:, is_live])
        values = (values - values[:, is_live].mean(axis=1, keepdims=True)) * is_live
    is_finite = np.abs(constant).max(axis=0, initial=0) < _INVOLVED
    drift = np.where(np.abs(drift) > 1e-9, drift, 0) / scales
    parts = axes @ values, np.zeros(len(axes)), (axes / scales).T, np.linalg.pinv(axes)
    return Regressors(covariates.names, *parts, is_indicator, drift, is_finite), is_live
