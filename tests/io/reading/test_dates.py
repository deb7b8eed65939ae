import pandas as pd
import pytest

import zoo

MONTHS = pd.date_range("1931-01-01", periods=30, freq="MS")


def table(dates, header="date"):
    return f"{header};flow\n" + "".join(f"{date};{n}.5\n" for n, date in enumerate(dates))


def dates_in(series):
    return [str(time).removesuffix(" 00:00:00") for time in series.dropna().sort_values().index]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date", ["1931-11-30", "1931-12-31", "1932-01-31"]),
        ("date", ["1931-11-15T00:00:00Z", "1931-12-16T12:00:00Z", "1932-01-16T12:00:00Z"]),
        ("date", ["1º de novembro de 1931", "1º de dezembro de 1931", "1º de janeiro de 1932"]),
        ("fecha", ["noviembre 1931", "dic. 1931", "ENE-1932"]),
        ("date", ["Nov 1st, 1931", "Dec 1st, 1931", "Jan 1st, 1932"]),
        ("date", ["01NOV1931", "01DEC1931", "01JAN1932"]),
        ("date", ["1931M11", "1931M12", "1932M01"]),
        ("date", ["11/1931", "12/1931", "1/1932"]),
        ("date", ["11.1931", "12.1931", "01.1932"]),
        ("date", ["1931.11", "1931.12", "1932.01"]),
        ("date", ["193111", "193112", "193201"]),
        ("when", ["19311101", "19311201", "19320101"]),
        ("date", ["30111931", "31121931", "31011932"]),
        ("date", ["Sunday, November 1, 1931", "Tue 1 Dec 1931", "Friday, 1 January 1932"]),
        ("time", ["1931.833", "1931.917", "1932"]),
        ("year", ["1931.875", "1931.958", "1932.042"]),
        ("date", ["1931-11-01", "1 Dec 1931", "1932/01/01 12:00 AM"]),
        ("ano;mês", ["1931;nov", "1931;dez", "1932;jan"]),
        ("month;year", ["11;1931", "12;1931", "1;1932"]),
        ("YYYY;MM;DD", ["1931;11;30", "1931;12;31", "1932;1;31"]),
        ("year;month", ["1931;11", ";12", "1932;1"]),
        ("year;doy", ["1931;305", "1931;335", "1932;1"]),
    ],
)
def test_spellings_of_three_months(write, header, cells):
    assert dates_in(zoo.read_series(write(table(cells, header)))) == [
        "1931-11-01",
        "1931-12-01",
        "1932-01-01",
    ]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_spacing_tells_day_from_month(write, pattern):
    assert zoo.read_series(write(table(MONTHS.strftime(pattern)))).index.equals(MONTHS)


