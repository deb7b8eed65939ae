"""Dates that are spread over columns, with and without headings that are known."""

import numpy as np
import pandas as pd
import pytest

import zoo

DAYS = pd.date_range("1987-10-20", "1988-03-10")
MONTHS = pd.date_range("1987-11-01", periods=36, freq="MS")


def flows(dates):
    return [10.25 + n % 17 for n in range(len(dates))]


def table(header, pattern, dates, first=11):
    """In `pattern`, {y} and {m} are the year and month of a water year from `first`, and {q} is the flow."""
    rows = [
        date.strftime(pattern).format(
            y=date.year + (date.month >= first), m=(date.month - first) % 12 + 1, q=q
        )
        for date, q in zip(dates, flows(dates), strict=True)
    ]
    return "\n".join([header, *rows])


def assert_dated(series, dates):
    assert series.dropna().to_dict() == dict(zip(dates, flows(dates), strict=True))


@pytest.mark.parametrize(
    "month", ["Mnth", "MTH", "MN", "Mese", "Miesiąc", "month_no", "Kk", "Bulan", "月", "MM"]
)
@pytest.mark.parametrize("dates", [DAYS, DAYS[42:73], DAYS[42:104]], ids=["winter", "December", "New Year"])
def test_a_month_under_any_heading_dates_the_days(read, month, dates):
    assert_dated(read(table(f"Year,{month},Day,Hr,Flow", "%Y,%m,%d,12,{q}", dates))[0], dates)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Tahun;Bulan;Hari;Debit", "%Y;%m;%d;{q}"),
        ("Gün;Ay;Yıl;Debi", "%d;%m;%Y;{q}"),
        ("Flow,Year,Day,Mz", "{q},%Y,%d,%m"),
        ("Year,Month,Dá,Flow", "%Y,%m,%d,{q}"),
        ("Year,Month,DOY,Flow", "%Y,%m,%j,{q}"),
        ("År;Månad;Dag;Q", "%Y;%m;%d;{q}"),
        ("", "%d %m %Y {q}"),
        ("", "%m,%d,%Y,{q}"),
        ("", "%d %b %Y {q}"),
        ("", "%d;%b;%Y;{q}"),
        ("", "01013500 %d %m %Y {q} A"),
        ("date,q", "%Y%m%d090000,{q}"),
        ("date,q", "%Y%m%dT0900Z,{q}"),
        ("date,q", "%Y%m%d 090000,{q}"),
        ("", "%Y%m%d/1200 {q}"),
        ("site,date time,obs date,value", "SHA,%Y%m%d 0000,%Y%m%d 0000,{q}"),
        ("MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_6;Q", "%Y%m%d;%Y%m%d;9;{q}"),
        ("Fecha,Valor,Grado", "%Y-%m-%d,{q},50"),
        ("Från;Till\n1913-01-01;2023-12-31\nFrån Datum;Representativt dygn;Q", "1913-01-01;%Y-%m-%d;{q}"),
        ("", "%Y%m%d000000 {q}"),
        ("last_modified,time,q", "2024-05-01 10:00,%Y-%m-%d,{q}"),
        ("data_atualizacao;data;q", "01/05/2024;%d/%m/%Y;{q}"),
        ("logged,sampled,q", "2024-05-01,%Y-%m-%d,{q}"),
        ("end_date,start_date,q", "2024-05-01,%Y-%m-%d,{q}"),
        ("opened,year,month,day,q", "1950-01-01,%Y,%m,%d,{q}"),
        ("updated,when,q", "2024-05-01,%Y%m%d,{q}"),
    ],
)
def test_other_columns_of_a_daily_date(read, header, pattern):
    assert_dated(read(table(header, pattern, DAYS))[0], DAYS)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Year,Mz,Flow", "%Y,%m,{q}"),
        ("Mz,Year,Flow", "%m,%Y,{q}"),
        ("", "%m %Y {q}"),
        ("", "%d %m %Y {q}"),
        ("", "%Y %m %d {q}"),
    ],
)
def test_other_columns_of_a_monthly_date(read, header, pattern):
    assert_dated(read(table(header, pattern, MONTHS))[0], MONTHS)


@pytest.mark.parametrize(
    ("header", "pattern", "step"),
    [
        ("", "%Y %m %d %H {q}", "6h"),
        ("", "%Y%m%d %H%M {q}", "h"),
        ("year,month,day,hour,minute,q", "%Y,%m,%d,%H,%M,{q}", "30min"),
    ],
)
def test_times_of_day_in_their_own_columns(read, header, pattern, step):
    dates = pd.date_range("1987-12-30", "1988-01-02", freq=step)
    assert_dated(read(table(header, pattern, dates))[0], dates)


