"""The advice of an error or a warning leads to the right number."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from astropy_healpix import xyz_to_healpix

import pymc_cardioid as pc

RNG = np.random.default_rng(0)
LAW, EDGES = pc.spherical_cardioid([1, 0], 0.4), np.arange(25)
X = LAW.rvs(20_000, 1)
HOURS = pc.to_angles(X, unit=24)
VALUES = np.bincount(HOURS.astype(int))
TIMES = pd.Timestamp("2024") + pd.to_timedelta(24 * RNG.integers(100, size=len(X)) + HOURS, "h")
WINDOW = {"period": "day", "start": "2024-01-01", "end": "2024-04-10"}
EFFORT = np.where(EDGES[:-1] < 12, 1, 0.3)
THINNED = RNG.binomial(VALUES, EFFORT)
SITES = pc.Counts.from_events(X, clusters=np.arange(len(X)) % 20)


def bins(values, edges=EDGES, **options):
    return pc.fit(pc.Counts.from_bins(values, edges, unit=24, **options)).rho


def dated(table, **options):
    return pc.fit(pc.Counts.from_dates(table, table.index, period="day", **options)).rho


HOURLY = (
    TIMES.to_period("h")
    .value_counts()
    .reindex(pd.period_range("2024", periods=2400, freq="h"), fill_value=0)
)
STAMPED = HOURLY.to_timestamp()
ADVICE = {
    "what they were divided by as exposure=": (
        lambda: bins(THINNED / EFFORT),
        lambda: bins(THINNED, exposure=EFFORT),
    ),
    "cut them by where=": (
        lambda: bins(np.r_[-9, VALUES[1:]]),
        lambda: bins(np.r_[-9, VALUES[1:]], where=EDGES[:-1] > 0),
    ),
    "Cut those directions by where=": (
        lambda: bins(VALUES, exposure=1.0 * (EFFORT == 1)),
        lambda: bins(VALUES, exposure=1.0 * (EFFORT == 1), where=EFFORT == 1),
    ),
    "go on counting": (
        lambda: bins(np.roll(VALUES, 2), (EDGES + 22) % 24),
        lambda: bins(np.roll(VALUES, 2), EDGES + 22),
    ),
    "Counts take method='ml'": (lambda: pc.fit(SITES, method="mm"), lambda: pc.fit(SITES).rho),
    "use .fit.rho_interval": (
        lambda: pc.likelihood_ratio_test(SITES).rho_interval(),
        lambda: np.mean(pc.likelihood_ratio_test(SITES).fit.rho_interval()),
    ),
    "for pc.Counts.from_dates": (
        lambda: pc.from_times(TIMES[:50].to_period("2h"), period="day"),
        lambda: dated(HOURLY),
    ),
    "Pass freq=": (lambda: dated(STAMPED.iloc[::5]), lambda: dated(STAMPED.iloc[::5], freq="h")),
    "Leave out freq": (lambda: dated(STAMPED, freq="3h"), lambda: dated(STAMPED)),
    "use Counts.from_times": (
        lambda: pc.Counts.from_dates(np.ones(len(X)), TIMES, period="day"),
        lambda: pc.fit(pc.Counts.from_times(TIMES, **WINDOW)).rho,
    ),
    "Pass max_order=30": (
        lambda: pc.fit(pc.Counts.from_times(TIMES, **WINDOW), (1, 30)),
        lambda: pc.fit(pc.Counts.from_times(TIMES, max_order=30, **WINDOW), (1, 30)).rho[0],
    ),
    "pc.from_angles": (lambda: pc.fit(HOURS), lambda: pc.fit(pc.from_angles(HOURS, unit=24)).rho),
    "x.T": (lambda: pc.fit(X[:5000].T), lambda: pc.fit(X[:5000]).rho),
    "pc.normalize": (lambda: pc.fit(7 * X), lambda: pc.fit(pc.normalize(7 * X)).rho),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_advice_on_the_circle(advice):
    wrong, advised = ADVICE[advice]
    with pytest.raises((ValueError, TypeError, UserWarning), match=advice):
        wrong()
    assert advised() == pytest.approx(0.4, abs=0.07)


def test_covered_shares_mend_partial_pixels():
    events, nodes = (pc.normalize(RNG.normal(size=(n, 3))) for n in (200_000, 1_000_000))
    values, covered = (
        np.bincount(xyz_to_healpix(*x[x[:, 0] > -0.2].T, 8), minlength=768) for x in (events, nodes)
    )
    shares = covered / np.bincount(xyz_to_healpix(*nodes.T, 8))
    with pytest.warns(pc.DataWarning, match="covered share as exposure="):
        assert pc.fit(pc.Counts.from_healpix(values, nest=False, where=shares > 0.5)).rho > 0.04
    assert (
        pc.fit(pc.Counts.from_healpix(values, nest=False, where=shares > 0.5, exposure=shares)).rho
        < 0.025
    )


def test_groups_with_no_cell_in_common_are_compared_by_their_fits():
    def groups(**options):
        return {
            at: pc.Counts.from_bins(VALUES, EDGES, unit=24, where=EDGES[:-1] % 2 == at, **options)
            for at in (0, 1)
        }

    with pytest.raises(ValueError, match="pass by_fits=True"):
        pc.compare_groups(groups())
    assert pc.compare_groups(groups(overdispersed=True), n_resamples=9).pvalue > 0.01


def test_covariates_enter_a_model_as_its_exposure():
    cells = pc.Counts.from_bins(THINNED, EDGES, unit=24, covariates=np.log(EFFORT))
    with pytest.raises(ValueError, match=r"pt.exp\(cells.covariates.to_numpy\(\) @ effects\)"):
        pc.CardioidCounts.dist(LAW.mu, 0.4, cells=cells)
    exposure = pt.exp(cells.covariates.to_numpy() @ pt.ones(1))
    rv = pc.CardioidCounts.dist(LAW.mu, 0.4, cells=cells, exposure=exposure)
    assert pm.logp(rv, THINNED).eval(mode="FAST_COMPILE").mean() > -5
