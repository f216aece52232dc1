"""Daily activity from camera traps whose sites differ, on simulated records.

Boars have no daily pattern on average, deer move at dawn and dusk, and foxes at night. Each site
has habits of its own, so its records are not independent.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import pymc_cardioid as pc

ORDERS, SITES = (1, 2), 30
# The z of pc.positive_series for each species, and how far a site's own lies from it.
HABITS = {"boar": [0, 0, 0, 0], "deer": [0.1, 0, -0.9, 0], "fox": [1.4, 0.3, 0.3, 0]}
SPREAD = 0.35


def simulate(rng: np.random.Generator, habits: dict[str, list[float]] = HABITS) -> pd.DataFrame:
    """Return a row for each record, with its species, its site and its hour."""
    parts = []
    for species, z in habits.items():
        for site in range(SITES):
            terms = pc.positive_series(rng.normal(z, SPREAD)).reshape(-1, 2)
            peaks = pc.from_angles(np.arctan2(terms[:, 1], terms[:, 0]) / ORDERS, unit="rad")
            law = pc.spherical_cardioid(peaks, np.hypot(*terms.T), ORDERS)
            hours = pc.to_angles(law.rvs(1 + rng.poisson(rng.gamma(4, 12)), rng), unit=24)
            parts.append(pd.DataFrame({"species": species, "site": site, "hour": hours}))
    return pd.concat(parts, ignore_index=True)


def by_site(records: pd.DataFrame) -> pc.Counts:
    return pc.Counts.from_events(pc.from_angles(records["hour"], unit=24), clusters=records["site"])


def show_the_false_signal(rng: np.random.Generator, surveys: int = 60) -> None:
    found = []
    for _ in range(surveys):
        boars = simulate(rng, {"boar": HABITS["boar"]})
        pair = pc.from_angles(boars["hour"], unit=24), by_site(boars)
        tests = (pc.likelihood_ratio_test(x, ORDERS, n_resamples=99, rng=rng) for x in pair)
        found.append([test.pvalue <= 0.05 for test in tests])
    independent, clustered = np.mean(found, axis=0)
    print(f"Boars have no pattern. Of {surveys} surveys, a test at the 5% level finds one in")
    print(f"  {independent:.0%} without clusters, and {clustered:.0%} with sites as clusters.\n")


def build_model(records: pd.DataFrame) -> pm.Model:
    """Give each species a z, and each of its sites a random one around that."""
    units, pairs = pd.factorize(pd.MultiIndex.from_frame(records[["species", "site"]]))
    species, names = pd.factorize(pairs.get_level_values(0))
    coords = {"species": names, "unit": range(len(pairs)), "term": ["c1", "s1", "c2", "s2"]}
    with pm.Model(coords=coords) as model:
        z = pm.Normal("z", 0, np.repeat(2 / np.sqrt(ORDERS), 2), dims=("species", "term"))
        offsets = pm.HalfNormal("spread", 0.5) * pm.Normal("offsets", dims=("unit", "term"))
        pm.Deterministic("typical", pc.positive_series(z), dims=("species", "term"))
        x = pc.from_angles(records["hour"], unit=24)
        pc.CardioidSeries("x", pc.positive_series(z[species] + offsets)[units], ORDERS, observed=x)
    return model


def main(draws: int, output: Path) -> None:
    rng = np.random.default_rng(1)
    show_the_false_signal(rng)
    records = simulate(rng).query("species != 'boar'")
    groups = {name: by_site(own) for name, own in records.groupby("species")}
    result = pc.compare_groups(groups, ORDERS, rng=rng)
    print(result)
    overlap = result.ensembles["deer"].compare(result.ensembles["fox"]).loc["overlap"]
    print("Their overlap is {:.2f} ({:.2f} to {:.2f}).\n".format(*overlap))

    with build_model(records):
        idata = pc.sample(draws, tune=max(draws, 200), cores=2, random_seed=1)
        check = pc.posterior_gof_test(
            idata, "x", by=records["species"], n_draws=min(draws, 300), random_seed=1
        )
    spread = idata.posterior["spread"].quantile([0.5, 0.025, 0.975]).to_numpy()
    print("The sites' spread is {:.2f} ({:.2f} to {:.2f}),".format(*spread), f"and truly {SPREAD}.")
    typical = {
        name: pc.Ensemble(idata.posterior["typical"].sel(species=name), ORDERS) for name in groups
    }
    print("Foxes at a typical site:", typical["fox"].summary(unit=24).round(2), check, sep="\n")

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.4), sharey=True, layout="constrained")
    pc.plot_curves(result.ensembles, unit=24, data=groups, ax=left)
    pc.plot_curves(typical, unit=24, ax=right)
    left.set_title("All sites together, by the bootstrap", pad=28)
    right.set_title("A typical site, by the hierarchical model", pad=28)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "camera_traps.png", dpi=150)
    print(f"Saved {output / 'camera_traps.png'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="posterior draws in each chain")
    parser.add_argument("--output", type=Path, default="figures", help="the folder for the figure")
    main(**vars(parser.parse_args()))
