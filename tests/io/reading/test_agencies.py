"""Small samples written for these tests, and the agencies' own files against their raw rows."""

import calendar
import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from zoo.io.reader import read_table

RDB = """#    USGS 00000001 MILL CREEK AT ELY, NV
agency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd
5s\t15s\t20d\t14n\t10s
USGS\t00000001\t2001-01-01\t1.250\tA
USGS\t00000001\t2001-01-02\tIce\tP
USGS\t00000001\t2001-01-03\t\t
USGS\t00000001\t2001-01-04\t40\tA:e
"""
GRDC = """# GRDC-No.:        1000001
# River:           MILL CREEK
# Station:         ELY
# Unit of measure:   m³/s
YYYY-MM-DD;hh:mm; Value
2001-01-01;--:--;     12.500
2001-01-02;--:--;   -999.000
2001-01-03;--:--;      3.125
"""
PSL = " 2001 2002\n 2001" + " 1.5" * 11 + " -9.9\n 2002" + " -2.0" * 11 + " -9.9\n  -9.9\n An index\n"


def hidroweb(*rows, prefix="Vazao"):
    header = [
        "EstacaoCodigo",
        "NivelConsistencia",
        "Data",
        "Media",
        *(f"{prefix}{day:02}" for day in range(1, 32)),
    ]
    lines = ["Sistema de Informações", "", ";".join(header)]
    for station, level, month, value in rows:
        days = calendar.monthrange(2001, month)[1]
        lines.append(
            ";".join(
                [station, str(level), f"01/{month:02}/2001", "9,5", *[value] * days, *[""] * (32 - days)]
            )
        )
    return "\r\n".join(lines).encode("latin-1")


def raw_rows(path, delimiter=None):
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [line.split(delimiter) for line in content.decode("latin-1").splitlines()]


def by_day(series):
    return {(time.year, time.month, time.day): value for time, value in series.dropna().items()}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("prefix", "units"), [("Vazao", "m³/s"), ("Chuva", "mm"), ("Cota", "cm")])
def test_reviewed_hidroweb_rows_win(write, order, prefix, units):
    rows = [("7", 1, 2, "3,125"), ("7", 1, 1, "1,125"), ("7", 2, 1, "2,125")][::order]
    path = write(hidroweb(*rows, prefix=prefix))
    with pytest.warns(zoo.DataWarning, match="took the place of 1 raw row"):
        series = zoo.read_series(path)
    assert series.tolist() == [2.125] * 31 + [3.125] * 28
    assert (series.index[0], series.attrs["units"]) == (pd.Timestamp("2001-01-01"), units)


