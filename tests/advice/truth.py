"""One known dipole on each sphere, in the forms in which users hold their data."""

import numpy as np
import pandas as pd
from astropy_healpix import xyz_to_healpix

import pymc_cardioid as pc

Counts = pc.Counts
RHO, PEAK, N = 0.4, 15, 20_000
AXES = {1: pc.from_angles(PEAK, unit=24), 2: pc.normalize([2, -1, 2]), 3: np.full(4, 0.5)}
LAW, SKY_LAW, LAW_3 = (pc.spherical_cardioid(mu, RHO) for mu in AXES.values())
X, SKY, X_3 = (law.rvs(N, 1, method="rejection") for law in (LAW, SKY_LAW, LAW_3))
FEW = {"n_resamples": 9, "rng": 1}
_rng = np.random.default_rng(0)

HOURS, EDGES, BINS = pc.to_angles(X, unit=24), np.arange(25), np.arange(24)
VALUES = np.bincount(HOURS.astype(int))
EFFORT = np.where(BINS < 12, 1, 0.5)
THINNED, NOISE = _rng.binomial(VALUES, EFFORT), _rng.normal(size=24)
TIMES = pd.Timestamp("2024") + pd.to_timedelta(24 * _rng.integers(50, size=N) + HOURS, "h")
WINDOW = {"period": "day", "start": "2024-01-01", "end": "2024-02-20"}
HOURLY = TIMES.to_period("h").value_counts().sort_index()
HOURLY = HOURLY.reindex(pd.period_range("2024", periods=1200, freq="h"), fill_value=0)
STAMPED = HOURLY.to_timestamp()

LAT, LON = pc.to_lat_lon(SKY, unit="deg")
PIXELS = xyz_to_healpix(*SKY.T, 4)
MAP, SITE = np.bincount(PIXELS), np.arange(N) % 20
SITES = Counts.from_events(X, clusters=SITE)


def bins(values=VALUES, edges=EDGES, **options):
    return Counts.from_bins(values, edges, **{"unit": 24} | options)


def dated(table, **options):
    return Counts.from_dates(table, table.index, **{"period": "day"} | options)


def sky(values=MAP, **options):
    return Counts.from_healpix(values, **{"nest": False} | options)


def spoilt(values, mark):
    """Put a mark in row 3."""
    values = np.array(values, object if isinstance(mark, str) else float)
    values[3] = mark
    return values


def without(values):
    return np.delete(values, 3, axis=0)


def near(value, expected, slack=0.06):
    return np.allclose(value, expected, rtol=0, atol=slack)


def is_right(outcome):
    """Tell whether data, a fit, a region or a verdict gives the true dipole."""
    if isinstance(outcome, bool | np.bool_):
        return outcome
    if isinstance(outcome, pc.Interval):
        return near(outcome, RHO, 0.1)
    if isinstance(outcome, pc.Peak):
        return near(outcome, PEAK, 1)
    if isinstance(outcome, pc.Cap):
        return outcome.center @ AXES[len(outcome.center) - 1] > 0.98 and outcome.degrees < 20
    if isinstance(outcome, pc.Ensemble):
        return near(outcome.coefficients.mean(axis=0)[: outcome.d + 1], RHO * AXES[outcome.d])
    if isinstance(outcome, pc.GofResult | pc.LikelihoodRatioResult):
        outcome = outcome.fit
    law = outcome if hasattr(outcome, "rho") else pc.fit(outcome)
    mu = np.atleast_2d(law.mu)[0]
    return near(np.atleast_1d(law.rho)[0] * mu, RHO * AXES[len(mu) - 1])
