"""Many draws of a fitted law, and an interval for anything that is read off their curves."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._storage import Stored
from ..inputs._angles import check_turn
from ..inputs._arguments import check_level, check_order, check_orders, is_series, warn
from ..inputs._directions import as_directions
from ..inputs._reals import as_reals
from ..inputs._types import Foreign, OrderLike, UnitLike
from ..sphere._coordinates import circle_angles
from ..sphere._extremes import uniform_nodes
from ..sphere._harmonics import Orders, dimension_of, harmonics
from ..sphere._polynomials import log_area
from ._curves import Curves, overlap_with_interval, shortest_arc
from ._fit import Interval

_DRAW_AXES = ("chain", "draw", "sample")
# A trough under this share of the peak is 0, to the precision of a fit.
_ZERO = 1e-5


def _as_draws(coefficients: Foreign) -> np.ndarray:
    """Return a copy of the draws as (draws, coefficients), from an array or an xarray."""
    dims = getattr(coefficients, "dims", ())
    leading = [dim for dim in dims if dim in _DRAW_AXES]
    if leading:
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


def _percentile_interval(draws: np.ndarray, level: float) -> np.ndarray:
    """Return the central quantiles of the draws on the first axis."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def _table(rows: dict[str, ArrayLike]) -> pd.DataFrame:
    """Return a data frame from each quantity's estimate and the two ends of its interval."""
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

    See Also
    --------
    bootstrap_fit : Make an ensemble by refitting resamples.
    plot_curves : Draw ensembles on the circle, with their bands.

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
    k: OrderLike
    _fitted: np.ndarray | None = field(default=None, kw_only=True)  # if the draws are a bootstrap's
    _unobserved: np.ndarray | None = field(default=None, kw_only=True)  # arcs, as (start, end)

    def __post_init__(self) -> None:
        k = check_orders(self.k, 1) if is_series(self.k) else check_order(self.k)
        vars(self).update(coefficients=_as_draws(self.coefficients), k=k)
        self.coefficients.flags.writeable = False
        some = self._curves.take(np.s_[:: 1 + len(self) // 500])
        lowest = min(one.min() for one in some.blocks(uniform_nodes(max(self._orders), self.d)))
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
        """Return the density of the fit, or for a posterior that of the mean curve.

        Parameters
        ----------
        x : array_like, shape (..., d + 1)
            Unit vectors.

        Returns
        -------
        ndarray, shape (...)
            The density, with respect to surface area.

        See Also
        --------
        band : An interval around it.

        Examples
        --------
        >>> ensemble = pc.Ensemble([[0.4, 0], [0.6, 0]], k=1)
        >>> print(f"{ensemble.pdf([1, 0]) * 2 * np.pi:.2f}")
        1.50
        """
        at_points = harmonics(as_directions(x, "x", self.d), self._orders)
        return np.maximum(1 + at_points @ self._curves.coefficients[0], 0) / math.exp(
            log_area(self.d)
        )

    def band(self, x: ArrayLike, level: float = 0.95) -> Interval:
        """Return the pointwise percentile interval of the density.

        Parameters
        ----------
        x : array_like, shape (..., d + 1)
            Unit vectors.
        level : float, default: 0.95
            The confidence level.

        Returns
        -------
        Interval
            The arrays ``low`` and ``high``, each of the shape (...).

        See Also
        --------
        pdf : The estimate itself.

        References
        ----------
        A. C. Davison and D. V. Hinkley (1997), Bootstrap Methods and their Application, Cambridge
        University Press.

        Examples
        --------
        >>> draws = np.random.default_rng(1).normal([0.5, 0], 0.05, (1000, 2))
        >>> print(pc.Ensemble(draws, k=1).band([1, 0]))
        (0.2237, 0.2551)
        """
        x = as_directions(x, "x", self.d)
        level = check_level(level)
        at_points = harmonics(x.reshape(-1, self.d + 1), self._orders)
        parts = np.array_split(at_points, 1 + len(at_points) * len(self) // 2**22)
        ends = np.hstack(
            [_percentile_interval(self.coefficients @ part.T, level) for part in parts]
        )
        densities = np.maximum(1 + ends, 0) / math.exp(log_area(self.d))
        return Interval(*densities.reshape(2, *x.shape[:-1]))

    def summary(self, level: float = 0.95, *, unit: UnitLike | None = None) -> pd.DataFrame:
        """Return the peak, the trough, their ratio and the activity level, with intervals.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level.
        unit : {"deg", "rad"} or float, optional
            The unit of the angles, or the length of a full turn, such as 24 for hours of the day.
            The default is radians.

        Returns
        -------
        pandas.DataFrame
            With the columns ``estimate``, ``low`` and ``high``. The rows ``peak`` and ``trough``
            are for the circle. Their intervals are arcs, whose ends may lie below 0 or beyond a
            turn. ``peak_to_trough`` is infinite where the curve touches 0. ``activity_level`` is
            the mean density over the highest.

        See Also
        --------
        compare : The overlap with another ensemble, and the shift of the peak.

        References
        ----------
        J. M. Rowcliffe, R. Kays, B. Kranstauber, C. Carbone and P. A. Jansen (2014), "Quantifying
        levels of animal activity using camera trap data", Methods in Ecology and Evolution 5,
        1170-1179.

        Examples
        --------
        >>> x = pc.spherical_cardioid([0, 1], 0.6).rvs(2000, random_state=1)
        >>> pc.bootstrap_fit(x, rng=1).summary(unit=24).loc["peak"].round(1).tolist()
        [5.9, 5.5, 6.3]
        """
        level = check_level(level)
        scale = _units_per_radian(unit)
        rows: dict[str, ArrayLike] = {}
        (peaks, highest), (troughs, lowest) = (self._curves.extremes(sign) for sign in (1, -1))
        if self.d == 1:
            turn = math.tau / math.gcd(*self._orders)
            for name, points in {"peak": peaks, "trough": troughs}.items():
                angles = circle_angles(points) % turn % turn
                rows[name] = scale * np.array(shortest_arc(angles[0], angles[1:], level, turn))
        shares = self._interval(lowest / highest, level)[[0, 2, 1]]
        rows["peak_to_trough"] = np.where(shares > _ZERO, 1 / np.maximum(shares, _ZERO), np.inf)
        return _table(rows | {"activity_level": self._interval(1 / highest, level)})

    def compare(
        self, other: "Ensemble", level: float = 0.95, *, unit: UnitLike | None = None
    ) -> pd.DataFrame:
        """Return the overlap with another ensemble and the shift of the peak, with intervals.

        Parameters
        ----------
        other : Ensemble
            On the same sphere. The draws of the two are paired by position.
        level : float, default: 0.95
            The confidence level.
        unit : {"deg", "rad"} or float, optional
            The unit of the angles, or the length of a full turn, such as 24 for hours of the day.
            The default is radians.

        Returns
        -------
        pandas.DataFrame
            With the columns ``estimate``, ``low`` and ``high``. The row ``overlap`` is the area
            under the lower density. ``peak_shift`` goes from this peak to the other's, the short
            way round. On S^2 it is the angle between them.

        See Also
        --------
        compare_groups : Test whether the curves differ.

        Notes
        -----
        Noise alone takes an overlap under 1, so for a bootstrap its interval inverts a test.

        References
        ----------
        M. S. Ridout and M. Linkie (2009), "Estimating overlap of daily activity patterns from
        camera trap data", Journal of Agricultural, Biological, and Environmental Statistics 14,
        322-337.

        Examples
        --------
        >>> early, late = (pc.Ensemble([peak, peak], k=1) for peak in ([0.5, 0], [0, 0.5]))
        >>> early.compare(late, unit=24)["estimate"].round(2).to_dict()
        {'overlap': 0.77, 'peak_shift': 6.0}
        """
        if not isinstance(other, Ensemble):
            raise TypeError(f"other must be an Ensemble; got {type(other).__name__}.")
        if other.d != self.d:
            raise ValueError(f"The ensembles lie on S^{self.d} and S^{other.d}. They must agree.")
        level = check_level(level)
        scale = _units_per_radian(unit)
        count = max(len(self), len(other))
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
        """Return an estimate in [0, 1] and its percentile interval, given it and then its draws.

        Noise lifts a peak, and so pushes these shares down. A bootstrap's bias is taken off.
        """
        bias = 0 if self._fitted is None else shares[1:].mean() - shares[0]
        return np.r_[shares[0], _percentile_interval(shares[1:], level) - bias].clip(0, 1)


def _units_per_radian(unit: UnitLike | None) -> float:
    """Return the size of a radian in the user's unit."""
    return 1.0 if unit is None else check_turn(unit).length / math.tau


def _angle_interval(
    start: np.ndarray, end: np.ndarray, angles: np.ndarray, level: float, *, is_axial: bool
) -> list[float]:
    """Return the angle between two peaks on S^2 and its interval, given it and then its draws.

    No draw has an angle of 0, so the interval is stretched to 0 if noise could close the gap.
    """
    if is_axial:
        start, end = (one * np.sign(one @ start[0] + 1e-300)[:, None] for one in (start, end))
    gaps = end - start
    (low, high) = _percentile_interval(angles[1:], level)
    reach = np.quantile(np.linalg.norm(gaps[1:] - gaps[0], axis=1), level)
    return [angles[0], 0.0 if reach >= np.linalg.norm(gaps[0]) else min(low, angles[0]), high]
