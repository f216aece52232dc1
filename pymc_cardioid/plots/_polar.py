"""Drawing on a polar plot of the circle. The radius is a density, per radian."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..distribution._any_law import AnyLaw
from ..inputs._angles import check_turn
from ..inputs._types import UnitLike
from ..sphere._caps import Cap
from ..sphere._coordinates import circle_angles, circle_points
from ._style import BARS, GROUPS, MODEL, REFERENCE, REGION, dots, get_axes

_AROUND = np.linspace(0, math.tau, 2001)
# More points than this merge into a solid ring, and the histogram says it all.
_MAX_DOTS = 2_000


def polar_axes(ax: Axes | None, unit: UnitLike | None = None) -> Axes:
    """Return polar axes, labelled in degrees or else in the user's unit."""
    ax = get_axes(ax, "polar", (5.0, 6.0))
    ax.grid(color=REFERENCE, linewidth=0.4, alpha=0.5)
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    ax.tick_params(axis="y", labelsize="small")
    ax.set_xlabel("angle; the radius is the density per radian")
    if unit is not None:
        turn = check_turn(unit).length
        ticks = np.array(MaxNLocator(8, steps=[1, 2, 3, 4.5, 5, 10]).tick_values(0, turn))
        ticks = ticks[(ticks >= 0) & (ticks < 0.95 * turn)]
        ax.set_xticks(
            ticks / turn * math.tau, [f"{t:g}:00" if turn == 24 else f"{t:g}" for t in ticks]
        )
        ax.set(theta_zero_location="N", theta_direction=-1)
        ax.set_xlabel(
            f"{'time of day' if turn == 24 else 'angle'}; the radius is the density per radian"
        )
    return ax


def draw_sample(
    ax: Axes, x: np.ndarray, label: str, n_bins: int, top: float = 0, *, with_dots: bool = True
) -> float:
    """Draw a histogram with the points around it, and return their radius, at least `top`."""
    angles = circle_angles(x) % math.tau
    # Shifted a little, the edges miss round angles, which would fall to either side by chance.
    heights, edges = np.histogram((angles + 1e-9) % math.tau, n_bins, (0, math.tau), density=True)
    ax.bar(edges[:-1], heights, np.diff(edges), label=label, align="edge", **BARS)
    rim = 1.1 * max(heights.max(), top)
    if with_dots and len(x) <= _MAX_DOTS:
        ax.scatter(angles, np.full(len(x), rim), **dots(len(x)))
    ax.set_ylim(0, 1.14 * rim)
    return rim


def highest_density(dist: AnyLaw | None) -> float:
    """Return the greatest density of a law, or that of the uniform law."""
    return 1 / math.tau if dist is None else float(dist.pdf(circle_points(_AROUND)).max())


def draw_densities(ax: Axes, dist: AnyLaw | None) -> None:
    """Draw the uniform density as a ring, and the density of a law if there is one."""
    ax.plot(_AROUND, np.full(len(_AROUND), 1 / math.tau), "--", color=REFERENCE, label="uniform")
    if dist is not None:
        ax.plot(_AROUND, dist.pdf(circle_points(_AROUND)), color=MODEL, lw=2, label="model density")


def draw_arcs(ax: Axes, cap: Cap, rim: float, label: str, rank: int = 0) -> None:
    """Draw a cap's arcs near the rim. `rank` sets their colour and radius among several caps."""
    color = [REGION, *GROUPS[2:]][rank % (len(GROUPS) - 1)]
    arc = circle_angles(cap.center) + math.radians(cap.degrees) * np.linspace(-1, 1, 200)
    for copy in range(cap.k):
        style: dict[str, Any] = {
            "color": color,
            "lw": 3.5 - rank % 2,
            "label": None if copy else label,
        }
        radius = (1.07 - 0.05 * rank) * rim
        ax.plot(arc + math.tau * copy / cap.k, np.full(len(arc), radius), **style)
