"""How often clean counts get a warning from the look at their residuals, in per cent."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from simulation import Rng, Row, report

import pymc_cardioid as pc

MONTHS, DAYS = pd.period_range("2001", periods=120, freq="M"), pd.date_range("2001", "2004-12-31")
LAYOUTS = {
    "12 bins": (12, partial(pc.Counts.from_bins, edges=range(13), unit=12)),
    "48 bins": (48, partial(pc.Counts.from_bins, edges=range(49), unit=48)),
    "120 months": (120, partial(pc.Counts.from_dates, dates=MONTHS, period="year")),
    "1,461 days": (1461, partial(pc.Counts.from_dates, dates=DAYS, period="year")),
    "nside 4": (192, partial(pc.Counts.from_healpix, nest=True)),
    "nside 16": (3072, partial(pc.Counts.from_healpix, nest=False)),
    "nside 16, masked": (
        3072,
        partial(pc.Counts.from_healpix, nest=False, where=lambda x: abs(x[:, 2] + x[:, 0]) > 0.4),
    ),
}


@cache
def blank(layout: str) -> pc.Counts:
    size, make = LAYOUTS[layout]
    return make(np.ones(size))


def clean(rng: Rng, layout: str, noise: str) -> Row:
    """The mean count is from 0.05 to 1,000, with 30 events or more, and rho from 0 to 1."""
    (size, make), cells = LAYOUTS[layout], blank(layout)
    mean = np.exp(rng.uniform(np.log(max(0.05, 30 / cells.n)), np.log(1000)))
    rho, shape = rng.choice([0, 0.1, 0.5, 1]), rng.choice([1, 5, 50])
    law = pc.spherical_cardioid(pc.normalize(rng.normal(size=cells.d + 1)), rho)
    means = np.zeros(size)
    means[cells.index] = mean * cells.expected(law)
    if noise == "negative binomial":
        means *= rng.gamma(shape, 1 / shape, size)
    elif noise == "clumped":  # A negative binomial whose variance is a multiple of its mean.
        means = rng.gamma(means / (excess := rng.choice([1, 9, 29])), excess)
    values = rng.poisson(means)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            pc.fit(make(values, overdispersed=noise != "Poisson"))
        except ValueError:  # Too few cells expect an event to measure a dispersion.
            return {"warned": False}
    return {"warned": bool(caught)}


if __name__ == "__main__":
    trials = {
        f"{layout}, {noise}": partial(clean, layout=layout, noise=noise)
        for layout in LAYOUTS
        for noise in ("Poisson", "negative binomial", "clumped")
    }
    report(__doc__, trials, 2000)
