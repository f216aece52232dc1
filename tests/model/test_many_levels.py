"""A covariate of many levels is absorbed, and gives what a column for each level gives."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc

FEW = {"n_resamples": 39, "rng": 1, "progressbar": False}


def towns(count=20, years=6):
    rng = np.random.default_rng(0)
    months = pd.period_range("2001", periods=12 * years, freq="M")
    table = pd.merge(
        pd.DataFrame({"town": [f"{at:03}" for at in range(count)]}),
        pd.DataFrame({"month": months, "year": months.year}),
        how="cross",
    )
    table["warm"] = rng.normal(size=len(table))
    season = 1 + 0.3 * np.cos((table["month"].dt.month - 0.5) * np.pi / 6)
    rates = rng.lognormal(3, 0.5, count).repeat(12 * years) * np.exp(0.1 * table["warm"])
    return table.assign(n=rng.poisson(rates * season * table["month"].dt.days_in_month / 30))


def both_ways(table, clusters=None, **options):
    dummies = pd.get_dummies(table["town"], drop_first=True, dtype=float).add_prefix("town[")
    columns = pd.concat([table["warm"], dummies.add_suffix("]")], axis=1)
    options |= {"period": "year", "trend": True, "clusters": clusters and table[clusters]}
    return [
        pc.Counts.from_dates(table["n"], table["month"], covariates=covariates, **options)
        for covariates in (table[["warm", "town"]], columns)
    ]


@pytest.mark.parametrize("k", [1, (1, 2)])
@pytest.mark.parametrize(
    "options", [{}, {"overdispersed": True}, {"clusters": "year"}, {"clusters": "month"}]
)
def test_the_fit_is_that_of_columns(k, options):
    absorbed, dense = (pc.fit(counts, k) for counts in both_ways(towns(), **options))
    assert_allclose([absorbed.loglik, absorbed.dispersion], [dense.loglik, dense.dispersion], 1e-5)
    assert_allclose(absorbed.rho, dense.rho, atol=1e-5)
    assert_allclose(absorbed.se_rho, dense.se_rho, rtol=0.02)
    assert absorbed.effects.index.equals(dense.effects.index)
    assert_allclose(absorbed.effects["estimate"], dense.effects["estimate"], atol=1e-5)
    assert_allclose(absorbed.effects["se"], dense.effects["se"], rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"clusters": "year"}, {"clusters": "town"}])
def test_the_tests_are_those_of_columns(options):
    pair = both_ways(towns(), **options)
    null = pc.spherical_cardioid([1, 0], 0.3)
    for test in (
        lambda counts: pc.likelihood_ratio_test(counts, null=null, **FEW),
        lambda counts: pc.gof_test(counts, 1, n_directions=8, **FEW),
    ):
        absorbed, dense = map(test, pair)
        assert absorbed.statistic == pytest.approx(dense.statistic, rel=1e-3)
        if options:  # The flipped residuals make no allowance for the leverage of absorbed levels.
            assert_allclose(absorbed.null_distribution, dense.null_distribution, rtol=0.01)
    assert_allclose(*(counts.expected(pc.fit(counts)) for counts in pair), rtol=1e-5)


def test_the_jackknife_of_towns_is_that_of_true_refits():
    table = towns(14)
    fit = pc.fit(both_ways(table, "town")[0], (1,))
    refits = [pc.fit(both_ways(table[table["town"] != one])[0], (1,)) for one in set(table["town"])]
    shifts = np.array([one.coefficients for one in refits]) - fit.coefficients
    assert_allclose(np.diag(fit.cov), 13 / 14 * (shifts**2).sum(axis=0), rtol=0.03)
    assert fit.effects["se"].filter(like="town").isna().all()


def test_a_town_without_events_has_an_effect_of_minus_infinity():
    table = towns()
    table.loc[table["town"] == "007", "n"] = 0
    fit = pc.fit(both_ways(table)[0])
    without = pc.fit(both_ways(table[table["town"] != "007"])[0])
    assert fit.effects["estimate"]["town[007]"] == -np.inf
    assert_allclose([fit.rho, fit.se_rho], [without.rho, without.se_rho], rtol=1e-4)


def test_memory_does_not_grow_with_rows_times_levels():
    table = towns(400)
    options = {"period": "year", "covariates": table[["town"]], "clusters": table["town"]}
    counts = pc.Counts.from_dates(table["n"], table["month"], **options)
    tracemalloc.start()
    pc.fit(counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 100 * len(table)
