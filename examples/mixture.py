"""All the comets, as a cardioid background plus two von Mises-Fisher clusters.

The test of fit first rejects a simpler mixture, whose background has one mode. The fuller one is
borderline, with a p-value near 0.05.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_cardioid as pc

x = pc.load_comets("all")[["x", "y", "z"]].to_numpy()


def build_model(k: int = 2, clusters: tuple[str, ...] = ("broad", "tight")) -> pm.Model:
    with pm.Model(coords={"cluster": clusters, "axis": ["x", "y", "z"]}) as model:
        weight = pm.Dirichlet("weight", np.ones(1 + len(clusters)))
        mu, rho = pc.UniformSphere("mu", dims="axis"), pm.Uniform("rho", -1, 1)
        center = pc.UniformSphere("center", dims=("cluster", "axis"))
        # Different priors keep the two clusters from swapping their labels.
        typical = [{"broad": 10, "tight": 80}[name] for name in clusters]
        kappa = pm.LogNormal("kappa", np.log(typical), 0.5, dims="cluster")
        parts = [
            pc.SphericalCardioid.dist(mu, rho, k),
            *(pc.VonMisesFisher.dist(center[i], kappa[i]) for i in range(len(clusters))),
        ]
        pm.Mixture("x", weight, parts, observed=x)
    return model


def main(draws: int, output: Path) -> None:
    models = {
        "Order 1 and one cluster": build_model(1, ("broad",)),
        "Order 2 and two clusters": build_model(),
    }
    tests = {}
    for name, model in models.items():
        with model:
            idata = pc.sample(draws, tune=draws, target_accept=0.95, cores=2, random_seed=1)
            tests[name] = pc.posterior_gof_test(idata, n_draws=min(draws, 500), random_seed=1)
        verdict = "rejected" if tests[name].pvalue < 0.05 else "not rejected"
        print(f"{name}: {verdict} at the 5% level.", tests[name], "", sep="\n")

    median = idata.posterior.median(("chain", "draw"))
    weights, kappas = median["weight"].values, median["kappa"].values
    print("Posterior medians of the second model, and 95% caps")
    print(f"  background  weight {weights[0]:.2f}, rho {float(median['rho']):.2f}")
    for i, cap in enumerate(pc.credible_cap(idata, k=1, mu="center", rho=None)):
        print(f"  cluster {i + 1}   weight {weights[i + 1]:.2f}, kappa {kappas[i]:.0f}, {cap}")

    figure, (left, *panels) = plt.subplots(
        1, 3, figsize=(17, 4.6), layout="constrained", width_ratios=[1.4, 1, 1]
    )
    pc.plot_directions(x, ax=left).set_title("Orbit normals of all the comets")
    for (name, test), panel in zip(tests.items(), panels, strict=True):
        pc.plot_misfit(test, ax=panel)
        panel.set_title(f"{name}: {panel.get_title()}")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "mixture.png", dpi=150)
    print(f"Saved {output / 'mixture.png'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="posterior draws in each chain")
    parser.add_argument("--output", type=Path, default="figures", help="the folder for the figure")
    main(**vars(parser.parse_args()))
