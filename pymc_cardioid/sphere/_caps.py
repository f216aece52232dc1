"""Regions for a direction."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._data import as_directions
from ._symmetry import count_copies, nearest_cosine


def format_vector(vector: np.ndarray) -> str:
    """Print a direction on one short line."""
    entries = [f"{round(float(entry), 4) + 0.0:.4f}" for entry in vector]
    return f"({', '.join(entries if len(entries) <= 6 else [*entries[:3], '...', entries[-1]])})"


@dataclass(frozen=True, eq=False, repr=False)
class Cap:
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

    def contains(self, x: ArrayLike) -> np.ndarray:
        """Tell whether each unit vector of `x` lies in the region."""
        x = as_directions(x, "x", len(self.center) - 1)
        if math.isnan(self.cosine):
            raise ValueError(
                "This region is undefined, because the estimate of rho is at 0 or at a bound. "
                "Use the bootstrap region, pc.gof_test(...).mu_cap()."
            )
        return nearest_cosine(x, self.center, self.k) >= self.cosine - 1e-15

    def __repr__(self) -> str:
        if math.isnan(self.cosine):
            return "Cap(undefined: rho is at 0 or at a bound)"
        copies = count_copies(self.k, len(self.center) - 1)
        center = ("+-" if copies == 2 else "") + format_vector(self.center)
        if copies > 2:
            center += f" or its turns by {360 / copies:.4g} degrees"
        return f"Cap(within {self.degrees:.1f} degrees of {center}, cosine {self.cosine:.4f})"
