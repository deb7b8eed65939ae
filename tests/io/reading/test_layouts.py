"""Preambles, several tables, fixed widths, columns of days and long tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.io.reader import read_table

ROWS = "1931-01-01;10.5\n1931-02-01;20\n1931-03-01;30\n"
OTHER = ROWS.replace(";", ";1")
VALUES = [10.5, 20, 30]
YEAR = "YEAR   JAN   FEB   MAR   APR   MAY   JUN   JUL   AUG   SEP   OCT   NOV   DEC\n"


@pytest.mark.parametrize(
    "above",
    [
        "Station name:;Wend\nUnits:;m3/s\n",
        "Station;Wend\nOperator;Agency\nLatitude;54.4\nUnit;m³/s\n",
        "# Station: Wend\n# Unit: m3/s\n",
        "Station = Wend\nUnits = m3/s\n[Data]\n",
        "station;id;7\nstation;name;Wend\ndataType;units;m3/s\ndataType;period;month\n",
        "Estação:;Wend\nInício:;01/01/1931\nUnidade:;m3/s\nDados:\n",
        "Nom de la station;Wend\nUnité;m3/s\nDébut;1931-01-01\n",
        "Pegel:;Wend\nNullpunkt:\n01.01.1920;512.3\n01.01.1930;512.4\nEinheit:;[m³/s]\nMesswerte:\n",
        "Site:;Wend\nDatum history\nDate;Level\n1920-01-01;512.3\nUnits:;m3/s\nBEGIN DATA\n",
        "Stn:;Wend\nNula:\n01.01.1920;512.3\nUnits:;m3/s\nHodnoty:\n",
        "Station:;Wend\nUnits:;m3/s\nValues:\nDate;Value\n",
        "Station:;Wend\nUnits:;m3/s\nDate;Value\nValues:\n",
        "#station_name;Wend\n#ts_unitsymbol;m³/s\n#Timestamp;Value\n",
    ],
)
def test_a_preamble_gives_the_name_and_units_and_no_data(read, above):
    series, _ = read(above + ROWS)
    assert (series.name, series.attrs, series.tolist()) == ("Wend", {"units": "m³/s"}, VALUES)
    assert read(above + ROWS, station="wend")[0].tolist() == VALUES


@pytest.mark.parametrize("line", ["Note: the gauge moved\n", "Provisional:\n", "Note: moved\nSource: ONS\n"])
def test_rows_above_a_remark_are_not_taken_for_a_preamble(read, line):
    text = "River: Wend\nUnits: m3/s\n" + ROWS.replace("1931-02", f"{line}1931-02")
    assert read(text)[0].tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (f"Natural flow\ndate;q\n{OTHER}\nObserved flow\ndate;q\n{ROWS}", "observed"),
        (f"Flow\ndate;q\n{ROWS}\nFlow anomaly\ndate;q\n{OTHER}", "flow"),
        (f"# Table 1: raw\n{OTHER}# Table 2: reviewed\n{ROWS}", "reviewed"),
        (f"Anomaly\ndate;q\n{ROWS}\nData\ndate;q\n{OTHER}", "anomaly"),
        (f"date;flow\n{OTHER}\ndate;rain (mm)\n{ROWS}", "rain"),
        (f"Station: A\ndate;q\n{OTHER.replace('1931', '1930')}Station: Wend\ndate;q\n{ROWS}", "Wend"),
        (
            f"850 MB WIND\ndate;q\n{OTHER}\n200 MB WIND\ndate;q\n{ROWS}\n50 MB WIND\ndate;q\n{OTHER}".replace(
                ";", " "
            ),
            "200 mb",
        ),
    ],
)
def test_one_of_several_tables_is_chosen_by_its_title(read, text, wanted):
    assert read(text, wanted)[0].tolist() == read(text, station=wanted)[0].tolist() == VALUES
    with pytest.raises(zoo.DataError, match=r"second table.*--column"):
        read(text)


def test_the_pages_of_one_table_are_joined(read):
    text = f"Wend, page 1\ndate;q\n{ROWS}Wend, page 2\ndate;q\n1931-04-01;40\n"
    assert read(text)[0].tolist() == [*VALUES, 40]
    text = f"Flow of the Wend\ndate;flow\n{ROWS}Provisional\ndate;flow\n1931-04-01;40\n"
    assert read(text, "flow")[0].tolist() == [*VALUES, 40]
    assert "may belong to this one" in read(text, "Wend")[1]


def test_a_broken_row_in_the_chosen_table_is_not_lost(read):
    text = f"Raw\ndate;q\n{ROWS.replace('1931-03', '1931-O3')}\nReviewed\ndate;q\n{OTHER}"
    with pytest.raises(zoo.DataError, match=r"Line 5 .* no date"):
        read(text, "raw")


@pytest.mark.parametrize(
    ("code", "digits"), [(-999.9, 1), (-99.99, 2), (9999.9, 1), (-99999, 0), (999999, 0)]
)
def test_numbers_that_fill_a_fixed_width_are_parted(read, code, digits):
    values = np.arange(48.0).reshape(4, 12) - 5
    values[1, :2] = values[1, 7] = values[2] = np.nan
    rows = (
        f"{1931 + n}" + "".join(f"{v:6.{digits}f}" for v in np.nan_to_num(row, nan=code))
        for n, row in enumerate(values)
    )
    np.testing.assert_array_equal(read(YEAR + "\n".join(rows))[0], values.ravel())


def test_a_table_of_years_and_seasons(read):
    series, _ = read(
        "Year DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ\n1950 " + " ".join(map(str, range(12)))
    )
    assert series.to_dict() == dict(zip(pd.date_range("1950", periods=12, freq="MS"), range(12), strict=True))


DAYS = pd.Series(np.arange(121) % 23 + 0.5, index=pd.date_range("2000-01-01", periods=121))


def by_month(header, label, heading, filler, after=""):
    lines = [header + "".join(heading.format(day) for day in range(1, 32))]
    for month, days in DAYS.groupby(pd.Grouper(freq="MS")):
        cells = [*days, *[filler] * (31 - len(days))]
        lines.append(month.strftime(label) + "".join(f";{cell}{after}" for cell in cells))
    return "\n".join(lines)


@pytest.mark.parametrize(
    "text",
    [
        by_month("Year;Month", "%Y;%m", ";{}", ""),
        by_month("Jahr;Monat", "%Y;%m", ";Tag {}", -777),
        by_month("AÑO;MES", "%Y;%b", ";D{:02}", 0),
        by_month("Year;Mz", "%Y;%m", ";V{}", "NA"),
        by_month("mes", "%m/%Y", ";dia_{}", 8888),
        by_month("STATION_NUMBER;YEAR;MONTH;NO_DAYS", "05AA;%Y;%m;31", ";FLOW{0};FLOW_SYMBOL{0}", "", ";B"),
        by_month("", "%Y;%m", "", -999),
    ],
    ids=lambda text: text[:12],
)
def test_a_row_for_each_month_and_a_column_for_each_day(read, text):
    assert read(text)[0].to_dict() == DAYS.to_dict()


def test_one_999_is_a_gap_where_888_fills_short_months(read):
    series, _ = read(by_month("Anos;Meses", "%Y;%m", ";Dia{}", 888).replace(";3.5;", ";999;", 1))
    assert series.dropna().to_dict() == DAYS.drop(DAYS.index[3]).to_dict()


def test_a_value_on_a_day_that_does_not_exist_is_refused(read):
    with pytest.raises(zoo.DataError, match="Line 3 has a value for day 30 of 2000-02"):
        read(by_month("year;month", "%Y;%m", ";day{}", 4.5))


def test_thirty_one_gauges_are_not_days(write):
    frame = pd.DataFrame(
        np.arange(124.0).reshape(4, 31), pd.date_range("2000", periods=4, freq="MS"), range(1, 32)
    )
    np.testing.assert_array_equal(read_table(write(frame.to_csv())), frame)


def test_a_row_for_each_day_and_a_column_for_each_month(read):
    wide = DAYS.groupby([DAYS.index.year, DAYS.index.day, DAYS.index.month]).sum().unstack()
    wide = wide.reindex(columns=range(1, 13)).set_axis(YEAR.split()[1:], axis=1).rename_axis(["year", "day"])
    assert read(wide.to_csv())[0].to_dict() == DAYS.to_dict()


def long_table(header, *labels):
    rows = [
        f"{label};{row.replace(';', ';' + '1' * n)}" for row in ROWS.split() for n, label in enumerate(labels)
    ]
    return "\n".join([f"{header};date;value", *rows])


@pytest.mark.parametrize(
    ("header", "labels", "options"),
    [
        ("Messstellennummer", ["7", "8"], {"station": 7}),
        ("stationReference", ["A1", "B2"], {"station": "a1"}),
        ("code_station;libelle_station", ["Y1;Wend", "Y2;Aire"], {"station": "Wend"}),
        ("Vattendrag", ["Wend", "Aire"], {"station": "Wend"}),
        ("hruid", ["4711", "4712"], {"station": 4711}),
        ("location_id", ["USGS-01013500", "USGS-01013600"], {"station": "01013500"}),
        ("river;gauge", ["Wend;Mill", "Wend;Ford", "Aire;Mill"], {"station": "Wend,Mill"}),
        ("site;parameter", ["A;flow", "A;stage", "B;flow"], {"station": "A", "column": "flow"}),
        ("site;grandeur", ["A;Q", "A;H", "B;Q"], {"station": "A", "column": "Q"}),
        ("variable", ["flow", "stage"], {"station": "flow"}),
    ],
)
def test_long_tables_are_chosen_from_by_any_label(read, header, labels, options):
    text = long_table(header, *labels)
    assert read(text, **options)[0].tolist() == VALUES
    with pytest.raises(zoo.DataError, match=r"Choose from .*--(station|column)"):
        read(text)


@pytest.mark.parametrize("header", ["Vattendrag", "gauge_id"])
def test_all_the_stations_of_a_long_table(write, header):
    table = read_table(write(long_table(header, "11", "12")))
    assert table.to_dict("list") == {"11": VALUES, "12": [110.5, 120, 130]}


def test_a_station_keeps_its_rows_when_it_is_renamed(read):
    text = long_table("station_name;station_no", "Wend;7", "Aire;8").replace("Wend", "Old Wend", 1)
    assert read(text + "\nAire;8;1931-04-01;5", station=7)[0].tolist() == VALUES


def test_labels_that_follow_one_another_are_pointed_out(read):
    rows = [f"{1931 + n},{name},{n}.5" for n, name in enumerate(["Wend"] * 3 + ["Aire"] * 3)]
    assert (
        "Wend, Aire (under 'Vattendrag') were read as one" in read("\n".join(["year,Vattendrag,q", *rows]))[1]
    )


def test_values_in_two_units_are_refused(read):
    with pytest.raises(zoo.DataError, match="several units"):
        read("date;value;unit\n1931-01;1;cfs\n1931-02;2;m3/s\n")


@pytest.mark.parametrize(
    "heading", ["Flow (GL/yr)", "Flow [l/s/km²]", "flow_m3s", "Flow, ML/d", "Flow in cfs"]
)
def test_a_column_is_found_without_its_units(read, heading):
    text = f"date;{heading};Flow quality;Level (m)\n" + ROWS.replace("\n", ";1;2.5\n")
    assert read(text, "Flow")[0].tolist() == VALUES


def test_units_stand_under_their_columns(read):
    text = "yyyy  mm   tmax    af   rain\n           degC  days     mm\n"
    text += "2019   1    7.7     6  110.8\n2019   2    7.6     6  123.7"
    assert [read(text, name)[0].attrs for name in ("af", "rain")] == [{}, {"units": "mm"}]


def test_zrxp_with_several_series(read):
    block = "#SANR{}|*|SNAME{}|*|CNAME{}|*|\n#CUNITm³/s|*|RINVAL-1|*|LAYOUT(timestamp,value,status)|*|\n"
    rows = "19960301000000 {} 200\n19960302000000 -1 255\n19960303000000 2.125 200\n"
    series = [(1, "Mill", "Q"), (1, "Mill", "W"), (2, "Ford", "Q")]
    text = "".join(block.format(*about) + rows.format(n) for n, about in enumerate(series))
    np.testing.assert_array_equal(read(text, "W", station=1)[0], [1, np.nan, 2.125])
    ford, _ = read(text, station="Ford")
    assert (ford.name, ford.iloc[0], ford.attrs) == ("Ford", 2, {"units": "m³/s"})
    with pytest.raises(zoo.DataError, match="2 stations"):
        read(text)


def test_ghcn_by_day_is_read_in_whole_units(read):
    rows = [
        "19990101,PRCP,25,,,7,",
        "19990101,TMIN,-31,,,7,",
        "19990102,PRCP,0,T,,7,",
        "19990102,TMIN,4,,I,7,",
    ]
    series, notes = read("\n".join(f"USC00999901,{row}" for row in rows), "tmin")
    assert (series.tolist(), series.attrs) == ([-3.1, 0.4], {"units": "°C"})
    assert "quality checks" in notes


TWO_YEARS = pd.Series(np.arange(731) % 23 + 0.5, pd.date_range("1999-01-01", "2000-12-31"))


@pytest.mark.parametrize("line", ["{}", "Year {}", "Ano:;{}", "{};;"])
@pytest.mark.parametrize("layout", ["months", "days in rows", "days in columns"])
def test_a_year_on_a_line_of_its_own(read, line, layout):
    expected = TWO_YEARS.resample("MS").sum() if layout == "months" else TWO_YEARS
    text = "Mill\nmonth;flow\n" if layout == "months" else "Mill\n"
    for year, part in expected.groupby(expected.index.year):
        wide = part.groupby([part.index.month, part.index.day]).sum().unstack().set_axis(YEAR.split()[1:])
        wide = wide.T.rename_axis("day") if layout == "days in rows" else wide.rename_axis("month")
        text += line.format(year) + "\n" + wide.to_csv(sep=";", header=layout != "months")
    assert read(text)[0].to_dict() == expected.to_dict()


def test_a_year_in_a_title_is_not_given_to_dated_rows(read):
    assert read("Year 1999\nJan 1931 1.5\nFeb 1931 2.5\nMar 1931 3.5\n")[0].index[0].year == 1931


@pytest.mark.parametrize(
    "footer",
    ["1931-1933;20", "Change since 1930;-4", "\nClimate 1931;20", "\n1931;20", "Normal for 1991-2020;7"],
)
def test_a_footer_whose_label_holds_a_year(read, footer):
    series, notes = read(f"date;flow\n{ROWS}{footer}\n")
    assert (series.tolist(), "Left out 1 line" in notes) == (VALUES, True)


@pytest.mark.parametrize("last", ["Aprl 1931;40", "\n1931-O4-01;40", "\n1 Aprl 1931;40"])
def test_a_broken_last_date_is_no_footer(read, last):
    with pytest.raises(zoo.DataError, match="no date"):
        read(f"date;flow\n{ROWS}{last}\n")


def test_stacked_regions_name_the_option_that_chooses_one(write):
    path = Path(__file__).with_name("cases") / "regions_year_by_month.csv"
    with pytest.raises(zoo.DataError, match=r"NORTH VALE, EAST COAST, HILL TRACTS .*station="):
        zoo.read_series(path)
    assert read_table(path).shape == (48, 3)
