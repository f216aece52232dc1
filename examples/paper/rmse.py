"""The root mean squared error of the three estimators, against the sample size."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLORS, make_parser, north_pole, progress, save

import pymc_cardioid as pc

RHOS, SIZES = (0.1, 0.25, 0.5, 0.75, 1.0), 2 ** np.arange(3, 13)
STYLES = {"ml": ("o-", COLORS[0]), "mm": ("s--", COLORS[1]), "gm": ("^:", COLORS[2])}


def squared_errors(x: np.ndarray, k: int, mu: np.ndarray, rho: float) -> dict:
    errors = {("rho", "gm"): (pc.fit(x, k, method="gm", mu=mu).rho - rho) ** 2}
    for method in ("ml", "mm"):
        fit = pc.fit(x, k, method=method, sign=1)
        cosine = fit.mu @ mu if k == 1 else abs(fit.mu @ mu)  # For k = 2, -mu is the same axis.
        errors["mu", method], errors["rho", method] = 2 - 2 * cosine, (fit.rho - rho) ** 2
    return errors


args = make_parser(__doc__, 400, "samples for each point; the paper has 10,000").parse_args()
rng = np.random.default_rng(args.seed)

rows = {}
for k, d, rho, n in progress(list(itertools.product((1, 2), (1, 2), RHOS, SIZES)), "Settings"):
    dist = pc.spherical_cardioid(north_pole(d), rho, k)
    errors = [squared_errors(dist.rvs(n, rng), k, dist.mu, rho) for _ in range(args.replications)]
    rows[k, d, rho, n] = pd.DataFrame(errors).mean() ** 0.5
rmse = pd.concat(rows, names=["k", "d", "rho", "n"], axis=1).T

# Truncation can make every estimate exact at rho = 1, and 0 has no logarithm.
logs = np.log2(rmse.where(rmse > 0))
slopes = (logs.xs(SIZES[-1], level="n") - logs.xs(SIZES[-4], level="n")) / 3
slopes.columns = [f"{name} {method}" for name, method in slopes.columns]
print(f"Slope of log RMSE against log n, from n = {SIZES[-4]} to {SIZES[-1]}")
print(slopes.sort_index(axis=1).round(2).to_string())

for k in (1, 2):
    figure, axes = plt.subplots(5, 4, figsize=(11, 11), layout="constrained", sharex=True)
    panels = itertools.product(RHOS, (1, 2), ("mu", "rho"))
    for ax, (rho, d, name) in zip(axes.flat, panels, strict=True):
        curves = rmse.loc[k, d, rho]
        for method, (style, color) in STYLES.items():
            if (name, method) in curves:
                ax.loglog(curves[name, method], style, color=color, ms=3, label=method.upper())
        guide = curves[name, "mm"].iloc[-1] * np.sqrt(SIZES[-1] / SIZES[-6:])
        ax.loglog(SIZES[-6:], 1.5 * guide, color="0.6", lw=1, label=r"slope $-1/2$")
        ax.set_xscale("log", base=2)
        ax.set_yscale("log", base=2)
        ax.set_title(rf"$\hat\{name}$, d = {d}, $\rho$ = {rho}", fontsize="medium")
    axes[0, 1].legend(frameon=False, fontsize="small")
    figure.supxlabel("sample size n")
    figure.supylabel(f"root mean squared error, k = {k}")
    save(figure, args.output, f"rmse_k{k}")
