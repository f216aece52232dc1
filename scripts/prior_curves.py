"""Draw curves from the prior of cardioid_model(..., positive=True)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pymc_cardioid as pc

if __name__ == "__main__":
    rng, hours = np.random.default_rng(1), np.linspace(0, 24, 481)
    figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
    for ax, m in zip(axes, (2, 4, 6), strict=True):
        orders = np.arange(1, m + 1)
        waves = pc.from_angles(np.outer(hours, orders) % 24, unit=24).reshape(len(hours), -1)
        coefficients = pc.positive_series(
            rng.normal(0, np.repeat(2 / np.sqrt(orders), 2), (12, 2 * m))
        )
        curves = 1 + waves @ coefficients.T
        ax.plot(hours, curves[:, 2:], color="#B0B0B0", lw=0.7)
        ax.plot(hours, curves[:, 0], "#0072B2", hours, curves[:, 1], "k--")
        ax.set(title=f"Orders 1 to {m}", xlabel="hour", xticks=range(0, 25, 6), xlim=(0, 24))
    axes[0].set(ylabel="density over the uniform one", ylim=(0, None))
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "prior_curves.png", dpi=100)
