"""A hierarchy of sites with pc.positive_series, beside a log-linear harmonic model by hand.

Both have orders 1 to 3 for Minnesota's bears, with a level for each season and a random one for
each site. The log-linear density needs a constant, which comes from 48 nodes. This needs nutpie.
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
SAMPLERS = {
    "NUTS, `adapt_diag`": {"nuts_sampler": "pymc", "init": "adapt_diag"},
    "NUTS, `jitter+adapt_diag_grad`": {"nuts_sampler": "pymc", "init": "jitter+adapt_diag_grad"},
    "nutpie": {"nuts_sampler": "nutpie"},
}
CHAINS = {"chains": 4, "cores": 1, "progressbar": False, "compute_convergence_checks": False}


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


def measure(model: pm.Model, options: dict[str, str], seed: int) -> list[float]:
    """Return the seconds, least effective draws, steps for each draw, R-hat and divergences."""
    idata = pm.sample(1000, model=model, random_seed=seed, **CHAINS, **options)
    names, stats = ["z", "spread"], idata.sample_stats
    ess, rhat = az.ess(idata, var_names=names), az.rhat(idata, var_names=names)
    return [
        idata.posterior.attrs["sampling_time"],
        min(float(ess[one].min()) for one in names),
        float(stats["n_steps"].mean()),
        max(float(rhat[one].max()) for one in names),
        float(stats["diverging"].sum()),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="minnesota.csv")
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    bears = pd.read_csv(args.path, parse_dates=["time"]).query("species == 'bear'")
    models = {"ours": build_model(bears, True), "log-linear": build_model(bears, False)}
    logging.disable(logging.WARNING)
    print(describe_machine(), f"\nPyMC {pm.__version__}\n")
    print("| Sampler | Model | Seconds | Draws | For each second | Steps | R-hat | Divergences |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for sampler, options in SAMPLERS.items():
        seeds = range(1, args.rounds + 1)
        runs = np.array([[measure(one, options, s) for one in models.values()] for s in seeds])
        for name, own in zip(models, runs.swapaxes(0, 1), strict=True):
            (seconds, least, steps), rhat = own[:, :3].mean(axis=0), own[:, 3].max()
            cells = f"{seconds:.0f} | {least:.0f} | {least / seconds:.1f} | {steps:.0f}"
            print(
                f"| {sampler} | {name} | {cells} | {rhat:.2f} | {own[:, 4].sum():.0f} |", flush=True
            )