def test_hidroweb_monthly_figures_and_stations(write):
    path = write(hidroweb(("7", 2, 1, "1"), ("7", 2, 2, "1"), ("8", 1, 1, "2"), ("8", 1, 2, "2")))
    assert zoo.read_series(path, "Media", station=7).tolist() == [9.5, 9.5]
    assert read_table(path).mean().to_dict() == {"7": 1, "8": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (hidroweb(("7", 2, 1, "1"), ("7", 2, 1, "2")), "conflicting duplicates: lines 4 and 5"),
        (hidroweb(("7", 2, 1, "1"), ("8", 2, 2, "2")), "--station"),
        (hidroweb(("7", 2, 1, "1")).replace(b"01/01", b"01/02"), "day 29 of 2001-02"),
        (hidroweb(("7", 2, 1, "1"))[:-20], "cut short"),
        (hidroweb(("7", 3, 1, "1")), "neither 1 nor 2"),
        (hidroweb(), "no rows"),
        ("agency_cd\tsite_no\tmonth_nu\tday_nu\tmean_va\nUSGS\t01\t1\t1\t5\n", "not a time series"),
        (RDB + RDB.replace("00000001", "00000002"), "00000001, 00000002 with station="),
        (
            PSL.replace(" 1.5", "", 1).replace(" 2002\n", " 2002\n 2001" + " 1" * 12 + "\n", 1),
            "twelve months",
        ),
        ("1 2001" + " 5" * 12 + "\n1 2002" + " 5" * 11, "Line 2 .* twelve months"),
        (np.ones(320 * 12, "<i4").tobytes()[:-6], "cut short"),
        (np.ones(600 * 96, "<i4").tobytes(), "--postos 320"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faults_in_agency_files_are_named(write, content, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.read_series(write(content))


def test_hidroweb_saved_again_with_points_and_thousands(write):
    content = hidroweb(("7", 2, 1, "1,200.5"), ("7", 2, 2, "68.228")).replace(b"9,5", b"9.5")
    assert set(zoo.read_series(write(content))) == {1200.5, 68.228}


def test_usgs_daily_values(write, noted):
    series, notes = noted(zoo.read_series, write(RDB + RDB.replace("00000001", "00000002")), station=1)
    np.testing.assert_array_equal(series, [1.25, np.nan, np.nan, 40])
    assert (series.name, series.attrs["units"]) == ("MILL CREEK AT ELY, NV discharge", "ft³/s")
    for part in ("Ice (1)", "1 value with no number", "1 provisional, 1 estimated"):
        assert part in notes


def test_usgs_parameters_and_daylight_saving(write):
    header = "agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t2_00065\n"
    rows = ["00:00\tEDT\t1\t4", "01:00\tEDT\t2\t5", "01:00\tEST\t3\t6"]
    path = write(header + "".join(f"USGS\t01\t2020-11-01 {row}\n" for row in rows))
    with pytest.warns(zoo.DataWarning, match="standard time"):
        stage = zoo.read_series(path, "00065")
    assert (stage.tolist(), stage.attrs["units"], stage.index[0].hour) == ([4, 5, 6], "ft", 23)


def test_usgs_monthly_means(write):
    header = "agency_cd\tsite_no\tparameter_cd\tts_id\tyear_nu\tmonth_nu\tmean_va\n"
    series = zoo.read_series(
        write(header + "USGS\t01\t00060\t5\t2001\t12\t7.5\nUSGS\t01\t00060\t5\t2002\t1\t8\n")
    )
    assert by_day(series) == {(2001, 12, 1): 7.5, (2002, 1, 1): 8}


def test_grdc_daily_values(write):
    with pytest.warns(zoo.DataWarning, match="1 value marked as missing"):
        series = zoo.read_series(write(GRDC, encoding="latin-1"))
    assert by_day(series) == {(2001, 1, 1): 12.5, (2001, 1, 3): 3.125}
    assert (series.name, series.attrs["units"]) == ("MILL CREEK at ELY", "m³/s")


def test_grdc_monthly_values_with_two_columns(write):
    header = "YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
    path = write(header + "2001-01-00;--:--; 1.500; 1.500; 100\n2001-02-00;--:--; 2.500; 2.750; 100\n")
    with pytest.warns(zoo.DataWarning, match="differ from the original ones in 1 row"):
        assert by_day(zoo.read_series(path)) == {(2001, 1, 1): 1.5, (2001, 2, 1): 2.5}
    assert zoo.read_series(path, "calculated").tolist() == [1.5, 2.75]


def test_psl_uses_the_code_that_it_declares(write):
    with pytest.warns(zoo.DataWarning, match=r"-9.9 \(2\)"):
        series = zoo.read_series(write(PSL))
    np.testing.assert_array_equal(series, [1.5] * 11 + [np.nan] + [-2] * 11)
    assert series.name == "An index"


def test_ons_zeros_are_real_until_every_posto_has_them(write):
    text = "  1 2001" + "  5" * 6 + " 00" * 6 + "\n  2 2001" + " 00" * 2 + "  7" * 2 + " 00" * 8
    with pytest.warns(zoo.DataWarning, match="6 months after 2001-06"):
        assert zoo.read_series(write(text), station=2).tolist() == [0, 0, 7, 7, 0, 0]


@settings(max_examples=12)
@given(postos=st.sampled_from([320, 600]), years=st.sampled_from([1, 3, 8, 15]), seed=st.integers(0, 99))
def test_vazoes_dat_reads_back_equal(write, postos, years, seed):
    rng = np.random.default_rng(seed)
    flows = (rng.lognormal(5, 2, postos) * rng.uniform(0.5, 2, (12 * years, postos))).astype("<i4") + 1
    flows[:, 2] = 0
    path = write(flows.tobytes(), "vazoes.dat")
    series = zoo.read_series(path, station=postos)
    assert series.tolist() == flows[:, -1].tolist()
    assert series.index.equals(pd.date_range("1931-01-01", periods=12 * years, freq="MS"))
    assert series.attrs["units"] == "m³/s"
    with pytest.raises(zoo.DataError, match="posto is called '3'"):
        zoo.read_series(path, station=3)


def test_vazoes_dat_with_its_options(write):
    table = read_table(write(np.ones(600 * 96, "<i4").tobytes()), postos=600, first_year=1950)
    assert (table.shape, table.index[0].year) == ((96, 600), 1950)


@pytest.mark.parametrize(
    ("name", "prefix", "figure", "units"),
    [("vazoes_C_58110002.csv", "Vazao", "Media", "m³/s"), ("chuvas_C_02345024.csv", "Chuva", "Total", "mm")],
)
def test_hidroweb_records_against_their_raw_rows(records, noted, name, prefix, figure, units):
    path = records / "agency" / name
    header, *rows = (row for row in raw_rows(path, ";") if len(row) > 31)
    days, figures = {}, {}
    for row in (dict(zip(header, row, strict=False)) for row in rows):
        _, month, year = map(int, row["Data"].split("/"))
        cells = {(year, month, day): row[f"{prefix}{day:02}"] for day in range(1, 32)}
        days |= {date: float(cell.replace(",", ".")) for date, cell in cells.items() if cell}
        figures[year, month, 1] = float(row[figure].replace(",", ".") or "nan")
    series, _ = noted(zoo.read_series, path)
    assert (by_day(series), series.attrs["units"]) == (days, units)
    # ANA gives totals of zero for ten rainy months of 1981.
    monthly = by_day(noted(zoo.read_series, path, aggregate="month")[0])
    differ = [date for date, value in monthly.items() if not abs(value - figures[date]) < 0.06]
    assert differ == ([(1981, month, 1) for month in range(3, 13)] if prefix == "Chuva" else [])


def test_the_usgs_record_against_its_raw_rows(records, noted):
    path = records / "agency" / "usgs_daily_10126000_bear_river.rdb.txt"
    rows = [row for row in raw_rows(path, "\t") if row[0] == "USGS"]
    series, notes = noted(zoo.read_series, path)
    assert by_day(series) == {tuple(map(int, row[2].split("-"))): float(row[3]) for row in rows if row[3]}
    assert (len(series), series.attrs["units"]) == (len(rows), "ft³/s")
    assert "2,195 values" in notes


def test_the_usgs_statistics_are_refused(records):
    with pytest.raises(zoo.DataError, match=r"day of the year.*not a time series"):
        zoo.read_series(records / "agency" / "usgs_daily_statistics_01491000.rdb.txt")


def test_the_ons_record_against_its_raw_rows(records, noted):
    path = records / "agency" / "ons_vazoes_original_ONS.txt.gz"
    expected = {}
    for posto, _, *flows in raw_rows(path):
        expected.setdefault(posto, []).extend(map(float, flows))
    table, _ = noted(read_table, path)
    assert table.to_dict("list") == {posto: flows[:-7] for posto, flows in expected.items()}
    assert table.index.equals(pd.date_range("1931-01-01", "2021-05-01", freq="MS"))


@pytest.mark.parametrize(
    ("name", "delimiter"), [("ena_southeast_year_by_month_hist_0.csv", ";"), ("noaa_psl_nina34.data", None)]
)
def test_year_by_month_records_against_their_raw_rows(records, noted, name, delimiter):
    path = records / "agency" / name
    rows = [row for row in raw_rows(path, delimiter)[1:] if len(row) == 13]
    cells = {(int(row[0]), month, 1): row[month] for row in rows for month in range(1, 13)}
    expected = {date: float(cell) for date, cell in cells.items() if cell != "-99.99"}
    assert by_day(noted(zoo.read_series, path)[0]) == expected


def ghcn(element, flags=",,N,0700", header=""):
    days = pd.date_range("2024-01-01", "2024-02-29")
    return header + "".join(f"US1XX000001,{day:%Y%m%d},{element},50,{flags}\n" for day in days)


@pytest.mark.parametrize("header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"])
@pytest.mark.parametrize(("element", "january"), [("PRCP", 155), ("SNOW", 1550), ("SNWD", 50), ("WESD", 5)])
def test_ghcn_sums_what_falls_and_averages_what_lies(read, header, element, january):
    series, notes = read(ghcn(element, header=header), aggregate="month")
    assert (series.iloc[0], series.attrs["units"]) == (january, "mm")
    assert "quality checks" not in notes


def test_ghcn_without_its_flags(read):
    assert set(read(ghcn("PRCP", "", "ID,DATE,ELEMENT,DATA_VALUE\n").replace(",\n", "\n"))[0]) == {5}


def test_ghcn_presumed_zeros_are_counted(read):
    assert "60 missing and presumed zero" in read(ghcn("PRCP", "P,,N,"))[1]
    month = "US1XX000001202401PRCP" + "    0P N" * 2 + "   12 IP" + "   12  P" * 28
    notes = read(month)[1]
    assert "2 missing and presumed zero" in notes
    assert "1 value that failed" in notes


@pytest.mark.parametrize("by", ["station", "column"])
def test_zrxp_series_that_only_their_exchange_numbers_tell_apart(read, by):
    block = "#REXCHANGE{0}|*|RINVAL-777|*|\n1996030{1}0000 {1}.5\n1996030{2}0000 {2}.5\n"
    text = block.format("A1", 1, 2) + block.format("B2", 3, 4)
    with pytest.raises(zoo.DataError, match="A1, B2 with station="):
        read(text)
    assert read(text, **{by: "B2"})[0].tolist() == [3.5, 4.5]
    assert len(read(text.replace("B2", "A1"))[0]) == 4


def flagged(header, *flags):
    return header + "\n" + "".join(f"2001-01-0{day},1.5,{flag}\n" for day, flag in enumerate(flags, 1))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (RDB.replace("A:e", "A:E"), "1 estimated"),
        (flagged("time,value,qualifier", "ESTIMATED", "\"['ESTIMATED', 'ICE']\"", ""), "2 estimated, 1 ice"),
        (flagged("time,value,approval_status", "Approved", "Provisional"), "1 provisional"),
        (flagged("Date,Value,SYM", "B", "E", "B"), r"1 marked E .*2 marked B"),
        (flagged("YYYY-MM-DD,hh:mm,Original,Flag", 99, -999).replace(",1.5", ",--:--,1.5"), "1 marked 99"),
    ],
    ids=["RDB", "qualifier", "approval", "HYDAT", "GRDC"],
)
def test_flags_are_counted(read, text, told):
    assert re.search(told, read(text)[1])


def test_the_flags_of_another_series_are_not_counted(read):
    text = "date,a,a flag,b,b flag\n2001-01-01,1.5,E,2.5,\n2001-01-02,2.5,,3.5,\n"
    assert ["marked E" in read(text, name)[1] for name in "ab"] == [True, False]


def test_every_hidroweb_status_is_counted(read):
    days = [f"Cota{day:02}" for day in range(1, 32)]
    header = ["EstacaoCodigo", "NivelConsistencia", "Data", *days, *(f"{day}Status" for day in days)]
    row = ["7", "1", "01/01/2001", "", *["9"] * 30, "6", "5", "7", *["1"] * 28]
    assert (
        "1 with status 5, 1 with status 6, 1 with status 7" in read(f"{';'.join(header)}\n{';'.join(row)}")[1]
    )


def test_nrfa_peaks_with_rejected_years(read):
    text = (Path(__file__).with_name("cases") / "annual_maxima_in_sections.am").read_text("utf-8")
    flow, notes = read(text.replace("1972,1973", "1976,1978"))
    assert (flow.iloc[0], flow.attrs) == (47.616, {"units": "m³/s", "kind": "maximum"})
    assert "rejects 3 years" in notes
    assert read(text, "stage")[0].iloc[0] == 1.19
