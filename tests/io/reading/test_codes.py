"""Codes for a gap, words for no flow, and flags."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.io.reader import read_table
from zoo.io.reading.codes import declared_codes

FLOWS = [8.1, 10.3, 12.7, 14.2, 9.5, 7.7, 6.4, 5.9, 6.6, 7.2, 11.8, 13.4]
INDEX = [0.4, -1.2, 2.1, -0.3, -2.6, 1.5, -2.6, 0.9, -1.0, -1.0, 0.2, 1.1]


def table(cells, heading="flow", above="", below=""):
    return (
        f"{above}\nyear;{heading}\n" + "".join(f"{1931 + n};{cell}\n" for n, cell in enumerate(cells)) + below
    )


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("# Missing value: -777", "-777"),
        ("# missing_value = -5", "-5"),
        ("# _FillValue=-1.5", "-1.5"),
        ("# undef -7", "-7"),
        ("# NA: -6", "-6"),
        ("NODATA_value -3", "-3"),
        ("Missing data code;5000", "5000"),
        ("# Missing values are coded as 0", "0"),
        ("# Gaps are marked with 888.8.", "888.8"),
        ("# -2 = no data; 0 = dry", "-2"),
        ("# A value of 9999 indicates missing data", "9999"),
        ("# Station 12, 1931-1950 (missing: -7 or -8)", "-8"),
        ("% Fehlwert: -7,5", "-7,5"),
        ("# Fehlende Werte sind mit -4 gekennzeichnet", "-4"),
        ("Lückenkennung:;-4", "-4"),
        ("# Valeur manquante : −2", "-2"),
        ("# Código de falha: -6", "-6"),
        ("# -6 indica dato faltante", "-6"),
        ("# Brak danych: 999", "999"),
        ("# Missing values are shown as XX", "XX"),
    ],
)
@pytest.mark.parametrize("place", ["above", "below"])
def test_a_declared_code_is_a_gap_even_once(read, line, code, place):
    series, notes = read(table([*INDEX, code, 3], "index", **{place: line}))
    np.testing.assert_array_equal(series, [*INDEX, np.nan, 3])
    assert f"{code} (1)" in notes


@pytest.mark.parametrize(
    "line",
    [
        "Missing values: 3",
        "Missing values: 0",
        "Number of missing values: 999",
        "Missing value count: 12",
        "No data before 1950",
        "Gaps: 1999-2001",
        "Missing: 2.5 %",
        "Lat -20.5, no gaps",
        "Gaps filled by regression on gauge 12",
        "Missing values are NA and dry days are recorded as 0",
        "Gaps are empty. The datum is -2.5",
        "Missing values are blank, 0 = dry",
        "Missing values are blank and 0 means no flow",
    ],
)
def test_counts_and_dates_are_not_codes(line):
    assert declared_codes([line]) == []


@pytest.mark.parametrize("heading", ["flow", "Furnas"])
@pytest.mark.parametrize(
    "codes",
    [
        [-777] * 2,
        [-28316.8],
        [-283.14] * 3,
        [-28.29] * 2,
        [-35279.4] * 2,
        [-123456] * 2,
        [-777, -777, -888],
        [9999] * 2,
        [99999.999],
        [28316.8] * 2,
        [1e20],
        [-777, -777, 999, 999],
    ],
    ids=str,
)
def test_an_undeclared_code_gives_itself_away(read, heading, codes):
    series, notes = read(table([1, *codes, *FLOWS], heading))
    np.testing.assert_array_equal(series, [1, *[np.nan] * len(codes), *FLOWS])
    assert "far outside the record became gaps" in notes


def test_a_code_in_an_index_is_a_gap_and_its_negative_values_are_not(read):
    np.testing.assert_array_equal(read(table([*INDEX, -777, -777], "x1"))[0], [*INDEX, np.nan, np.nan])


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("x1", INDEX),
        ("anomaly", [*map(abs, INDEX), -1, -1]),
        ("temperature", [*FLOWS, -28.3, -28.3]),
        ("tmin", [*FLOWS, -9.9, -9.9]),
        ("Oslo", [*FLOWS, -2.5, -2.5]),
        ("flow", [*FLOWS, -0.4, -0.4]),
        ("inflow", [*FLOWS, -120, -120, -35]),
        ("flow", [*FLOWS, 480, 480]),
        ("rain", [0, 0, 0.2, 0, 0.4, 0.1, 88.8, 88.8]),
    ],
)
def test_real_extremes_are_kept(read, heading, values):
    assert read(table(values, heading))[0].tolist() == values


def test_each_series_is_judged_alone_but_a_code_is_counted_over_all(write, noted):
    frame = pd.DataFrame({"a": [-777, *FLOWS], "b": [*FLOWS, -777], "temp": [-60, -60, *FLOWS[1:]]})
    text = frame.set_axis(pd.RangeIndex(1931, 1944, name="year")).to_csv()
    np.testing.assert_array_equal(noted(read_table, write(text))[0], frame.replace(-777, np.nan))


@pytest.mark.parametrize(
    "word", ["Dry", "ZFL", "no flow", "Zero flow", "seco", "à sec", "trocken", "nil", "T"]
)
def test_words_for_no_flow_are_zero(read, word):
    series, notes = read(table([1.5, word, "Eqp", "Lücke", 2]))
    np.testing.assert_array_equal(series, [1.5, 0, np.nan, np.nan, 2])
    assert f"read as zero: {word} (1)" in notes
    assert read(table([1.5, word, 2]), missing=word)[0].count() == 2


def test_a_declared_code_for_no_flow_is_zero(read):
    series, _ = read(table([1.5, -888, -777, -888], above="# -888 = dry; -777 = missing"))
    np.testing.assert_array_equal(series, [1.5, 0, np.nan, 0])


def test_a_flow_that_is_always_dry_is_not_passed_over(read):
    with pytest.raises(zoo.DataError, match="2 columns"):
        read(table(["Dry;1.5", "Dry;2.5"], "flow;stage"))


def test_a_dry_river_has_no_level(read):
    np.testing.assert_array_equal(read(table([1.5, "Dry", 2], "stage"))[0], [1.5, np.nan, 2])
    header = "agency_cd\tsite_no\tdatetime\t1_00060\t2_00065\n"
    text = header + "USGS\t01\t2020-11-01\tDry\tDry\nUSGS\t01\t2020-11-02\t1\t2\n"
    assert [read(text, code)[0].count() for code in ("00060", "00065")] == [2, 1]


def test_a_flag_can_say_that_an_empty_value_is_zero(read):
    series, _ = read(table(["1.5;", ";ZEROFLOW", ";ICE", "2;DRY"], "value;qualifier"))
    np.testing.assert_array_equal(series, [1.5, 0, np.nan, 2])


@pytest.mark.parametrize("cell", ["2,5*", "2,5 E", "2,5e", "e2,5", "2,5#", "2,5 (P)", "2,5 estimated"])
def test_a_flagged_value_is_kept_and_counted(read, cell):
    series, notes = read(table(["1,5", cell, 3]))
    assert series.tolist() == [1.5, 2.5, 3]
    assert "with a flag were kept" in notes


@pytest.mark.parametrize("cell", ["2k", "1O", "2 m", "(2)"])
def test_other_letters_on_a_number_are_refused(read, cell):
    with pytest.raises(zoo.DataError, match="Line 4"):
        read(table([1, cell, 3]))


@pytest.mark.parametrize(
    "text",
    [
        "year a b\n1931 1.5 4\n1932 2.5 E 5\n1933 3.5 6\n",
        "year a b\n1931 1.5 4\n1932 2.5 * 5\n1933 3.5 6 #\n",
        "year a b\n1931 1.5 4\n1932 2.5 # 5\n1933 3.5 6\n",
        "year a b\n1931 1.5 4 Provisional\n1932 2.5 5 Provisional\n1933 3.5 6 moved to site 2\n",
        "year,a,b\n1931,1.5,4\n1932,2.5,5,Provisional\n1933,3.5,6\n",
        "year a b flag\n1931 1.5 4 A\n1932 2.5 5\n1933 3.5 6 A\n",
    ],
)
def test_flags_and_words_do_not_shift_the_columns(read, text):
    assert [read(text, name)[0].tolist() for name in "ab"] == [[1.5, 2.5, 3.5], [4, 5, 6]]


def test_a_remark_does_not_fill_an_empty_cell(read):
    text = "year    a    b\n1931  1.5    4\n1932         5  Provisional\n1933  3.5    6\n"
    np.testing.assert_array_equal(read(text, "a")[0], [1.5, np.nan, 3.5])
