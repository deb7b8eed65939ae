"""Time zones and summer time."""

import numpy as np
import pandas as pd
import pytest

import zoo


def table(stamps, header="date,flow"):
    return header + "\n" + "".join(f"{stamp},{n}.5\n" for n, stamp in enumerate(stamps))


@pytest.mark.parametrize("freq", ["MS", "D", "YS"])
@pytest.mark.parametrize(
    "zone",
    ["Europe/Berlin", "Europe/London", "Africa/Lagos", "Asia/Kolkata", "Australia/Sydney", "America/Denver"],
)
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S+00:00"])
def test_local_midnights_written_in_utc_keep_their_dates(read, freq, zone, form):
    dates = pd.date_range("2011-01-01", periods=400 if freq == "D" else 14, freq=freq)
    series, notes = read(table(dates.tz_localize(zone).tz_convert("UTC").strftime(form)))
    assert series.index.equals(dates)
    assert ("local midnights" in notes) == (
        zone != "America/Denver" and (zone, freq) != ("Europe/London", "YS")
    )


@pytest.mark.parametrize("clock", ["T23:59:59Z", "T12:00Z", " 23:00", "T23:00+01:00"])
def test_other_late_hours_stay_in_their_month(read, clock):
    series, _ = read(table(pd.date_range("2011-01-01", periods=5, freq="ME").strftime(f"%Y-%m-%d{clock}")))
    assert series.index[0] == pd.Timestamp("2011-01-01")


def test_an_afternoon_in_utc_keeps_its_day_with_a_note(read):
    series, notes = read(table(pd.date_range("2011-01-01 15:00", periods=5).strftime("%Y-%m-%dT%H:%MZ")))
    assert (series.index[0], "a day early" in notes) == (pd.Timestamp("2011-01-01"), True)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("zone", "start", "freq"),
    [
        ("America/New_York", "2021-03-01", "h"),
        ("Europe/Paris", "2021-03-01", "30min"),
        ("Europe/Lisbon", "2021-03-01", "h"),
        ("Australia/Adelaide", "2020-09-01", "h"),
    ],
)
def test_clock_time_becomes_standard_time(read, zone, start, freq, order):
    standard = pd.date_range(start, pd.Timestamp(start) + pd.DateOffset(months=9), freq=freq)
    clock = pd.date_range(start, periods=len(standard), freq=freq, tz=zone)
    series, notes = read(table(clock.strftime("%Y-%m-%d %H:%M")[::order]))
    assert series.index.equals(standard)
    np.testing.assert_array_equal(series, np.arange(len(clock))[::order] + 0.5)
    assert "standard time" in notes


def test_an_hour_that_is_lost_or_repeated_on_another_day_is_no_change_of_clocks(read):
    hours = pd.date_range("2021-03-01", "2021-04-30", freq="h")
    series, _ = read(table(hours.delete(50)))
    assert series.index.equals(hours)
    with pytest.raises(zoo.DataError, match="conflicting duplicates"):
        read(table(hours.insert(50, hours[50])))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,flow", "{:%d%b%Y} 2400,{}"),
        ("", "{:%d%b%Y} 2400,{}"),
        ("date;flow", "{:%d %b %Y}, 2400;{}"),
        ("date,flow", "{:%Y-%m-%d} 2400,{}"),
        ("date flow", "{:%d%b%Y} 2400 {}"),
        ("date time flow", "{:%d%b%Y} 2400 {}"),
    ],
)
def test_an_hour_with_no_colon(read, header, row):
    ends = pd.date_range("1990-01-01", periods=4, freq="ME")
    series, _ = read("\n".join([header, *(row.format(day, 800 + day.month) for day in ends)]))
    assert series.to_dict() == {pd.Timestamp(1990, month, 1): 800 + month for month in range(1, 5)}


def test_hours_with_no_colon_are_told_from_values(read):
    hours = pd.date_range("1990-01-31 01:00", periods=30, freq="h")
    assert read(table(hours.strftime("%d%b%Y %H%M")))[0].index.equals(hours)
    assert read("13/01/1990 1201,5\n14/01/1990 1202,5\n15/01/1990 1203,5")[0].iloc[1] == 1202.5
