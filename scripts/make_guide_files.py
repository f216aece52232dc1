"""Simulate the three files that the manual's guides read."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import pymc_cardioid as pc

EXAMPLES = Path(__file__).parents[1] / "examples"


def survey(rng: np.random.Generator) -> pd.DataFrame:
    """A dipole of 0.03 toward (240, 30), a hidden band, and a depth with an effect of 0.2."""
    x = pc.Counts.from_healpix(np.ones(3072), nest=False).centers
    depth = (np.abs(x @ pc.from_lat_lon(30, 96, unit="deg")) + rng.normal(0, 0.1, 3072)).round(2)
    dipole = 1 + 0.03 * x @ pc.from_lat_lon(30, 240, unit="deg")
    seen = np.abs(x[:, 2]) > 0.25
    sources = seen * rng.poisson(200 * dipole * np.exp(0.2 * depth))
    return pd.DataFrame({"sources": sources, "seen": seen, "depth": depth})


def admissions(rng: np.random.Generator) -> pd.DataFrame:
    """Weeks with a winter peak, a growth of 2 % a year, and a ban that cuts them by 12 %."""
    weeks = pd.date_range("2010-01-04", "2023-12-25", freq="7D")
    angles = 2 * np.pi * (weeks.day_of_year + 2.5 - 20) / 365.25
    noise = signal.lfilter([0.025], [1, -0.75], rng.normal(size=len(weeks)))
    slow = 0.02 * np.arange(len(weeks)) / 52.18 + np.log(0.88) * (weeks >= "2017-01-02")
    means = 150 * (1 + 0.2 * np.cos(angles) + 0.06 * np.cos(2 * angles)) * np.exp(slow + noise)
    return pd.DataFrame({"week": weeks, "admissions": rng.poisson(means)})


def cameras(rng: np.random.Generator) -> pd.DataFrame:
    records = runpy.run_path(str(EXAMPLES / "camera_traps.py"))["simulate"](rng)
    minutes = 1440 * rng.integers(90, size=len(records)) + (60 * records.pop("hour")).astype(int)
    first_days = pd.to_datetime(
        records["season"].map({"spring": "2024-03-01", "fall": "2024-09-01"})
    )
    times = first_days + pd.to_timedelta(minutes, "min")
    return records.assign(time=times.dt.strftime("%Y-%m-%d %H:%M")).sort_values(["site", "time"])


if __name__ == "__main__":
    (EXAMPLES / "data").mkdir(exist_ok=True)
    for make in (survey, admissions, cameras):
        table = make(np.random.default_rng(1))
        table.to_csv(EXAMPLES / "data" / f"{make.__name__}.csv", index=False)
