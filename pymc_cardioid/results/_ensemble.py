"""A cloud of laws, and an interval for anything that is read off their curves."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks._angles import check_turn
from ..checks._arguments import check_level, check_order, warn
from ..checks._directions import as_directions
from ..checks._orders import check_orders, is_series
from ..checks._reals import as_reals
from ..compute._stored import Stored
from ..sphere._coordinates import circle_angles
from ..sphere._extremes import even_nodes
from ..sphere._harmonics import Orders, dimension_of, harmonics
from ..sphere._polynomials import log_area
from ._curves import Curves, overlap_with_interval, shortest_arc
from ._fit import Interval

_DRAW_AXES = ("chain", "draw", "sample")
# A trough under this share of the peak is 0, to the precision of a fit.
_ZERO = 1e-5


def _as_draws(coefficients: Any) -> np.ndarray:
    dims = getattr(coefficients, "dims", ())
    if leading := [dim for dim in dims if dim in _DRAW_AXES]:
        if len(dims) != len(leading) + 1:
            raise ValueError(
                f"coefficients has the dimensions {dims}. Beside the draws it must have just the "
                "coefficients' own: pick one group with .sel()."
            )
        coefficients = coefficients.transpose(*leading, ...)
    draws = as_reals(coefficients, "coefficients")
    if draws.ndim not in (2, 3) or draws[..., :1].size < 2:
        raise ValueError(
            "coefficients must hold two or more draws, in the shape (draws, coefficients) or "
            f"(chains, draws, coefficients); got {draws.shape}."
        )
    return np.array(draws.reshape(-1, draws.shape[-1]))


def _ends(draws: np.ndarray, level: float) -> np.ndarray:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def _table(rows: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "low", "high"])


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Stored):
    """Many fitted laws on the circle or S^2, from `bootstrap_fit` or from a posterior.

    Parameters
    ----------
    coefficients : array_like, shape (draws, p) or (chains, draws, p)
        In the layout of `FrozenSeries`, such as ``idata.posterior["coefficients"]``.
    k : int or tuple of int
        The order, or the orders.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal([0.5, 0], 0.05, (1000, 2))
    >>> pc.Ensemble(draws, k=1).summary(unit=24).round(1)
                    estimate   low  high
    peak                24.0  23.2  24.7
    trough              12.0  11.2  12.7
    peak_to_trough       3.0   2.4   4.0
    activity_level       0.7   0.6   0.7
    """

    coefficients: np.ndarray
    k: Any
    _fitted: np.ndarray | None = field(default=None, kw_only=True)  # if the draws are a bootstrap's
    _unobserved: np.ndarray | None = field(default=None, kw_only=True)  # arcs, as (start, end)

    def __post_init__(self) -> None:
        k = check_orders(self.k, 1) if is_series(self.k) else check_order(self.k)
        vars(self).update(coefficients=_as_draws(self.coefficients), k=k)
        self.coefficients.flags.writeable = False
        some = self._curves.take(np.s_[:: 1 + len(self) // 500])
        lowest = min(one.min() for one in some.blocks(even_nodes(max(self._orders), self.d)))
        if lowest < -0.1 and self._fitted is None:
            warn(
                f"Some draws are no densities: one falls to {lowest:.2g} times the uniform one. "
                "Check k, and that these are the coefficients, not the z of pc.positive_series."
            )

    def __len__(self) -> int:
        return len(self.coefficients)

    def __repr__(self) -> str:
        source = "draws" if self._fitted is None else "bootstrap fits"
        return f"Ensemble of {len(self):,} {source}, with k={self.k} on S^{self.d}"

    @property
    def d(self) -> int:
        """The dimension of the sphere: 1 or 2."""
        return dimension_of(self.coefficients.shape[1], self._orders)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """Return the density of the fit, or else of the mean curve, at the unit vectors `x`."""
        waves = harmonics(as_directions(x, "x", self.d), self._orders)
        return np.maximum(1 + waves @ self._curves.coefficients[0], 0) / math.exp(log_area(self.d))

    def band(self, x: ArrayLike, level: float = 0.95) -> Interval:
        """Return the pointwise interval of the density at the unit vectors `x`, as two arrays."""
        x, level = as_directions(x, "x", self.d), check_level(level)
        waves = harmonics(x.reshape(-1, self.d + 1), self._orders)
        parts = np.array_split(waves, 1 + len(waves) * len(self) // 2**22)
        ends = np.hstack([_ends(self.coefficients @ part.T, level) for part in parts])
        densities = np.maximum(1 + ends, 0) / math.exp(log_area(self.d))
        return Interval(*densities.reshape(2, *x.shape[:-1]))

    def summary(self, level: float = 0.95, *, unit: Any = None) -> pd.DataFrame:
        """Return ``peak``, ``trough``, ``peak_to_trough`` and ``activity_level``, with intervals.

        The first two are for the circle, in `unit` or else radians. Their intervals are arcs, whose
        ends may lie below 0 or beyond a turn. The activity level is the mean density over the
        highest. The ratio is infinite where the curve touches 0.
        """
        level, scale, rows = check_level(level), _scale(unit), {}
        (peaks, highest), (troughs, lowest) = (self._curves.extremes(sign) for sign in (1, -1))
        if self.d == 1:
            turn = math.tau / math.gcd(*self._orders)
            for name, points in {"peak": peaks, "trough": troughs}.items():
                angles = circle_angles(points) % turn % turn
                rows[name] = scale * np.array(shortest_arc(angles[0], angles[1:], level, turn))
        shares = self._interval(lowest / highest, level)[[0, 2, 1]]
        rows["peak_to_trough"] = np.where(shares > _ZERO, 1 / np.maximum(shares, _ZERO), np.inf)
        return _table(rows | {"activity_level": self._interval(1 / highest, level)})

    def compare(self, other: "Ensemble", level: float = 0.95, *, unit: Any = None) -> pd.DataFrame:
        """Return ``overlap`` and ``peak_shift``, with intervals. Draws are paired by position.

        The overlap is the area under the lower density. The shift goes from this peak to the
        other's the short way, in `unit` or else radians. On S^2 it is the angle between them.
        Noise alone takes an overlap under 1, so for a bootstrap its interval inverts a test. To
        test whether the curves differ, use `compare_groups`.
        """
        if not isinstance(other, Ensemble):
            raise TypeError(f"other must be an Ensemble; got {type(other).__name__}.")
        if other.d != self.d:
            raise ValueError(f"The ensembles lie on S^{self.d} and S^{other.d}. They must agree.")
        level, scale, count = check_level(level), _scale(unit), max(len(self), len(other))
        pair = [  # The shorter one starts over.
            one._curves.take(np.r_[0, 1 + np.arange(count) % len(one)]) for one in (self, other)
        ]
        start, end = (curves.extremes(1)[0] for curves in pair)
        copies = math.lcm(*(math.gcd(*curves.orders) for curves in pair))
        if self.d == 1:
            turn = math.tau / copies
            shifts = (circle_angles(end) - circle_angles(start) + turn / 2) % turn - turn / 2
            shift = shortest_arc(shifts[0], shifts[1:], level, turn)
        else:
            cosines = np.vecdot(start, end)
            shifts = np.arccos(np.clip(cosines if copies % 2 else np.abs(cosines), -1, 1))
            shift = _angle_interval(start, end, shifts, level, is_axial=not copies % 2)
        if self._fitted is None and other._fitted is None:
            overlap = self._interval(pair[0].overlaps(pair[1]), level)
        else:
            overlap = overlap_with_interval(pair[0], pair[1], level)
        return _table({"overlap": overlap, "peak_shift": scale * np.array(shift)})

    @property
    def _orders(self) -> Orders:
        return self.k if isinstance(self.k, tuple) else (self.k,)

    @property
    def _curves(self) -> Curves:
        """The estimate, and then the draws."""
        estimate = self.coefficients.mean(axis=0) if self._fitted is None else self._fitted
        return Curves(np.vstack([estimate, self.coefficients]), self._orders, self.d)

    def _interval(self, shares: np.ndarray, level: float) -> np.ndarray:
        """Take the estimate and the draws of a share that noise pushes down, as it lifts a peak."""
        bias = 0 if self._fitted is None else shares[1:].mean() - shares[0]
        return np.r_[shares[0], _ends(shares[1:], level) - bias].clip(0, 1)


def _scale(unit: Any) -> float:
    return 1.0 if unit is None else check_turn(unit).length / math.tau


def _angle_interval(
    start: np.ndarray, end: np.ndarray, angles: np.ndarray, level: float, *, is_axial: bool
) -> list[float]:
    """Let the interval reach 0, as no draw does, if the peaks' noise could close the gap."""
    if is_axial:
        start, end = (one * np.sign(one @ start[0] + 1e-300)[:, None] for one in (start, end))
    gaps, (low, high) = end - start, _ends(angles[1:], level)
    reach = np.quantile(np.linalg.norm(gaps[1:] - gaps[0], axis=1), level)
    return [angles[0], 0.0 if reach >= np.linalg.norm(gaps[0]) else min(low, angles[0]), high]
