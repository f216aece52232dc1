"""Drawing on an equal-area map of the sphere."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.colors import ListedColormap

from ..distribution._frozen import FrozenCardioid
from ..sphere._caps import Cap
from ..sphere._coordinates import from_lat_lon, to_lat_lon
from ..sphere._symmetry import count_copies
from ._style import DENSITY_MAP, REFERENCE, REGION, get_axes


def map_axes(ax: Any) -> Any:
    ax = get_axes(ax, "mollweide", (7.5, 4.4))
    ax.set_longitude_grid(60)
    ax.set_latitude_grid(30)
    ax.grid(color=REFERENCE, linewidth=0.4, alpha=0.6)
    ax.set_axisbelow(False)
    ax.tick_params(labelsize="small")
    for label in ax.get_xticklabels():  # They stand on the equator, among the points.
        label.set_path_effects([patheffects.withStroke(linewidth=2, foreground="white")])
    ax.set(xlabel="longitude", ylabel="latitude")
    return ax


def draw_points(ax: Any, x: np.ndarray, **style: Any) -> None:
    lat, lon = to_lat_lon(x, unit="rad")
    ax.scatter(lon, lat, **style)


def draw_density(ax: Any, dist: FrozenCardioid) -> None:
    rows = min(180 + 4 * dist.k, 720)
    lat_edges = np.linspace(-math.pi / 2, math.pi / 2, rows + 1)
    lon_edges = np.linspace(-math.pi, math.pi, 2 * rows + 1)
    lat, lon = ((edges[1:] + edges[:-1]) / 2 for edges in (lat_edges, lon_edges))
    ratio = dist.pdf(from_lat_lon(lat[:, None], lon[None, :], unit="rad")) * 4 * math.pi
    # The darkest shades would hide the points.
    shades = ListedColormap(colormaps[DENSITY_MAP](np.linspace(0.02, 0.7, 256)))
    mesh = ax.pcolormesh(lon_edges, lat_edges, ratio, cmap=shades, rasterized=True)
    scale = ax.inset_axes((1.03, 0.1, 0.025, 0.8))
    ax.figure.colorbar(mesh, cax=scale, label="model density / uniform")


def draw_cap(ax: Any, cap: Cap, label: str, color: str = REGION) -> None:
    across = np.linalg.svd(cap.center[None]).Vh[1:]
    turn = np.linspace(0, math.tau, 1441)[:, None]
    ring = np.cos(turn) * across[0] + np.sin(turn) * across[1]
    rim = cap.cosine * cap.center + math.sqrt(1 - cap.cosine**2) * ring
    halo = [patheffects.withStroke(linewidth=3.2, foreground="white")]
    for copy, side in enumerate((1, -1)[: count_copies(cap.k, 2)]):
        lat, lon = to_lat_lon(side * rim, unit="rad")
        lon[1:][np.abs(np.diff(lon)) > math.pi] = np.nan  # Do not draw across the map's seam.
        ax.plot(lon, lat, color=color, lw=1.8, path_effects=halo, label=None if copy else label)
        draw_points(ax, side * cap.center, color=color, marker="+", s=60, zorder=3, clip_on=False)
