"""Peaks, codes and bounds, as files hold them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import zoo

HEADER = "#  USGS 09990000 TEST CREEK, OR\nagency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tyear_last_pk\n"
PEAKS = [
    ("1901-00-00", "9000", "7,Bm", "1890"),
    ("1904", "7000", "7", ""),
    ("1906-11-02", "300", "", ""),
    ("1908-03-00", "50", "4,Bd", ""),
    ("1909-03-05", "99000", "3", ""),
    ("1910-03-05", "2000", "2,8", ""),
    ("1912-03-05", "8000", "7", ""),
    ("1914-03-05", "", "", ""),
    ("1915-03-05", "400", "6", ""),
]


def read(tmp_path, text, **options):
    (path := tmp_path / "river.txt").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        return zoo.read_extremes(path, **options), " ".join(str(note.message) for note in caught)


def usgs(rows):
    return HEADER + "".join("\t".join(["USGS", "09990000", *row]) + "\n" for row in rows)


def test_usgs_codes_become_bounds_or_notes(tmp_path):
    table, notes = read(tmp_path, usgs(PEAKS))
    expected = dict.fromkeys(range(1891, 1901), (0, 9000)) | dict.fromkeys(
        [1902, 1903, 1905, 1906], (0, 7000)
    )
    expected |= {
        1901: (9000, 9000),
        1904: (7000, 7000),
        1907: (300, 300),
        1908: (0, 50),
        1910: (2000, np.inf),
    }
    expected |= {1911: (0, 8000), 1912: (8000, 8000), 1913: (0, 8000), 1915: (400, 400)}
    assert {year: (lower, upper) for year, lower, upper in table.itertuples()} == expected
    assert table.attrs == {"name": "TEST CREEK, OR peak", "units": "ft³/s", "kind": "maximum"}
    for words in ("failure (code 3) were left out: 1909", "(code 6) were kept: 1915", "under 7000 from 1901"):
        assert words in notes


def test_a_threshold_of_ones_own_replaces_the_implied_ones(tmp_path):
    table, _ = read(tmp_path, usgs(PEAKS), thresholds=[(1900, 1906, 6000)])
    assert table.loc[table["lower"] == 0, "upper"].to_dict() == dict.fromkeys(
        [1900, 1902, 1903, 1905, 1906], 6000
    ) | {1908: 50}


@pytest.mark.parametrize(
    "text",
    [
        "year,lower,upper (m3/s)\n650,,600.5\n1862,262,inf\n1900,80,80\n1901,,\n",
        "\ufeff# A\r\nYear;Lower;Upper (m³/s);Source\r\n1900;80;80;gauge\r\n650;;600,5;\r\n1862;262;;\r\n",
    ],
)
def test_a_table_of_bounds(tmp_path, text):
    table, _ = read(tmp_path, text)
    np.testing.assert_array_equal(
        table.reset_index(), [[650, np.nan, 600.5], [1862, 262, np.nan], [1900, 80, 80]]
    )
    assert table.attrs["units"] == "m³/s"


def test_daily_flows_give_their_extremes(tmp_path):
    days = pd.date_range("1990-10-01", "1993-09-30", name="date")
    flow = pd.Series(np.random.default_rng(1).lognormal(size=len(days)), days, name="flow").round(3)
    table, _ = read(tmp_path, flow.to_csv(), extreme="min", days=3, year_start=10)
    np.testing.assert_allclose(table["upper"], zoo.annual_extremes(flow, "min", days=3, start=10))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (zoo.datasets.furnas().to_csv(), {}, "need daily flows"),
        (usgs(PEAKS), {"extreme": "min"}, "holds each year's maximum"),
        (usgs(PEAKS), {"days": 3}, "already has one value a year"),
        (usgs([("3/5/1910", "20", "", "")]), {}, "Line 3 has the date"),
        ("year,lower,upper\n1900,1,1\n1900,2,2\n", {}, "Line 3 needs a year of its own"),
    ],
    ids=range(5),
)
def test_unsuitable_files(tmp_path, text, options, cause):
    with pytest.raises(zoo.DataError, match=cause):
        read(tmp_path, text, **options)


def test_a_plain_series_of_usgs_peaks_keeps_them_and_names_every_code(tmp_path):
    rows = [(f"{1907 + n}-03-05", *PEAKS[row][1:]) for n, row in enumerate([2, 4, 5, 6, 8])]
    (path := tmp_path / "river.txt").write_text(usgs(rows), encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        series = zoo.read_series(path)
    notes = " ".join(str(note.message) for note in caught)
    assert series.dropna().tolist() == [300, 99000, 2000, 8000, 400]
    assert "failure (code 3) were kept as they stand: 1908-03-05" in notes
    assert all(words in notes for words in ("(code 2)", "(code 6)", "(code 7)", "(code 8)", "read_extremes"))