def test_a_column_that_is_read_by_its_numbers_is_reported(read):
    assert "'Mz' counts like a month" in read(table("Year,Mz,Flow", "%Y,%m,{q}", MONTHS))[1]


def test_days_with_no_month_are_not_put_in_january(read):
    text = table("Year,Moon,Day,Flow", "%Y,m%m,%d,{q}", DAYS[42:104])
    with pytest.raises(zoo.DataError, match=r"would be in January.*--date-column"):
        read(text)


def test_day_and_month_that_may_be_exchanged_are_refused_until_named(read):
    dates = pd.date_range("1991-01-01", periods=12, freq="MS")
    text = table("", "%d %m %Y {q}", dates)
    with pytest.raises(zoo.DataError, match=r"ambiguous.*--dayfirst"):
        read(text)
    assert_dated(read(text, dayfirst=True)[0], dates)
    assert_dated(read(text, date_column="column 3,column 2,column 1")[0], dates)


@pytest.mark.parametrize(("header", "count"), [("year,part,q", 4), ("year,month,part,q", 3)])
def test_quarters_and_ten_day_periods_are_not_taken_for_months_and_days(read, header, count):
    periods = [f"{year}" for year in range(1990, 1999)] if count == 4 else [f"1990,{m}" for m in range(1, 10)]
    rows = [f"{period},{part + 1},{part}.5" for period in periods for part in range(count)]
    with pytest.raises(zoo.DataError, match="'part'"):
        read("\n".join([header, *rows]))


@pytest.mark.parametrize("header", ["", "yyyy,mm,q"])
def test_a_gauge_that_runs_from_january_to_june(read, header):
    dates = MONTHS[MONTHS.month <= 6]
    assert_dated(read(table(header, "%Y,%m,{q}", dates))[0], dates)


def test_quarters_under_their_heading(read):
    series, _ = read("year,qtr,q\n1990,3,1.5\n1990,4,2.5\n1991,1,3.5\n")
    assert series.index.equals(pd.date_range("1990-07-01", periods=3, freq="QS"))


def test_long_regular_gaps_are_suspect(read):
    dates = DAYS[DAYS.day <= 3]
    assert "Long gaps recur regularly" in read(table("year,month,day,q", "%Y,%m,%d,{q}", dates))[1]


@pytest.mark.parametrize(
    ("header", "pattern", "first", "options"),
    [
        ("", "{y},{m},%d,{q},%m", 11, {}),
        ("", "{y},{m},%d,{q},%m", 10, {}),
        ("Abflussjahr;Abflussmonat;Tag;Q;Monat", "{y};{m};%d;{q};%m", 11, {}),
        ("rok hydrologiczny;miesiąc hydrologiczny;dzień;Q;miesiąc kalendarzowy", "{y};{m};%d;{q};%m", 11, {}),
        ("year,month,day,flow,calendar_month", "{y},{m},%d,{q},%m", 11, {}),
        ("year,month,day,flow,label", "{y},{m},%d,{q},%B", 11, {}),
        ("year,month_index,day,flow,month", "{y},{m},%d,{q},%m", 11, {}),
        ("year,month,day,flow,mk", "{y},{m},%d,{q},%m", 11, {}),
        ("hyear,hmonth,day,flow,month", "{y},{m},%d,{q},%b", 11, {}),
        ("water_year,month,wy_month,day,flow", "{y},%m,{m},%d,{q}", 10, {}),
        ("year,month,hydro_month,day,flow", "%Y,%m,{m},%d,{q}", 11, {}),
        ("year,hydro_month,month,day,flow", "%Y,{m},%m,%d,{q}", 4, {}),
        ("water year,water month,day,flow", "{y},{m},%d,{q}", 10, {"year_start": 10}),
    ],
)
def test_months_of_a_water_year_are_not_calendar_months(read, header, pattern, first, options):
    assert_dated(read(table(header, pattern, DAYS, first), **options)[0], DAYS)


@pytest.mark.parametrize(
    "dates", [DAYS[12:73], DAYS[42:73], DAYS[73:104], MONTHS], ids=["autumn", "Dec", "Jan", "months"]
)
def test_polish_files_of_any_length(read, dates):
    text = table("", "149180020,CHAŁUPKI,Odra (1),{y},{m},%d,120,{q},99.9,%m", dates)
    assert_dated(read(text, "column 8")[0], dates)


