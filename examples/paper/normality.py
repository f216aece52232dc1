"""Asymptotic normality of the likelihood and moment estimators, on the sphere with rho = 0.5."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLORS, make_parser, north_pole, positive, progress, save
from scipy import stats

import pymc_cardioid as pc

MU, RHO = north_pole(2), 0.5

parser = make_parser(__doc__, 10_000, "samples for each order")
parser.add_argument("--n", type=positive, default=1000, help="points in each sample")
args = parser.parse_args()
rng = np.random.default_rng(args.seed)

figure, axes = plt.subplots(2, 4, figsize=(11, 5), layout="constrained")
rows = []
for k in (1, 2):
    errors = {(name, method): [] for name in ("mu", "rho") for method in ("ml", "mm")}
    for _ in progress(range(args.replications), f"Order {k}"):
        x = pc.spherical_cardioid(MU, RHO, k).rvs(args.n, rng)
        for method in ("ml", "mm"):
            # The last coordinate of a fitted axis is positive, so it is on the true mu's side.
            fit = pc.fit(x, k, method=method, sign=1)
            errors["mu", method].append(fit.mu[0] - MU[0])
            errors["rho", method].append(fit.rho - RHO)
    for ax, ((name, method), values) in zip(axes[k - 1], errors.items(), strict=True):
        scaled = np.sqrt(args.n) * np.array(values)
        sd = np.sqrt(getattr(pc.asymptotic_variance(RHO, k, 2, method), name))
        rows.append((k, name, method, scaled.mean(), scaled.std(), sd))
        grid = np.linspace(-4 * sd, 4 * sd, 51)
        ax.hist(scaled, grid, density=True, color="0.75", label="simulated")
        ax.plot(grid, stats.norm.pdf(grid, scale=sd), color=COLORS[0], label="limit")
        symbol = r"\hat\mu_1 - \mu_1" if name == "mu" else r"\hat\rho - \rho"
        ax.set(title=f"{method.upper()}, k = {k}", xlabel=rf"$\sqrt{{n}}\,({symbol})$")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
figure.supylabel("density", fontsize="medium")

table = pd.DataFrame(rows, columns=["k", "parameter", "method", "mean", "sd", "formula"])
table["off by %"] = 100 * (table["sd"] / table["formula"] - 1)
print(table.round(3).to_string(index=False))
print(f"The Monte Carlo error of each sd is {100 / np.sqrt(2 * args.replications):.2f} %.")
save(figure, args.output, "normality")
