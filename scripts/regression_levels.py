"""Simulate how often pc.regress finds a term that has no effect, and how often its errors cover.

The rows of Minnesota need minnesota.csv, in the folder that CARDIOID_DATA names.
"""

import os
import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from simulation import FEW, Rng, Row, report

import pymc_cardioid as pc

CAMERAS = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "camera_traps.py"))
MINNESOTA = Path(os.environ.get("CARDIOID_DATA", "."), "minnesota.csv")


def verdict(fit: pc.RegressionResult) -> Row:
    """Judge the last term, which has no effect."""
    errors = fit.coefficients.iloc[-1] / fit.standard_errors.iloc[-1]
    return {
        "rejected": fit.terms["pvalue"].iloc[-1] <= 0.05,
        "within 2 errors": np.mean(errors.abs() < 2),
    }


def events(beta: list[float], k: tuple[int, ...], n: int, predictor: str, rng: Rng) -> Row:
    """Draw independent events. The pattern has the orders 1 and 2, whatever k is."""
    values = {
        "normal": rng.normal(size=n),
        "skewed": rng.lognormal(size=n),
        "rare": np.arange(n) < n / 10,
    }
    x = pc.FrozenLogSeries(beta, (1, 2)).rvs(n, rng)
    return verdict(pc.regress(x, "u", {"u": values[predictor]}, k, rng=rng, **FEW))


def sites(n_sites: int, rng: Rng) -> Row:
    """Draw unequal sites, whose patterns follow a season and their own habits."""
    parts = []
    for site in range(n_sites):
        own = np.array([1, 0, 0, 0.5]) + rng.normal(0, 0.5, 4)
        depth = rng.normal()
        for season in (0, 1):
            law = pc.FrozenLogSeries(own + season * np.array([0, 0.7, 0, 0]), (1, 2))
            x = law.rvs(2 + rng.poisson(rng.gamma(1.5, 15)), rng)
            parts.append(pd.DataFrame(x).assign(site=site, season=season, depth=depth))
    data = pd.concat(parts, ignore_index=True)
    return verdict(
        pc.regress(data[[0, 1]], "season + depth", data, clusters="site", rng=rng, **FEW)
    )


def months(rng: Rng) -> Row:
    """Draw overdispersed counts, whose rate but not whose season follows a predictor."""
    dates = pd.period_range("2010", periods=120, freq="M")
    u = rng.normal(size=120)
    rates = np.exp(np.cos(2 * np.pi * dates.month / 12) + 0.3 * u) * dates.days_in_month
    counts = pc.Counts.from_dates(
        rng.poisson(rates * rng.gamma(10, 0.1, 120)), dates, period="year"
    )
    return verdict(pc.regress(counts, "u", {"u": u}, rng=rng, **FEW))


def seasons(rng: Rng) -> Row:
    """Draw the foxes of the camera example, whose peak is one hour earlier in spring."""
    foxes = CAMERAS["simulate"](rng, {"fox": CAMERAS["HABITS"]["fox"]})
    x = pc.from_angles(foxes["hour"], unit=24)
    fit = pc.regress(x, "season", foxes, clusters="site", rng=rng, **FEW | {"n_resamples": 199})
    fall, spring = pc.predict(fit, CAMERAS["SEASONS"]).values()
    _, low, high = fall.compare(spring, unit=24, quantities=["peak_shift"]).iloc[0]
    return {"the shift is covered": low < -1 < high}


@cache
def records_of(species: str) -> tuple[np.ndarray, np.ndarray]:
    table = pd.read_csv(MINNESOTA, parse_dates=["time"]).query("species == @species")
    return pc.from_times(table["time"], period="day"), pd.factorize(table["site"])[0]


def real_sites(species: str, rng: Rng) -> Row:
    x, site = records_of(species)
    data = {"u": rng.normal(size=site.max() + 1)[site]}
    return verdict(pc.regress(x, "u", data, clusters=site, rng=rng, **FEW))


SHARP, SPHERE = [2, 0, 0, 1.5], [1, 0, 1, 0, 0.5, 0, 0, 0.5]
TRIALS = {
    "60 events, sharp": partial(events, SHARP, (1, 2), 60, "normal"),
    "100 events, sharp, a skewed predictor": partial(events, SHARP, (1, 2), 100, "skewed"),
    "200 events, sharp, a level of 20": partial(events, SHARP, (1, 2), 200, "rare"),
    "200 events, an order left out": partial(events, SHARP, (1,), 200, "normal"),
    "100 events, orders 1 to 4": partial(events, [1, 0, 0, 0], (1, 2, 3, 4), 100, "normal"),
    "200 events on S^2": partial(events, SPHERE, (1, 2), 200, "normal"),
    "10 unequal sites": partial(sites, 10),
    "30 unequal sites": partial(sites, 30),
    "120 overdispersed months": months,
    "the shift of a peak at 30 sites": seasons,
}
if MINNESOTA.exists():
    TRIALS |= {f"Minnesota, {one}": partial(real_sites, one) for one in ("bear", "coyote", "wolf")}

if __name__ == "__main__":
    report(__doc__, TRIALS)
