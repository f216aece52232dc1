"""Regions for a direction."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks._angles import check_turn
from ..checks._directions import as_directions
from ..compute._stored import Stored
from ._coordinates import to_angles
from ._symmetry import count_copies, nearest_cosine


def format_vector(vector: np.ndarray) -> str:
    """Print a direction on one short line."""
    entries = [f"{round(float(entry), 4) + 0.0:.4f}" for entry in vector]
    return f"({', '.join(entries if len(entries) <= 6 else [*entries[:3], '...', entries[-1]])})"


def format_angles(vector: np.ndarray) -> str:
    """Print a direction as people give it, or nothing above S^2."""
    if len(vector) > 3:
        return ""
    around = round(math.degrees(math.atan2(vector[1], vector[0])), 1) + 0.0
    if len(vector) == 2:
        return f"angle {around % 360:.1f} deg"
    up = round(math.degrees(math.atan2(vector[2], math.hypot(*vector[:2]))), 1) + 0.0
    eastward = f" (or {around + 360:.1f})" if around < 0 else ""
    return f"latitude {up:.1f}, longitude {around:.1f}{eastward} deg"


def format_direction(vector: np.ndarray) -> str:
    return " = ".join(filter(None, [format_vector(vector), format_angles(vector)]))


class Peak(NamedTuple):
    """A direction on the circle and its region, in the user's unit.

    `angle` lies in the first turn. So that ``low <= angle <= high``, the ends may lie outside it.

    Examples
    --------
    >>> print(pc.Cap(pc.from_angles(7.5, unit=24), np.cos(np.pi / 12), k=1).peak(unit=24))
    7.5 +- 1 (6.5 to 8.5)
    """

    angle: float
    low: float
    high: float

    def __str__(self) -> str:
        radius = (self.high - self.low) / 2
        is_skewed = abs(self.angle + radius - self.high) > 1e-6 * radius
        margin = "" if is_skewed else f" +- {radius:.3g}"
        return f"{self.angle:.4g}{margin} ({self.low:.4g} to {self.high:.4g})"


@dataclass(frozen=True, eq=False, repr=False)
class Cap(Stored):
    """The directions near a centre, or near any of its copies under the symmetry of order `k`.

    That is one cap for odd `k`, two opposite caps for even `k`, and `k` arcs on the circle.

    Attributes
    ----------
    center : ndarray
        A unit vector.
    cosine : float
        The cosine of the angular radius. NaN if the region is undefined.
    k : int
        The order.

    Examples
    --------
    >>> cap = pc.fit(pc.load_comets()[["x", "y", "z"]], k=2).mu_cap()
    >>> cap.contains([[0, 0, 1], [0, 0, -1], [1, 0, 0]])
    array([ True,  True, False])
    """

    center: np.ndarray
    cosine: float
    k: int

    @property
    def degrees(self) -> float:
        """The angular radius, in degrees."""
        return math.degrees(math.acos(self.cosine))

    def radius(self, *, unit: Any) -> float:
        """Return the angular radius in the unit that the data had, as in `from_angles`."""
        return self.degrees / 360 * check_turn(unit).length

    def peak(self, *, unit: Any) -> Peak:
        """Return the centre and the ends of an arc, in the unit that the data had.

        Order k has k such arcs, evenly spaced.
        """
        if len(self.center) != 2:
            raise ValueError(
                "A peak is an angle on the circle. On a sphere use pc.to_lat_lon(cap.center, "
                "unit=...) and cap.radius(unit=...)."
            )
        angle, radius = float(to_angles(self.center, unit=unit)), self.radius(unit=unit)
        return Peak(angle, angle - radius, angle + radius)

    def contains(self, x: ArrayLike) -> np.ndarray:
        """Tell whether each unit vector of `x` lies in the region."""
        x = as_directions(x, "x", len(self.center) - 1)
        if math.isnan(self.cosine):
            raise ValueError(
                "This region is undefined, because the fit is at 0 or at a bound, or the term is "
                "no cardioid. For one order, use the mu_cap() of pc.likelihood_ratio_test, or "
                "above S^2 that of pc.gof_test. For a series or clusters, use a band of "
                "pc.bootstrap_fit."
            )
        return nearest_cosine(x, self.center, self.k) >= self.cosine - 1e-15

    def __repr__(self) -> str:
        if math.isnan(self.cosine):
            return "Cap(undefined: the fit is at a bound, or the term is no cardioid)"
        copies = count_copies(self.k, len(self.center) - 1)
        center = ("+-" if copies == 2 else "") + format_direction(self.center)
        if copies > 2:
            center += f" or its turns by {360 / copies:.4g} degrees"
        return f"Cap(within {self.degrees:.1f} degrees of {center}, cosine {self.cosine:.4f})"
