"""Draw the p-values of camera surveys that have no pattern, without clusters and with them."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pymc_cardioid as pc

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    example, rng = (
        runpy.run_path(str(ROOT / "examples" / "camera_traps.py")),
        np.random.default_rng(1),
    )
    pvalues = []
    for _ in range(400):
        boars = example["simulate"](rng, {"boar": [0, 0, 0, 0]})
        pair = pc.from_angles(boars["hour"], unit=24), example["by_site"](boars)
        pvalues.append(
            [pc.likelihood_ratio_test(x, (1, 2), n_resamples=99, rng=rng).pvalue for x in pair]
        )
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    for ax, own, name in zip(
        axes, np.transpose(pvalues), ["Without clusters", "By site"], strict=True
    ):
        bars = ax.hist(own - 1e-9, 20, range=(0, 1), color="#B0B0B0", edgecolor="white")[2]
        bars[0].set_facecolor("#D55E00")
        ax.set(title=f"{name}: {np.mean(own <= 0.05):.0%} have p ≤ 0.05", xlabel="p-value")
    axes[0].set_ylabel("surveys")
    figure.suptitle("400 simulated surveys of 30 sites, with no daily pattern on average")
    figure.savefig(ROOT / "docs" / "figures" / "false_signal.png", dpi=100)
