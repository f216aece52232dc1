"""All the comets, as a cardioid background plus two von Mises-Fisher clusters."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_cardioid as pc

x = pc.load_comets("all")[["x", "y", "z"]].to_numpy()


def build_model() -> pm.Model:
    with pm.Model(coords={"cluster": ["broad", "tight"], "axis": ["x", "y", "z"]}) as model:
        weight = pm.Dirichlet("weight", np.ones(3))
        mu, rho = pc.UniformSphere("mu", dims="axis"), pm.Uniform("rho", -1, 1)
        center = pc.UniformSphere("center", dims=("cluster", "axis"))
        # Different priors keep the two clusters from swapping their labels.
        kappa = pm.LogNormal("kappa", np.log([10, 80]), 0.5, dims="cluster")
        parts = [
            pc.SphericalCardioid.dist(mu, rho, k=2),
            *(pc.VonMisesFisher.dist(center[i], kappa[i]) for i in range(2)),
        ]
        pm.Mixture("x", weight, parts, observed=x)
    return model


def main(draws: int, output: Path) -> None:
    with build_model():
        idata = pc.sample(draws, tune=draws, target_accept=0.95, cores=2, random_seed=1)
        check = pc.posterior_predictive_check(idata, "x", n_draws=min(draws, 300), random_seed=1)

    median = idata.posterior.median(("chain", "draw"))
    weights, kappas = median["weight"].values, median["kappa"].values
    print("Posterior medians, and 95% caps")
    print(f"  background  weight {weights[0]:.2f}, rho {float(median['rho']):.2f}")
    for i, cap in enumerate(pc.credible_cap(idata, k=1, mu="center", rho=None)):
        print(f"  cluster {i + 1}   weight {weights[i + 1]:.2f}, kappa {kappas[i]:.0f}, {cap}")
    print(check)
    print("The check finds", "a misfit." if check.pvalue < 0.05 else "no misfit at the 5% level.")

    figure, (left, right) = plt.subplots(
        1, 2, figsize=(11, 4), layout="constrained", width_ratios=[1.7, 1]
    )
    pc.plot_directions(x, ax=left).set_title("Orbit normals of all the comets")
    right.scatter(check.observed, check.replicated, s=10, color="#0072B2")
    right.axline((0, 0), slope=1, color="0.5", ls="--")
    right.set(xlabel="discrepancy of the data", ylabel="discrepancy of a replicate")
    right.set_title(f"Share above the line: p = {check.pvalue:.2f}")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "mixture.png", dpi=150)
    print(f"Saved {output / 'mixture.png'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="posterior draws in each chain")
    parser.add_argument("--output", type=Path, default="figures", help="the folder for the figure")
    main(**vars(parser.parse_args()))
