"""The kind of a series and its units, from the heading, the legend, the title and the values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from zoo.io.reader import read_table
from zoo.series.quantity import Quantity

DAYS = pd.date_range("2015-01-01", "2015-03-31")
DAILY = pd.Series(np.random.default_rng(1).integers(40, 400, len(DAYS)) / 4, DAYS)
SHOWERS = DAILY.where(np.random.default_rng(2).random(len(DAYS)) < 0.4, 0)


def table(above, series=DAILY, before="", after=""):
    return above + "\n" + "".join(f"{before}{day:%Y-%m-%d};{x:g}{after}\n" for day, x in series.items())


@pytest.mark.parametrize(
    ("above", "how", "kind", "units"),
    [
        ("date;Hauteur (mm)", "mean", "state", "mm"),
        ("date;Wasserstand [mm]", "mean", "state", "mm"),
        ("Daily precipitation and snow\ndate;Snow depth (mm)", "mean", "state", "mm"),
        ("date;Snow Water Equivalent (in)", "mean", "state", "in"),
        ("date;Reservoir storage (hm3)", "mean", "state", "hm³"),
        ("date;Contents (acre-feet)", "mean", "state", "acre-feet"),
        ("data;Volume armazenado (hm³)", "mean", "state", "hm³"),
        ("date;Reservoir inflow (hm3)", "mean", "rate", "hm³/day"),
        ("date;Storage release (cfs)", "mean", "rate", "ft³/s"),
        ("date;Hauteur de précipitations (mm)", "sum", "amount", "mm"),
        ("Datum;Niederschlagshöhe (mm)", "sum", "amount", "mm"),
        ("data;Chuva acumulada (mm)", "sum", "amount", "mm"),
        ("date;P (mm)", "sum", "amount", "mm"),
        ("date;PET (mm)", "sum", "amount", "mm"),
        ("date;rain (in/day)", "sum", "amount", "in"),
        ("RD = precipitation of the day in 0.1 mm\nSX = snow depth (cm)\ndate;RD", "sum", "amount", "0.1 mm"),
        ("RD = precipitation of the day in 0.1 mm\nSX = snow depth (cm)\ndate;SX", "mean", "state", "cm"),
        ("# X1: Daily rainfall (in 0.1 mm) (-1 for <0.05 mm)\ndate;X1", "sum", "amount", "0.1 mm"),
        ("date;RR\n# RR: precipitation in 0.1 mm", "sum", "amount", "0.1 mm"),
        ("24-28 RR : precipitation in 0.1 mm\ndate;RR", "sum", "amount", "0.1 mm"),
        ("Daily rainfall (mm)\ndate;value", "sum", "amount", "mm"),
        ("date;pr (kg m-2 s-1)", "mean", "rate", "kg m-2 s-1"),
        ("date;Maximum flow (m3/s)", "max", "maximum", "m³/s"),
        ("date;Qmin (m3/s)", "min", "minimum", "m³/s"),
        ("date;Max temperature", "mean", "state", None),
        ("date;Peak Creek flow (m3/s)", "mean", "rate", "m³/s"),
        ("date;Peak Hill (m3/s)", "mean", "rate", "m³/s"),
        ("Chuva que caiu, rede Climate Change\ndate;Mill (mm)", "sum", "amount", "mm"),
        ("date;Flow 15 min (m3/s)", "mean", "rate", "m³/s"),
        ("Maximum flow: 92 m3/s\ndate;flow (m3/s)", "mean", "rate", "m³/s"),
    ],
)
def test_the_kind_decides_the_statistic_and_the_units(read, above, how, kind, units):
    monthly, notes = read(table(above), aggregate="month")
    np.testing.assert_allclose(monthly, DAILY.resample("MS").agg(how))
    assert Quantity.of(monthly.attrs) == (kind, units)
    assert "does not say" not in notes


@pytest.mark.parametrize(("heading", "units"), [("Mill (mm)", "mm"), ("Volume (hm3)", "hm³")])
def test_weak_evidence_gives_a_mean_with_no_volume_and_a_note(read, heading, units):
    text = table(f"date;{heading}")
    monthly, notes = read(text, aggregate="month")
    np.testing.assert_allclose(monthly, DAILY.resample("MS").mean())
    assert monthly.attrs == {"units": units, "kind": "state"}
    assert all(part in notes for part in ("does not say", "how=", "kind="))
    assert read(text)[0].attrs == {"units": units}
    for option in ({"how": "sum"}, {"kind": "amount"}):
        total, notes = read(text, aggregate="month", **option)
        np.testing.assert_allclose(total, DAILY.resample("MS").sum())
        assert (total.attrs, "does not say" in notes) == ({"units": units}, False)


def test_showers_in_mm_are_rain_in_any_language(read):
    monthly, _ = read(table("tarih;Yağış (mm)", SHOWERS), aggregate="month")
    np.testing.assert_allclose(monthly, SHOWERS.resample("MS").sum())


def test_the_name_of_a_file_tells_what_its_gauges_measure(write, noted):
    path = write(table("date;A;B", after=";1.5"), "rainfall.csv")
    np.testing.assert_allclose(
        noted(zoo.read_series, path, "A", aggregate="month")[0], DAILY.resample("MS").sum()
    )


def test_conflicting_words_are_refused_only_when_they_matter(read):
    text = table("date;Rain or stage (mm)")
    assert read(text)[0].tolist() == DAILY.tolist()
    with pytest.raises(zoo.DataError, match=r"conflict.*kind=.*how="):
        read(text, aggregate="month")
    assert len(read(text, aggregate="month", kind="state")[0]) == 3


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["Precipitation Accumulation (in)", "PREC (in)"]))
def test_a_running_total_gives_back_the_rain_that_made_it(read, seed, heading):
    rng, days = np.random.default_rng(seed), pd.date_range("2014-09-30", "2015-11-30")
    rain = pd.Series(rng.integers(1, 20, len(days)) / 4 * (rng.random(len(days)) < 0.4), days)
    rain.iloc[:2] = 0
    text = table(f"date;{heading}", rain.groupby(days.year + (days.month >= 10)).cumsum())
    monthly, notes = read(text, aggregate="month")
    np.testing.assert_allclose(monthly, rain["2014-10":].resample("MS").sum())
    assert (monthly.attrs, read(text)[0].attrs["kind"]) == ({"units": "in"}, "cumulative")
    assert "running total" in notes


def test_each_column_of_a_table_has_its_own_kind(write, noted):
    frame = pd.DataFrame({"rain (mm)": DAILY, "stage (mm)": DAILY}).rename_axis("date")
    monthly, _ = noted(read_table, write(frame.to_csv()), aggregate="month")
    np.testing.assert_allclose(monthly, DAILY.resample("MS").agg(["sum", "mean"]))


@pytest.mark.parametrize(
    "text",
    [
        "date,flow (m3/s),water year\n1951-04-03,5,1951\n1952-06-26,7,1952\n1952-11-02,6,1953\n",
        "Annual maximum flows (m3/s)\nyear,value\n1951,5\n1952,7\n1953,6\n",
        "year,peak (m3/s)\n1951,5\n1952,7\n1953,6\n",
    ],
)
def test_annual_peaks_are_maxima(read, text):
    assert read(text)[0].attrs == {"units": "m³/s", "kind": "maximum"}


LEGEND = "EL 1970-2008 Lake Surface Elevation (Feet)\nOU 1961-2008 Outflow (Cubic Feet per Second)\n----\n"
HYDAT = "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\nID;PARAM;Date;Value;SYM"


@pytest.mark.parametrize(
    ("text", "column", "units"),
    [
        (table(LEGEND), None, None),
        (table(LEGEND + "date;OU"), None, "ft³/s"),
        (table(LEGEND + "date;XY"), None, None),
        (table(LEGEND + "date;level"), None, "Feet"),
        (table("Discharge (m3/s)\ndate;stage"), None, None),
        (table("Units: m3/s\ndate;stage"), None, None),
        (table("Mean annual rainfall (mm): 800\ndate;Mill"), None, None),
        (table(HYDAT, before="05AA;1;", after=";"), None, "m³/s"),
        (table(HYDAT, before="05AA;2;", after=";"), None, "m"),
        (table(HYDAT, before="05AA;1;", after=";") + table("", before="05AA;2;", after=";"), "2", "m"),
        (table("Streamflow (ML/day)\ndate;Q;H", after=";1.5"), "Q", "ML/day"),
        (table("Streamflow (ML/day)\ndate;H;Q", after=";1.5"), "H", None),
        (table("Streamflow (ML/day)\ndate;Mill;QCode", after=";10"), None, "ML/day"),
        (table("date;Q\n#;l s-1"), None, "L/s"),
        (table("#date;Q\n#;m^3 s^-1"), None, "m³/s"),
        (table("date Q\n# m3/s").replace(";", " "), None, "m³/s"),
        (table("date;Q\n# units: m3/s"), None, "m³/s"),
        (table("# m3/s\ndate;Q"), None, "m³/s"),
        (table("date;Q;m3/s"), None, "m³/s"),
        (table("date;value;Station: Mill;Flow (l/s)", after=";;"), None, "L/s"),
        (table("date;Mill;rain (mm)", after=";"), "Mill", None),
        (table("date;inflow_acre_feet"), None, "acre-feet"),
        (table("date;flow（Acre Feet）"), None, "acre-feet"),
        (table("date;flow (ac-ft/month)"), None, "acre-feet/month"),
        (table("date;speed (cm/s)"), None, "cm/s"),
    ],
    ids=lambda value: value[:60] if isinstance(value, str) else "",
)
def test_units_are_those_of_the_series_or_none(read, text, column, units):
    series, _ = read(text, column)
    assert (series.attrs.get("units"), series.tolist()) == (units, DAILY.tolist())


def australian(**totals):
    rows = []
    for day in DAYS:
        total, span = totals.get(f"{day:%b%d}", (1, 1))
        rows.append(f"IDCJAC0009,099001,{day:%Y,%m,%d},{total},{span},Y\n")
    header = "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
    return header + "Period over which rainfall was measured (days),Quality\n" + "".join(rows)


@pytest.mark.parametrize("coverage", [1, 0.8])
def test_a_total_over_several_days_counts_once(read, coverage):
    blank = ("", "")
    text = australian(Jan10=blank, Jan11=blank, Jan12=(30, 3), Feb28=blank, Mar01=(8, 2))
    monthly, notes = read(text, aggregate="month", coverage=coverage)
    assert (monthly.tolist(), monthly.attrs) == ([28 + 30, 27 + 4, 30 + 4], {"units": "mm"})
    assert "2 values cover several days" in notes
    assert read(text)[0]["2015-01-12"] == 30


@pytest.mark.parametrize("days", [(14, 28), (1, 15), (1, 11, 21), (3, 12, 26)])
def test_a_few_readings_a_month(read, days):
    readings = DAILY[DAYS.day.isin(days)]
    for heading, how in [("Stand (cm)", "mean"), ("rain (mm)", "sum")]:
        monthly, _ = read(table(f"date;{heading}", readings), aggregate="month")
        np.testing.assert_allclose(monthly, readings.resample("MS").agg(how))
    short, _ = read(table("date;rain (mm)", readings.drop(readings["2015-02"].index[0])), aggregate="month")
    assert short.isna().tolist() == [False, True, False]
    with pytest.raises(zoo.DataError, match="aggregate='month'"):
        read(table("date;level", readings))


def test_fortnightly_totals_do_not_add_up_to_months(read):
    with pytest.raises(zoo.DataError, match="do not add up"):
        read(table("date;rain (mm)", DAILY[::14]), aggregate="month")
