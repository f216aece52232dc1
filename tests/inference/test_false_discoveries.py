"""Designs in which a careless test finds what is not there, or an interval misses.

A bound on a count of rejections is passed once in 1,000 times by a test of level 5 %.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_cardioid as pc
from pymc_cardioid.compute._resampling import ResamplingPlan
from pymc_cardioid.uncertainty._score_test import (
    ClusterScores,
    sign_flip_score_test,
)
from tests.residuals import mistakes

FEW = {"n_resamples": 99, "workers": 1, "progressbar": False}
QUIET = {"progressbar": False, "rng": 1}
MONTHS = pd.period_range("2001", periods=120, freq="M")


def orders_to(highest):
    return tuple(range(1, highest + 1))


def assert_has_its_level(pvalues):
    rejections = np.count_nonzero(np.array(pvalues) <= 0.05)
    assert 0 < rejections <= stats.binom.ppf(0.999, len(pvalues), 0.05)


def causes(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [one.message.cause for one in caught if one.category is pc.DataWarning]


def weighted_noise(rng, n=100):
    x = pc.from_angles(rng.random(n), unit=1)
    return pc.Counts.from_events(x, weights=rng.uniform(0.4, 1, n))


def sparse_sites(rng, first=0):
    x = pc.from_angles(rng.random(60), unit=1)
    return pc.Counts.from_events(x, clusters=first + np.arange(60) % 31)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("draw", "highest"), [(weighted_noise, 10), (sparse_sites, 6)])
def test_many_orders_of_few_events_find_no_signal(draw, highest):
    rng, k = np.random.default_rng(0), orders_to(highest)
    tests = [pc.likelihood_ratio_test(draw(rng), k, rng=rng, **FEW) for _ in range(80)]
    assert_has_its_level([test.pvalue for test in tests])
    assert_has_its_level(np.concatenate([test.fit.terms["pvalue"] for test in tests[:30]]))
    assert max(test.sigma for test in tests) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "events", "highest", "spread"), [(100, 1, 10, 0), (31, 2, 6, 0), (20, 30, 2, 0.3)]
)
def test_the_far_tail_holds_its_level(count, events, highest, spread):
    """Weighted events, sparse sites, and unequal sites with a sharp peak each, at p = 0.001."""
    rng, orders, pvalues = np.random.default_rng(0), np.arange(1, highest + 1), []
    no_nuisance = np.zeros((count, 0)), np.zeros((count, 2 * highest, 0))
    plan = ResamplingPlan(999, rng, workers=1, progressbar=False)
    for _ in range(100):
        angles = rng.uniform(0, 2 * np.pi, (1000, count, 1 if spread else events))
        if spread:
            angles = angles + rng.normal(0, spread, (1000, count, events))
        sums = np.cumprod(np.exp(1j * angles)[..., None].repeat(highest, -1), -1).sum(axis=2)
        sums *= rng.uniform(0.4, 1, (1000, count, 1))
        statistics = (2 * abs(sums.sum(axis=1)) ** 2 / (abs(sums) ** 2).sum(axis=1)).sum(axis=1)
        # The other samples are too far from the tail to matter.
        for scores in sums[stats.chi2.sf(statistics, 2 * highest) < 0.03].view(float):
            found = ClusterScores(scores, orders.repeat(2), np.eye(2 * highest), *no_nuisance)
            pvalues.append(sign_flip_score_test(found, plan, plan.bar()).pvalue.pvalue)
    hits = np.count_nonzero(np.array(pvalues) <= 0.001)
    print(hits, "of 100,000 p-values are 0.001 or less")
    assert 0 < hits <= stats.binom.ppf(0.999, 100_000, 0.001)


def test_a_test_of_one_law_warns_of_a_growing_variance_too():
    wrong, right = mistakes.growing_variance_of_towns(np.random.default_rng(0))
    assert causes(lambda: pc.uniformity_test(wrong, **FEW)) == ["growing variance"]
    assert causes(lambda: pc.uniformity_test(right, **FEW)) == []


def test_with_weights_alone_the_statistic_is_the_weighted_z_squared():
    rng = np.random.default_rng(1)
    phases, weights = rng.random(100), rng.uniform(0.4, 1, 100)
    sums = np.exp(2j * np.pi * np.outer(orders_to(10), phases)) @ weights
    counts = pc.Counts.from_events(pc.from_angles(phases, unit=1), weights=weights)
    with warnings.catch_warnings(action="ignore"):
        test = pc.likelihood_ratio_test(counts, orders_to(10), **QUIET)
    assert test.statistic == pytest.approx(2 * (abs(sums) ** 2).sum() / (weights @ weights), 0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_there_may_be_fewer_clusters_than_coefficients():
    law, site = pc.spherical_cardioid([1, 0], 0.5), np.arange(2000) % 20
    counts = pc.Counts.from_events(law.rvs(2000, 1), clusters=site)
    test = pc.likelihood_ratio_test(counts, orders_to(10), **QUIET)
    assert test.pvalue < 0.01
    assert test.fit.se_rho[0] == pytest.approx(pc.fit(counts).se_rho, rel=0.3)
    table = pc.compare_orders(counts, [0, 1, orders_to(10)], n_resamples=19, **QUIET)
    assert table["aic"].idxmin() == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_small_group_beside_a_large_one():
    rng, k = np.random.default_rng(0), (1, 2)
    blank = pc.Counts.from_dates(np.ones(120), MONTHS, period="year", trend=True)
    law = pc.spherical_cardioid([1, 0], 0.3)
    large, pvalues = blank.simulate(law, 12_000, rng), []
    for _ in range(120):
        groups = {"small": blank.simulate(law, 60, rng), "large": large}
        pvalues.append(pc.compare_groups(groups, k, rng=rng, **FEW | {"n_resamples": 9}).pvalue)
    assert_has_its_level(pvalues)
    assert min(pvalues) > 1e-5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_last_of_many_terms_from_few_events():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(200):
        values, covariates = rng.multinomial(40, np.full(48, 1 / 48)), rng.normal(size=(48, 3))
        counts = pc.Counts.from_bins(values, np.arange(49), unit=48, covariates=covariates)
        pvalues.append(pc.fit(counts, orders_to(4)).terms["pvalue"][4])
    assert_has_its_level(pvalues)


def test_sparse_months_have_pearsons_dispersion():
    values = np.random.default_rng(0).negative_binomial(1.3, 0.5, 120)
    counts = pc.Counts.from_dates(values, MONTHS, period="year", overdispersed=True)
    fit = pc.fit(counts, (1,))
    means = counts.expected(fit)
    assert fit.dispersion == pytest.approx(((values - means) ** 2 / means).sum() / 117, rel=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_many_orders_of_sparse_overdispersed_weeks():
    rng, weeks = np.random.default_rng(0), pd.period_range("2001", periods=300, freq="W")
    samples = [
        pc.Counts.from_dates(values, weeks, period="year", overdispersed=True)
        for values in rng.poisson(rng.gamma(0.2, 1, (50, 300)))
    ]
    options = FEW | {"n_resamples": 19, "rng": rng}
    tests = [pc.likelihood_ratio_test(one, orders_to(8), **options) for one in samples]
    assert sum(test.pvalue <= 0.05 for test in tests) <= stats.binom.ppf(0.999, 50, 0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_forty_covariates_in_ten_clusters():
    rng, law = np.random.default_rng(0), pc.spherical_cardioid([1, 0], 0.3)
    options = {"covariates": rng.normal(size=(120, 40)), "clusters": MONTHS.year}
    blank = pc.Counts.from_dates(np.ones(120), MONTHS, period="year", **options)
    samples = [blank.simulate(law, 6000, rng) for _ in range(80)]
    options = FEW | {"rng": rng}
    rejections = sum(pc.gof_test(one, 1, **options).pvalue <= 0.05 for one in samples)
    assert rejections <= stats.binom.ppf(0.999, 80, 0.05)
    assert_has_its_level(
        [pc.likelihood_ratio_test(one, null=law, **options).pvalue for one in samples]
    )


def cameras(rng, rho, own_windows=True):
    """Thirty cameras of 90 days each."""
    start = pd.Series(pd.Timestamp("2021") + pd.to_timedelta(rng.integers(365, size=30), "D"))
    start.index = [f"camera {at}" for at in range(30)]
    site = start.index[rng.integers(30, size=3000)]
    times = pd.DatetimeIndex(start[site]) + pd.to_timedelta(rng.uniform(0, 90, 3000), "D")
    is_kept = rng.uniform(0, 2, 3000) < 1 + rho * np.cos(2 * np.pi * (times.day_of_year / 365))
    start = start if own_windows else start.to_numpy()
    windows = {"start": start, "end": start + np.timedelta64(90, "D")}
    return pc.Counts.from_times(times[is_kept], period="year", clusters=site[is_kept], **windows)


def test_clusters_with_their_own_windows_have_right_errors_and_power():
    rng = np.random.default_rng(0)
    tests = [pc.likelihood_ratio_test(cameras(rng, 0.5), rng=rng, **FEW) for _ in range(40)]
    estimates, errors = np.array([(test.fit.rho, test.fit.se_rho) for test in tests]).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.3)
    assert estimates.mean() == pytest.approx(0.5, abs=0.02)
    assert max(test.pvalue for test in tests) <= 0.05


@pytest.mark.filterwarnings("ignore:.*weak")
def test_clusters_with_their_own_windows_hold_the_level():
    rng = np.random.default_rng(0)
    samples = [cameras(rng, 0) for _ in range(100)]
    assert_has_its_level([pc.likelihood_ratio_test(one, rng=rng, **FEW).pvalue for one in samples])


def test_clusters_that_cover_different_parts_get_a_warning():
    rng = np.random.default_rng(0)
    assert causes(lambda: cameras(rng, 0.5, own_windows=False)) == ["partial clusters"]
    for years, expected in [(10.5, ["partial clusters"]), (10, [])]:
        end = pd.Timestamp("2001") + pd.DateOffset(months=round(12 * years))
        times = pd.Timestamp("2001") + (end - pd.Timestamp("2001")) * rng.random(2000)
        times = pd.DatetimeIndex(times)
        options = {"period": "year", "start": "2001-01-01", "end": end, "clusters": times.year}
        assert causes(lambda: pc.Counts.from_times(times, **options)) == expected  # noqa: B023


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_interval_of_an_overlap_near_1_covers():
    rng = np.random.default_rng(0)
    laws = [pc.spherical_cardioid(pc.from_angles(hour, unit=24), 0.5) for hour in (0, 1)]
    angles = np.linspace(0, 2 * np.pi, 2001)
    densities = [law.pdf(pc.from_angles(angles, unit="rad")) for law in laws]
    truth, hits = integrate.trapezoid(np.minimum(*densities), angles), 0
    for _ in range(100):
        first, second = (pc.bootstrap_fit(law.rvs(60, rng), rng=rng, **FEW) for law in laws)
        low, high = first.compare(second).loc["overlap", ["low", "high"]]
        hits += low <= truth <= high
    assert hits >= 90


@pytest.mark.parametrize("has_clusters", [False, True])
def test_a_curve_that_lacks_orders_gets_a_warning(has_clusters):
    x = pc.from_angles(np.random.default_rng(0).vonmises(0, 6, 600), unit="rad")
    data = pc.Counts.from_events(x, clusters=np.arange(600) % 20) if has_clusters else x
    assert "missing orders" in causes(lambda: pc.bootstrap_fit(data, (1, 2), rng=1, **FEW))
    groups = {"sharp": data, "same": data}
    assert "missing orders" in causes(lambda: pc.compare_groups(groups, (1, 2), rng=1, **FEW))
    assert "missing orders" not in causes(lambda: pc.bootstrap_fit(data, orders_to(8), **FEW))


def test_the_agoutis_need_more_than_two_orders(survey_file):
    records = pd.read_csv(survey_file("barro-colorado.csv")).query("species == 'agouti'")
    with warnings.catch_warnings(action="ignore"):
        x = pc.from_times(pd.to_datetime(records["time"]), period="day")
    assert "missing orders" in causes(lambda: pc.bootstrap_fit(x, (1, 2), rng=1, **FEW))


@pytest.mark.parametrize(("first", "last", "turn"), [(4, 9, 12), (6.5, 18, 24)])
def test_a_peak_in_what_was_never_observed_gets_a_warning_and_a_mark(first, last, turn):
    blank = pc.Counts.from_bins(np.ones(20), np.linspace(first, last, 21), unit=turn)
    counts = blank.simulate(pc.spherical_cardioid([1, 0], 0.4), 5000, 1)
    with pytest.warns(pc.DataWarning, match="peak lies in a part that was never observed"):
        ensemble = pc.bootstrap_fit(counts, rng=1, **FEW)
    assert "unobserved" in pc.plot_curves(ensemble, unit=turn).get_legend_handles_labels()[1]


@pytest.mark.parametrize("is_overdispersed", [False, True])
def test_partial_pixels_of_a_coarse_map(is_overdispersed):
    from astropy_healpix import xyz_to_healpix

    def mask(x):
        return x @ pc.normalize([1, 2, 3]) > -0.2

    x = pc.normalize(np.random.default_rng(0).normal(size=(1_000_000, 3)))
    values = np.bincount(xyz_to_healpix(*x[mask(x)].T, 8), minlength=768)
    counts = pc.Counts.from_healpix(values, nest=False, where=mask, overdispersed=is_overdispersed)
    assert causes(lambda: pc.fit(counts)) == ["partial pixels"]


def test_a_clock_of_12_hours_is_named_with_clusters_too():
    x = pc.from_angles(np.random.default_rng(0).uniform(1, 13, 600), unit=24)
    for clusters in (None, np.arange(600) % 15):
        counts = pc.Counts.from_events(x, clusters=clusters)
        assert "empty region" in causes(lambda: pc.fit(counts))  # noqa: B023


def test_groups_of_times_must_have_one_period():
    days = np.random.default_rng(0).uniform(0, 365, 300)
    times = pd.Timestamp("2001") + pd.to_timedelta(days, "D")
    groups = {
        period: pc.Counts.from_times(times, period=period, start="2001-01-01", end="2002-01-01")
        for period in ("day", "year")
    }
    with pytest.raises(ValueError, match="different periods"):
        pc.compare_groups(groups)
