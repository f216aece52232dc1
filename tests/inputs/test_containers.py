"""Columns and times as other libraries hold them."""

import subprocess
import sys

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

import pymc_cardioid as pc

VALUES = np.random.default_rng(0).poisson(50, 48)
SITES = np.tile([3, 10, 20], 16)
X = pc.spherical_cardioid([1, 0], 0.5).rvs(48, 1)


def with_covariates(table):
    return pc.Counts.from_bins(VALUES, np.arange(49), unit=48, covariates=table)


@pytest.mark.parametrize("in_pandas", [False, True])
def test_an_arrow_dictionary_is_categorical(in_pandas):
    pa = pytest.importorskip("pyarrow")
    table = pa.table({"site": pa.array(SITES).dictionary_encode()})
    table = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    assert list(with_covariates(table).covariates) == ["site[10]", "site[20]"]
    assert len(pc.regress(X, "site", table, 1, n_resamples=9, rng=1).coefficients) == 3


@pytest.mark.parametrize("mark", ".,")
def test_decimals_as_text_are_refused(mark):
    table = {"wind": [f"{one / 10}".replace(".", mark) for one in VALUES]}
    with pytest.raises(ValueError, match="wind holds decimal numbers as text"):
        with_covariates(table)
    with pytest.raises(ValueError, match="wind holds decimal numbers as text"):
        pc.regress(X, "wind", table)


@pytest.mark.parametrize("kind", [">i4", ">f8", ">U2"])
@pytest.mark.parametrize("wrap", [np.asarray, pd.Series])
def test_big_endian_columns(kind, wrap):
    labels = np.arange(48) % 12
    errors = [
        pc.fit(pc.Counts.from_events(X, clusters=one)).se_rho
        for one in (labels, wrap(labels.astype(kind)))
    ]
    assert errors[0] == pytest.approx(errors[1])


def test_polars_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import datetime, polars as pl, pymc_cardioid as pc
naive = pl.Series([datetime.datetime(2021, 7, 1 + day, 9) for day in range(12)])
for times in (naive, naive.dt.replace_time_zone("Asia/Tokyo")):
    table = pl.DataFrame({"time": times, "site": list("abc") * 4, "n": range(12)})
    window = {"start": times[:1], "end": times[-1:]}
    counts = pc.Counts.from_times(times, period="day", clusters=table["site"], **window)
    dated = pc.Counts.from_dates(table["n"], times, period="year", covariates=table[["site"]])
    x = pc.from_angles(7 * table["n"], unit=24)
    fit = pc.regress(x, "n", table, 1, clusters="site")
    hours = pc.to_angles(pc.from_times(table[["time"]], period="day"), unit=24)
    print(counts.n, dated.n, fit.n_clusters, round(hours.mean()))
"""
    assert (
        subprocess.check_output([sys.executable, "-c", program]).split() == b"12 66 3 9".split() * 2
    )


def test_a_polars_table_in_a_formula():
    times = pd.date_range("2021", periods=48, freq="173h", tz="Asia/Tokyo")
    formula = "harmonics(time, period='day')"
    fits = [
        pc.regress(X, formula, table, 1, n_resamples=9, rng=1).coefficients
        for table in (
            pd.DataFrame({"time": times}),
            pl.DataFrame({"time": times.to_pydatetime().tolist()}),
        )
    ]
    assert_allclose(*fits)


@pytest.mark.filterwarnings("ignore:ERFA function")
def test_astropy_times_of_any_year_and_a_leap_second():
    times = Time(["1600-04-10T12:00:00", "2016-12-31T23:59:60.5", "2500-01-02T00:00:00"])
    shares = pc.to_angles(pc.from_times(times, period="year"), unit=1)
    assert_allclose(shares, [100.5 / 366, 1, 1 / 365])


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_cftime_dates(calendar):
    months = pd.period_range("2001", periods=48, freq="M")
    dates = [cftime.datetime(one.year, one.month, 15, calendar=calendar) for one in months]
    ours, theirs = (pc.Counts.from_dates(VALUES, one, period="year") for one in (months, dates))
    assert_allclose(theirs.centers, ours.centers)