def test_a_calendar_month_may_be_absent_but_not_wrong(read):
    text = table("", "{y},{m},%d,{q},%m", DAYS)
    assert_dated(read(text.replace(".25,02\n", ".25,\n"))[0], DAYS)
    with pytest.raises(zoo.DataError, match="not a date"):
        read(text.replace(".25,02\n", ".25,5\n", 1))


def test_one_month_that_may_be_of_a_water_year_is_pointed_out(read):
    text = table("", "{y},{m},%d,{q},%m", DAYS[42:73])
    assert "--year-start 11" in read(text, "column 4")[1]
    assert_dated(read(text, year_start=11)[0], DAYS[42:73])


def test_of_two_columns_of_dates_the_regular_one_is_used(read):
    rows = [
        f"{day + pd.Timedelta(days=n % 5):%Y-%m-%d},{day:%Y-%m-%d},{q}"
        for n, (day, q) in enumerate(zip(MONTHS, flows(MONTHS), strict=True))
    ]
    series, notes = read("\n".join(["sent,when,q", *rows]))
    assert_dated(series, MONTHS)
    assert "'when' was used" in notes


def test_polish_minima_means_and_maxima_are_not_days(read):
    text = "\n".join(
        table("", f"149180020,A,B,{{y}},{{m}},{k},120,{k}{{q}},99.9,%m", MONTHS) for k in (1, 2, 3)
    )
    with pytest.raises(zoo.DataError, match=r"1, 2, 3 \(under 'column 6'\) with station="):
        read(text, "column 8")
    series, _ = read(text + "\n" + text.replace("149180020", "149180030"), "column 8", station="149180020,2")
    assert series.equals(read(text, "column 8", station=2)[0])
    assert (series - 200).to_dict() == dict(zip(MONTHS, flows(MONTHS), strict=True))


@pytest.mark.parametrize(
    ("header", "pattern", "first", "flag"),
    [
        ("hydrological year,hydrological month,q", "{y},{m},{q}", 11, "--year-start"),
        ("", "{y},{m},{q},%m", 7, "--year-start"),
        ("", "{y},{m},{q},%m", 10, "--water-year"),
    ],
)
def test_a_water_year_that_the_file_leaves_open_is_refused(read, header, pattern, first, flag):
    text = table(header, pattern, MONTHS, first)
    with pytest.raises(zoo.DataError, match=flag):
        read(text)
    assert_dated(read(text, year_start=first, water_year="end")[0], MONTHS)


@pytest.mark.parametrize(("header", "pattern"), [("SEAS YR ANOM", "{0} {1}"), ("", "{1} {0}")])
@pytest.mark.parametrize("seasons", ["OND NDJ DJF JFM", "ond nde def efm", "Oct-Dec Nov-Jan Dec-Feb Jan-Mar"])
def test_seasons_are_dated_on_their_middle_month(read, header, pattern, seasons):
    labels = zip(seasons.split(), [1987, 1987, 1988, 1988], flows(MONTHS), strict=False)
    text = "\n".join([header, *(f"{pattern.format(season, year)} {q}" for season, year, q in labels)])
    assert_dated(read(text)[0], MONTHS[:4])


PEAKS = ["1951-04-02", "1952-06-26", "1952-11-14", "1954-02-07", "1956-05-19"]


@pytest.mark.parametrize(
    ("header", "labels", "options", "first"),
    [
        ("date,peak flow", None, {}, "1950-10-01"),
        ("water year,date,flow", [1951, 1952, 1953, 1954, 1956], {}, "1950-10-01"),
        ("year,date,flow", ["1950/51", "1951/52", "1952/53", "1953/54", "1955/56"], {}, "1950-10-01"),
        ("date,amax", None, {"year_start": 9}, "1950-09-01"),
    ],
)
def test_annual_peaks_are_dated_on_the_start_of_their_year(read, header, labels, options, first):
    rows = [f"{labels[n]},{date},{n}.5" if labels else f"{date},{n}.5" for n, date in enumerate(PEAKS)]
    series, _ = read("\n".join([header, *rows]), **options)
    np.testing.assert_array_equal(series, [0.5, 1.5, 2.5, 3.5, np.nan, 4.5])
    assert series.index[0] == pd.Timestamp(first)


def test_peaks_that_fit_no_usual_year_are_refused(read):
    with pytest.raises(zoo.DataError, match="--year-start"):
        read("date,peak\n" + "".join(f"{date},5\n" for date in [*PEAKS, "1956-08-30", "1958-03-03"]))
