import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, strategies
from numpy.testing import assert_allclose

import pymc_cardioid as pc
from tests import reference


def points(shares):
    return np.stack(
        [np.cos(2 * np.pi * np.array(shares)), np.sin(2 * np.pi * np.array(shares))], -1
    )


@reference.quick
@given(strategies.datetimes(dt.datetime(1, 1, 1), dt.datetime(9998, 1, 1)))
def test_agrees_with_the_calendar(time):
    day = (time - time.replace(hour=0, minute=0, second=0, microsecond=0)) / dt.timedelta(1)
    first, after = dt.datetime(time.year, 1, 1), dt.datetime(time.year + 1, 1, 1)
    shares = {
        "day": day,
        "week": (time.weekday() + day) / 7,
        "year": (time - first) / (after - first),
    }
    for period, share in shares.items():
        for form in (time, np.datetime64(time), pd.Timestamp(time)):
            assert_allclose(pc.from_times(form, period=period), points(share), atol=1e-12)
    assert_allclose(pc.from_times([time.time()], period="day"), points([day]), atol=1e-12)


def test_a_zone_counts_by_its_own_clock_across_daylight_saving():
    naive = pd.date_range("2021-03-12 09:00", periods=5, freq="D", unit="ns")
    zoned = naive.tz_localize("America/New_York")
    mixed = [dt.datetime(2021, 7, 1, 9, tzinfo=ZoneInfo(z)) for z in ("Asia/Tokyo", "UTC")]
    frame = pd.DataFrame({"t": zoned})
    for times in (zoned, frame["t"], frame, zoned.array, list(zoned), mixed, xr.DataArray(zoned)):
        assert_allclose(pc.to_angles(pc.from_times(times, period="day"), unit=24), 9)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow_keep_the_zone_of_a_column_and_of_a_table(library):
    nine = [dt.datetime(2021, month, 1, 9, tzinfo=ZoneInfo("America/New_York")) for month in (1, 7)]
    forms = [pl.Series(nine), pl.DataFrame({"t": nine})]
    if library == "pyarrow":
        pa = pytest.importorskip(library)
        array, table = pa.array(nine), pa.table({"t": nine})
        forms = [array, array.dictionary_encode(), table["t"], table, *table.to_batches()]
    for times in forms:
        assert_allclose(pc.to_angles(pc.from_times(times, period="day"), unit=24), 9)


@pytest.mark.parametrize(("library", "name"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_tables_of_polars_and_arrow_hold_one_vector_in_each_row(library, name):
    table = getattr(pytest.importorskip(library), name)
    assert_allclose(pc.normalize(table({"x": [3, 0], "y": [4.0, 2.0]})), [[0.6, 0.8], [0, 1]])
    with pytest.raises(ValueError, match=r"missing.*row 1"):
        pc.normalize(table({"x": [3, None], "y": [4.0, 2.0]}))
    with pytest.raises(ValueError, match="empty"):
        pc.fit(table({}))


def test_leap_years_dates_and_the_edge_of_nanoseconds():
    dates = [dt.date(2024, 12, 31), dt.date(1900, 12, 31), dt.date(1968, 3, 1)]
    expected = points([365 / 366, 364 / 365, 60 / 366])
    assert_allclose(pc.from_times(dates, period="year"), expected)
    assert_allclose(pc.from_times(np.array(dates, "M8[D]"), period="year"), expected)
    early = np.datetime64("1677-10-01T00", "ns")
    assert_allclose(pc.from_times(early, period="year"), points(273 / 365))
    with pytest.warns(UserWarning, match="dates without a time of day"):
        pc.from_times(dates, period="day")


STAMPS = pd.Series(pd.to_datetime(["2020-01-01 03:00", None]))


@pytest.mark.parametrize(
    ("times", "period", "message"),
    [
        (STAMPS, "day", "missing.*row 1"),
        (STAMPS.dt.tz_localize("UTC"), "day", "missing.*row 1"),
        (STAMPS.dt.time, "day", "missing.*row 1"),
        ([dt.time(3), None], "day", "missing.*row 1"),
        (np.ma.array(np.array([0, 1], "M8[h]"), mask=[0, 1]), "day", "masked.*row 1"),
        ([dt.time(3)], "week", "no date"),
        (["2020-01-01"], "year", r"pd\.to_datetime"),
        ([14.5], "day", r"pc\.from_angles"),
        (STAMPS[:1], "month", "'day', 'week', 'year'"),
        ([], "day", "empty"),
    ],
)
def test_bad_times(times, period, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pc.from_times(times, period=period)
