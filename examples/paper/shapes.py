"""The density and a sample, on the circle and the sphere, for the paper's six shapes."""

import matplotlib.pyplot as plt
import numpy as np
from common import make_parser, north_pole, progress, save

import pymc_cardioid as pc

SHAPES = [(1, 1), (2, 1), (2, -1), (3, 1), (4, 1), (4, -1)]

parser = make_parser(__doc__, 2000, "points on the sphere; the circle gets a tenth")
args = parser.parse_args()
rng = np.random.default_rng(args.seed)

for name, d, n, projection, size in [
    ("circle", 1, max(args.replications // 10, 1), "polar", (12, 10.5)),
    ("sphere", 2, args.replications, "mollweide", (17, 7)),
]:
    figure, axes = plt.subplots(
        2, 3, figsize=size, layout="constrained", subplot_kw={"projection": projection}
    )
    for ax, (k, rho) in zip(axes.flat, progress(SHAPES, f"Shapes on the {name}"), strict=True):
        dist = pc.spherical_cardioid(north_pole(d), rho, k)
        pc.plot_directions(dist.rvs(n, rng), dist, ax=ax).set_title(rf"$k = {k}$, $\rho = {rho}$")
    save(figure, args.output, f"shapes_{name}")
