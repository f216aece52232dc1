"""A hierarchy of sites with pc.positive_series, beside a log-linear harmonic model by hand.

Both have orders 1 to 3 for Minnesota's bears, with a level for each season and a random one for
each site. The log-linear density needs a constant, which comes from 48 nodes.
"""

import argparse
import logging
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from timing import describe_machine

import pymc_cardioid as pc

ORDERS = (1, 2, 3)


def waves(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([wave(k * angles) for k in ORDERS for wave in (np.cos, np.sin)])


def build_model(bears: pd.DataFrame, is_ours: bool) -> pm.Model:
    units, pairs = pd.factorize(pd.MultiIndex.from_frame(bears[["season", "site"]]))
    seasons, sites = (pd.factorize(pairs.get_level_values(at))[0] for at in (0, 1))
    hours = bears["time"].dt.hour + bears["time"].dt.minute / 60
    with pm.Model() as model:
        z = pm.Normal("z", 0, np.repeat(2 / np.sqrt(ORDERS), 2), shape=(2, 6))
        spread = pm.HalfNormal("spread", 0.5, shape=3).repeat(2)
        offsets = spread * pm.Normal("offsets", shape=(sites.max() + 1, 6))
        own = z[seasons] + offsets[sites]
        if is_ours:
            x = pc.from_angles(hours, unit=24)
            pc.CardioidSeries("x", pc.positive_series(own)[units], ORDERS, observed=x)
        else:
            constants = pt.logsumexp(own @ waves(np.arange(48) * np.pi / 24).T, axis=1)
            heights = (own[units] * waves(hours.to_numpy() * np.pi / 12)).sum(axis=1)
            pm.Potential("x", heights - constants[units])
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="minnesota.csv")
    bears = pd.read_csv(parser.parse_args().path, parse_dates=["time"]).query("species == 'bear'")
    logging.disable(logging.WARNING)
    print(describe_machine(), f"\nPyMC {pm.__version__}\n")
    print("| Model | Seconds | Least effective draws | For each second | Divergences |")
    print("|---|--:|--:|--:|--:|")
    for name, is_ours in {"`pc.positive_series`": True, "log-linear, by hand": False}.items():
        with build_model(bears, is_ours):
            options = {
                "chains": 4,
                "cores": 1,
                "random_seed": 1,
                "progressbar": False,
                "compute_convergence_checks": False,
            }
            idata = pm.sample(1000, nuts_sampler="pymc", init="adapt_diag", **options)
        elapsed, ess = (
            idata.posterior.attrs["sampling_time"],
            az.ess(idata, var_names=["z", "spread"]),
        )
        least = min(float(ess[one].min()) for one in ("z", "spread"))
        cells = f"{elapsed:.1f} | {least:.0f} | {least / elapsed:.1f}"
        print(f"| {name} | {cells} | {int(idata.sample_stats['diverging'].sum())} |", flush=True)