@pytest.mark.parametrize(
    ("cells", "day_first", "month_first"),
    [
        (["01/01/1931", "01/02/1931", "01/03/1931"], "1931-03-01", "1931-01-03"),
        (["01/10/1931", "01/10/1932", "01/10/1933"], "1933-10-01", None),
    ],
)
def test_ambiguous_dates_name_the_option_that_settles_them(write, cells, day_first, month_first):
    path = write(table(cells))
    with pytest.raises(zoo.DataError, match=r"ambiguous.*--dayfirst.*--monthfirst"):
        zoo.read_series(path)
    assert dates_in(zoo.read_series(path, dayfirst=True))[-1] == day_first
    assert dates_in(zoo.read_series(path, dayfirst=False))[-1] == (month_first or "1933-01-01")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("01/13/1931", "Line 7 has '01/13/1931'"),
        ("31/06/1931", "Line 7 has '31/06/1931'"),
        ("02/06/1931", "irregular.*1931-06-02"),
        ("01/06/1391", "1391-06-01 stands far"),
    ],
)
def test_one_slip_does_not_change_how_the_column_is_read(write, slip, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.read_series(write(table(MONTHS.strftime("%d/%m/%Y")).replace("01/06/1931", slip)))


def test_months_that_a_spreadsheet_turned_into_days_are_refused(write):
    with pytest.raises(zoo.DataError, match="swapped"):
        zoo.read_series(write(table(MONTHS.strftime("%Y-%d-%m"))))


@pytest.mark.parametrize("pattern", ["%b-%y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%y-%m-%d"])
def test_two_digit_years_cross_the_century(write, pattern):
    months = pd.date_range("1931-01-01", "2018-12-01", freq="MS")
    path = write(table(months.strftime(pattern)))
    with pytest.warns(zoo.DataWarning, match="1931 to 2018.*--first-year"):
        assert zoo.read_series(path).index.equals(months)
    assert zoo.read_series(path, first_year=1831).index[-1] == pd.Timestamp("1918-12-01")


def test_spreadsheet_day_numbers(write):
    with pytest.warns(zoo.DataWarning, match="11324 is 1931-01-01"):
        assert dates_in(zoo.read_series(write(table([11324, 11355, 11383])))) == list(MONTHS[:3].astype(str))


def test_spreadsheet_day_numbers_under_time_are_not_steps(write):
    with pytest.warns(zoo.DataWarning, match="45323 is 2024-02-01"):
        assert dates_in(zoo.read_series(write(table([45323, 45324], "time")))) == ["2024-02-01", "2024-02-02"]


@pytest.mark.parametrize(("header", "first"), [("year", 1931), ("Año", 622), ("x", 1931), ("date", 1931)])
def test_years_alone(write, header, first):
    series = zoo.read_series(write(table(range(first, first + 3), header)))
    assert [(time.year, time.month) for time in series.index] == [(first + n, 1) for n in range(3)]


def test_flows_that_look_like_years_are_not_taken_for_them(write):
    series = zoo.read_series(write("flow,year\n1120,1871\n1160,1872\n1963,1873\n"))
    assert series.tolist() == [1120, 1160, 1963]
    assert list(series.index.year) == [1871, 1872, 1873]


def test_step_numbers_stay_undated(write):
    assert list(zoo.read_series(write(table([1, 2, 3], "t"))).index) == [1, 2, 3]


def test_spans_of_years_are_not_months(write):
    with pytest.warns(zoo.DataWarning, match="2001/02 was dated 2001-10-01"):
        series = zoo.read_series(write(table(["2001/02", "2002/03", "2003/04"], "year")), year_start=10)
    assert dates_in(series) == ["2001-10-01", "2002-10-01", "2003-10-01"]


def test_months_of_a_labelled_water_year(write):
    months = pd.date_range("1930-10-01", periods=24, freq="MS")
    cells = [f"{time.year + (time.month >= 10)};{time.month}" for time in months]
    assert zoo.read_series(write(table(cells, "WY;month")), water_year="end").index.equals(months)
    with pytest.raises(zoo.DataError, match="--water-year end"):
        zoo.read_series(write(table(cells, "year;month")))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", ["2020-01-13 23:00", "2020-01-13 24:00", "2020-01-14 01:00"]),
        ("date", ["2020011323", "2020011400", "2020011401"]),
        ("date;hour", ["13/01/2020;23:00", "14/01/2020;00:00", "14/01/2020;01:00"]),
        ("year;month;day;hour", ["2020;1;13;23", "2020;1;14;0", "2020;1;14;1"]),
        ("date", ["1/13/2020 11:00 PM", "1/14/2020 12:00 AM", "1/14/2020 1:00 AM"]),
    ],
)
def test_hours(write, header, cells):
    series = zoo.read_series(write(table(cells, header)))
    assert series.index.equals(pd.date_range("2020-01-13 23:00", periods=3, freq="h"))


def test_daily_readings_keep_their_local_day_whatever_their_hour(write):
    cells = ["2020-03-28T00:00+01:00", "2020-03-29T07:15+02:00", "2020-03-30T00:00+02:00"]
    assert dates_in(zoo.read_series(write(table(cells)))) == ["2020-03-28", "2020-03-29", "2020-03-30"]


def test_hours_across_a_change_of_clocks_become_utc(write):
    cells = ["2020-10-25T01:00+02:00", "2020-10-25T02:00+02:00", "2020-10-25T02:00+01:00"]
    with pytest.warns(zoo.DataWarning, match="UTC"):
        series = zoo.read_series(write(table(cells)))
    assert series.index.equals(pd.date_range("2020-10-24 23:00", periods=3, freq="h"))


def test_the_column_of_dates_can_be_named(write):
    path = write("date,observed,flow\n2024-05-01,1931-01,1.5\n2024-05-01,1931-02,2.5\n")
    with pytest.raises(zoo.DataError, match="--date-column"):
        zoo.read_series(path)
    assert dates_in(zoo.read_series(path, date_column="observed")) == ["1931-01-01", "1931-02-01"]
