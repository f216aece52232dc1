"""Printed results and figures that must say what is true."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_cardioid as pc

RNG = np.random.default_rng(0)
VALUES = RNG.poisson(100, 24)


def test_a_contour_on_the_edge_of_the_map():
    counts = pc.Counts.from_healpix(np.full(48, 10), nest=False)
    ax = pc.plot_directions(counts, pc.spherical_cardioid([0.9184, -0.3798, -0.1108], 0.6265))
    ax.figure.canvas.draw()
    assert all(0.37 < float(label.get_text()) < 1.63 for label in ax.texts)
    assert len(ax.texts) >= 3


@pytest.mark.parametrize("freq", ["MS", "D"])
def test_dates_on_axes_that_pandas_drew(freq):
    series = pd.Series(100, pd.date_range("2017", "2019-12-31", freq=freq))
    ax = pc.plot_dates(pc.Counts.from_dates(series, series.index, period="year"), ax=series.plot())
    assert_allclose(ax.collections[0].get_offsets()[:, 0], ax.lines[0].get_xydata()[:, 0] + 0.5)
    ax.figure.canvas.draw()
    assert "2018" in "".join(label.get_text() for label in ax.get_xticklabels())


def test_sparse_days_are_averaged():
    days = pd.date_range("2017", "2019-12-31")
    values = np.random.default_rng(1).poisson(0.7, len(days))
    ax = pc.plot_dates(pc.Counts.from_dates(values, days, period="year"))
    assert ax.collections[0].get_offsets()[0, 1] == pytest.approx(values[:28].mean())
    assert "28 days" in ax.get_legend().get_texts()[0].get_text()


def test_outliers_are_not_blamed_on_overdispersion():
    with pytest.warns(pc.DataWarning, match="outliers"):
        fit = pc.fit(pc.Counts.from_bins(np.r_[VALUES[:23], 999], np.arange(25), unit=24))
    assert "[outliers]" in repr(fit)
    assert "overdispersed" not in repr(fit)


def test_five_bins_are_no_points_and_a_bound_is_no_value():
    counts = pc.Counts.from_bins([30, 52, 41, 17, 25], np.arange(6), unit=5)
    assert "165 events in cells" in repr(pc.fit(counts, (1, 2)))
    x = pc.spherical_cardioid([1, 0], 0.9).rvs(200, 1)
    assert "0.01 or less" in repr(pc.uniformity_test(x, n_resamples=99, rng=1))
    assert not pc.gof_test(x, 1, n_resamples=99, rng=1).is_bound


def test_a_series_of_one_order_is_a_cardioid():
    x = pc.spherical_cardioid([0.6, 0.8], 0.5).rvs(200, 1)
    nulls = pc.spherical_cardioid([1, 0], 0.4), pc.spherical_cardioid([[1, 0]], [0.4], (1,))
    tests = [pc.likelihood_ratio_test(x, 1, null=one, n_resamples=19, rng=1) for one in nulls]
    assert tests[0].statistic == pytest.approx(tests[1].statistic)


def test_a_known_axis_has_one_coefficient_for_each_order():
    x = pc.spherical_cardioid([0, 0, 1], 0.5).rvs(3000, 1)
    fit = pc.fit(x, tuple(range(1, 15)), mu=[0, 0, 1])
    assert (abs(fit.rho - 0.5 * np.eye(14)[0]) < 4 * fit.se_rho).all()


@pytest.mark.parametrize("n_levels", [3, 15])
def test_an_empty_reference_level_is_named(n_levels):
    levels = np.arange(120) % n_levels
    values = np.random.default_rng(1).poisson(50, 120) * (levels > 0)
    covariates = {"town": pd.Categorical(levels)}
    fit = pc.fit(pc.Counts.from_bins(values, np.arange(121), unit=120, covariates=covariates))
    assert "the reference level town[0] has no events" in repr(fit)
    assert "the effect of" not in repr(fit)


def test_sixty_groups_are_counted():
    with pytest.raises(ValueError, match="limit of 50; got 60"):
        pc.compare_groups(dict.fromkeys(range(60), np.eye(2)))


@pytest.mark.parametrize(("mu", "k"), [([0.6, 0.8], 1), ([0.6, 0.8], 2), ([0, 0.6, 0.8], 1)])
def test_a_cardioid_has_the_covariance_of_its_series(mu, k):
    x = pc.spherical_cardioid(mu, 0.5, k).rvs(3000, 1)
    for data in (x, pc.Counts.from_events(x, where=lambda x: x[:, 0] > -0.5)):
        assert_allclose(pc.fit(data, k).cov, pc.fit(data, (k,)).cov, atol=2e-5)
