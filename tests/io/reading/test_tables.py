"""Finding the table, its delimiter and its columns."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.io.reader import read_table

ROWS = "1931-01-01,10.5\n1931-02-01,20\n1931-03-01,30\n"
CLEAN = "date,flow\n" + ROWS
EXPECTED = pd.Series([10.5, 20, 30], index=pd.date_range("1931-01-01", periods=3, freq="MS", name="time"))

FORMS = {
    "title": "Furnas, natural inflow, 1931 to 2018\n\n" + CLEAN,
    "title with a stray quote": '"Furnas\n' + CLEAN,
    "metadata": "Station,6\nExported,2024-05-01\nLatitude,-20.67\n\n" + CLEAN,
    "date as a title": "2024-05-01,\n" + CLEAN,
    "metadata that names a date": "Date:,2024-05-01\nwhen,flow\n" + ROWS,
    "comments": "# made; by | me\n" + CLEAN.replace("\n1931-02", "\n# 1931-02-01,99\n1931-02") + "# end\n",
    "comment after a value": CLEAN.replace(",20", ",20 # estimated"),
    "commented header": "# date flow\n" + ROWS.replace(",", " "),
    "footer": CLEAN + "\nSource: ONS, Brazil\n2020 data are provisional\n",
    "empty rows": CLEAN.replace("\n", "\n,\n \n"),
    "rule": "date        flow\n----------  ----\n" + ROWS.replace(",", "  "),
    "repeated header": CLEAN.replace("1931-03", "date,flow\n1931-03"),
    "groups above": "Time,Furnas\n" + CLEAN,
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "tabs and spaces": CLEAN.replace(",", "\t", 2).replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "a station, spaces and decimal commas": "id date flow\nA 1931-01 10,5\nA 1931-02 20,0\nA 1931-03 30,0\n",
    "quoted decimal commas": 'date,flow\n1931-01-01,"10,5"\n1931-02-01,20\n1931-03-01,30\n',
    "dates with spaces": "date flow\n1 Jan 1931 10.5\n1 Feb 1931 20\n1 Mar 1931 30\n",
    "months with spaces": "month flow\nJan 1931 10.5\nFeb 1931 20\nMar 1931 30\n",
    "times with spaces": "date flow\n" + ROWS.replace(",", " 00:00:00 "),
    "values first": "flow,date\n10.5,1931-01-01\n20,1931-02-01\n30,1931-03-01\n",
    "row numbers": ",date,flow\n0,1931-01-01,10.5\n1,1931-02-01,20\n2,1931-03-01,30\n",
    "R row names": '"date" "flow"\n"1" 1931-01-01 10.5\n"2" 1931-02-01 20\n"3" 1931-03-01 30\n',
    "unnamed dates": ",flow\n" + ROWS,
    "flags and remarks": "date,flow,flag,remarks\n" + ROWS.replace("\n", ',1,"wet, cold"\n'),
    "one station": "station,date,flow,lat\n" + ROWS.replace("1931", "6,1931").replace("\n", ",-20.6\n"),
    "year beside the date": "date,year,flow\n" + ROWS.replace(",", ",1931,"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "lines quoted whole": "\n".join(f'"{line}"' for line in CLEAN.replace(",", ";").splitlines()),
    "words with digits": "date\tplace\tflow\n" + ROWS.replace(",", "\tRio 2\t"),
    "sentences": "1931 to 1933 flows\nyear month flow\n1931 1 10,5\n1931 2 20,0\n1931 3 30,0\n3 rows read",
    "margin": "\n".join(",," + line for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_of_one_table_read_alike_and_without_a_note(write, text):
    pd.testing.assert_series_equal(zoo.read_series(write(text)), EXPECTED.rename("flow"))


@pytest.mark.parametrize("text", [ROWS, "Natural inflow to Furnas\n" + ROWS, ROWS.replace(",", " ")])
def test_a_table_with_no_header_keeps_its_first_row(write, text):
    pd.testing.assert_series_equal(zoo.read_series(write(text)), EXPECTED.rename("river"))


@pytest.mark.parametrize(
    ("header", "name", "units"),
    [
        ("date,Flow (m3/s)", "Flow", "m³/s"),
        ("date,Q [cfs]", "Q", "ft³/s"),
        ("date,rain_mm", "rain_mm", "mm"),
        ("date,flow\n,m3/s", "flow", "m³/s"),
        ("date,flow\n(yyyy-mm-dd),(m³/s)", "flow", "m³/s"),
        ('date,"flow\n(m3/s)"', "flow", "m³/s"),
        ("Units: cfs\ndate,flow", "flow", "ft³/s"),
        ("date,volume (10^8 m3)", "volume", "10^8 m3"),
        ("date,flow_1000_cfs", "flow_1000_cfs", None),
        ("Altitude (m): 768\ndate,flow (Furnas)", "flow (Furnas)", None),
    ],
)
def test_units_are_kept(write, header, name, units):
    series = zoo.read_series(write(f"{header}\n{ROWS}"))
    assert (series.name, series.attrs.get("units"), series.tolist()) == (name, units, EXPECTED.tolist())


@pytest.mark.parametrize("text", [CLEAN + "Total,60.5\n", CLEAN + ",60.5\n", "date,flow\nlat,-20\n" + ROWS])
def test_undated_numbers_around_the_table_are_left_out_with_a_note(write, text):
    with pytest.warns(zoo.DataWarning, match="river.csv: Left out 1 line with no date"):
        assert zoo.read_series(write(text)).tolist() == EXPECTED.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1931-01-01", "1931-O1-01"), "Line 2 .* no date"),
        (CLEAN.replace("1931-02-01", "1931-O2-01"), "Line 3 .* no date"),
        (CLEAN.replace("1931-03-01", "1931-O3-01"), "Line 4 .* no date"),
        (ROWS.replace("1931-01-01", "1931-O1-01"), "Line 1 .* no date"),
        (CLEAN.replace("1931-02-01", ""), "Line 3 .* no date"),
        (CLEAN + "1931-04-01;40\n", "Line 5 .* no date"),
        (CLEAN.replace(",10.5", " 10.5"), "Line 2 .* no date"),
        ("year,flow\n1931,5\n1932,6\n1933,7\n3\n", "Line 5 has '3'"),
        ("1931-01,1,5\n1931-02,2,5\n1931-03,3,5\n", "2 columns"),
        ("time,flow\n1600000000,1\n1600086400,2\n", "Line 2 has '1600000000'"),
        ("date,flow\n111931,1\n121931,2\n11932,3\n111932,4\n121932,5\n", "neither dates nor steps"),
        (CLEAN.replace("10.5", "10,5"), "Line 2 .* more cells"),
        (CLEAN + "1931-02-01,21\n", "conflicting duplicates: lines 3 and 5 .* 1931-02-01"),
        (CLEAN + "\ndate,rain\n1931-04-01,7\n", "Line 6 .* second table"),
        ("date,a,b\n" + ROWS.replace("\n", ",1.5\n"), r"2 columns.* a, b .*--column"),
        ("date a b\n1931-01 1 2\n1931-02 3\n1931-03 5 6\n", "Line 3 .* which are empty"),
        ("flow,rain\n12,7\n45,3\n31,9\n", "No column holds dates"),
        ("date\n1931-01-01\n1931-02-01\n", "no column of numbers"),
        ("date,flow\n1931-01-01,\n1931-02-01,NA\n", "no values"),
        ("date,flow\n1931-01-01,5\n", "too short"),
        ("date,flow\n", "no rows"),
        ("\n \n", "empty"),
        (CLEAN.replace("20", "2\0"), "Line 3 holds a null"),
        ("<!DOCTYPE html>\n<p>404</p>", "web page"),
    ],
)
def test_what_cannot_be_read_is_refused_by_file_and_line(write, text, message):
    with pytest.raises(zoo.DataError, match=f"river.csv: .*{message}"):
        zoo.read_series(write(text))


def test_a_damaged_column_is_not_passed_over_for_a_sound_one(write):
    with pytest.raises(zoo.DataError, match="2 columns"):
        zoo.read_series(write("date,flow,rain\n1931-01,12 e,1\n1931-02,13 e,5\n"))


def test_an_empty_column_is_not_passed_over_in_silence(write):
    with pytest.warns(zoo.DataWarning, match="no numbers: flow"):
        assert zoo.read_series(write("date,flow,rain\n1931-01,,1\n1931-02,,5\n")).name == "rain"


@pytest.mark.parametrize("column", ["Vazão (m3/s)", "vazao", "VAZÃO"])
def test_a_column_is_chosen_without_case_accents_or_units(write, column):
    path = write("data;Vazão (m3/s);Chuva (mm)\n1931-01;1;2\n1931-02;3;4\n")
    assert zoo.read_series(path, column).tolist() == [1, 3]
    assert list(read_table(path)) == ["Vazão (m3/s)", "Chuva (mm)"]


def test_columns_with_one_heading_are_told_apart(write):
    path = write("date,Q,Q\n1931-01,1,2\n1931-02,3,4\n")
    with pytest.raises(zoo.DataError, match="Q column 2, Q column 3"):
        zoo.read_series(path, "Q")
    assert zoo.read_series(path, "Q column 3").tolist() == [2, 4]


def test_stations_in_one_column_are_never_merged(write):
    path = write("station,date,flow\nA,1931-01,1\nA,1931-02,2\nB,1931-03,3\nB,1931-04,4\n")
    with pytest.raises(zoo.DataError, match=r"2 stations.*--station"):
        zoo.read_series(path)
    assert zoo.read_series(path, station="b").tolist() == [3, 4]
    np.testing.assert_array_equal(read_table(path)["A"], [1, 2, np.nan, np.nan])


def test_aligned_columns_show_which_cell_is_empty(write):
    table = read_table(write("date       a     b\n1931-01  1.5   2.5\n1931-02        4.5\n1931-03  5.5\n"))
    np.testing.assert_array_equal(table, [[1.5, 2.5], [np.nan, 4.5], [5.5, np.nan]])


def test_single_spaces_show_which_cell_is_empty(write):
    table = read_table(write("year a b\n1931 1.5 2.5\n1932  4.5\n1933 5.5 \n1934 1 2\n"))
    np.testing.assert_array_equal(table, [[1.5, 2.5], [np.nan, 4.5], [5.5, np.nan], [1, 2]])


def test_a_station_is_the_same_in_any_case_and_spacing(write):
    rows = [
        "Rio Azul,1931,1",
        "RIO\xa0AZUL,1932,2",
        ",1933,3",
        "Rio Azul,1934,4",
        "Rio Azul,1935,5",
        ",1936,6",
    ]
    assert zoo.read_series(write("station,year,flow\n" + "\n".join(rows))).tolist() == [1, 2, 3, 4, 5, 6]


def test_short_rows_absent_rows_and_exact_duplicates_are_reported(write, noted):
    table, notes = noted(read_table, write("date,a,b\n1931-01,1,2\n1931-02,3\n1931-04,5,6\n1931-04,5,6\n"))
    np.testing.assert_array_equal(table["b"], [2, np.nan, np.nan, 6])
    for part in (
        "1 line had too few cells",
        "1 exact duplicate",
        "1 month with no row became gaps: 1931-03-01",
    ):
        assert part in notes


def test_a_lone_column_is_numbered_by_line(write):
    with pytest.warns(zoo.DataWarning, match="no dates"):
        assert zoo.read_series(write("flow\n12.5\n7\n31\n")).to_dict() == {1: 12.5, 2: 7, 3: 31}
