"""Series written in every form that the reader knows must come back equal."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from zoo.io.reader import read_table

DATA = Path(__file__).parents[2] / "data"
LANGUAGES = [
    "January February March April May June July August September October November December",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
]
CODES = ["", "NA", "-999", "-9999", "-99.99", "---"]
PATTERNS = {
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d {} %Y", "%d-{}-%Y", "%Y|%m|%d", "%d|{}|%Y"],
    "YS": ["%Y", "%Y-%m-%d", "31/12/%Y"],
}
PATTERNS["MS"] = [*PATTERNS["D"], "%Y-%m", "%m/%Y", "{}/%Y", "{} %Y", "%Y|%m", "%Y|{}", "%Y%m"]
PARTS = {"%Y": "year", "%m": "month", "{}": "month", "%d": "day"}


@st.composite
def records(draw, freq):
    """A series with gaps inside it. Its decimals show which mark is which."""
    start = pd.Timestamp(draw(st.integers(1850, 2020)), 1 if freq == "YS" else draw(st.integers(1, 12)), 1)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = np.round(
        rng.normal(draw(st.sampled_from([0, 5, 2000, 3e6])), draw(st.sampled_from([1, 500])), 50), 2
    )
    values[1:-1][rng.random(48) < draw(st.sampled_from([0, 0.15]))] = np.nan
    values[np.isin(values, [-99.99, -99.9, -99, -999, -999.9, -999.99])] = 1
    return pd.Series(values, index=pd.date_range(start, periods=50, freq=freq, name="time"))


@st.composite
def month_names(draw):
    length, case = draw(st.sampled_from([3, None])), draw(st.sampled_from([str.lower, str.upper, str.title]))
    return [case(name[:length]) for name in draw(st.sampled_from(LANGUAGES)).split()]


@st.composite
def files(draw, header, rows, before=()):
    """The bytes of a table, whose rows hold text and floats, in some dialect."""
    rows = rows[::-1] if draw(st.booleans()) else rows
    header = list(map(draw(st.sampled_from([str.lower, str.upper, str.title])), header))
    above = draw(
        st.sampled_from([[], [["Estação de Furnas"], []], [["# exported 2024-05-01"]], [["Posto", "6"]]])
    )
    below = draw(st.sampled_from([[], [[], []], [["Fonte: Agência"]]]))
    delimiter = draw(st.sampled_from([",", ";", "\t", " ", "   ", "xlsx"]))
    code = draw(st.sampled_from(CODES[1:] if delimiter.isspace() else CODES))
    rows = [*above, *before, header, *rows[:2], *draw(st.sampled_from([[], [[]]])), *rows[2:], *below]
    rows = [[code if cell != cell else cell for cell in row] for row in rows]
    if delimiter == "xlsx":
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    thousands, decimal = draw(st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("'", ".")]))

    def text(cell):
        if not isinstance(cell, str):
            cell = f"{cell:,.2f}".translate({ord(","): thousands, ord("."): decimal})
        return f'"{cell}"' if delimiter == "," and "," in cell else cell

    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac_roman"])
    )
    return newline.join(delimiter.join(map(text, row)) for row in rows).encode(encoding)


@settings(max_examples=100)
@given(data=st.data(), freq=st.sampled_from(["D", "MS", "MS", "YS"]))
def test_dated_rows_read_back_equal(write, noted, data, freq):
    series, names = data.draw(records(freq)), data.draw(month_names())
    pattern = data.draw(st.sampled_from(PATTERNS[freq]))
    shifts = (
        [pd.Timedelta(0), pd.Timedelta(days=14), pd.offsets.MonthEnd(0)]
        if freq == "MS"
        else [pd.Timedelta(0)]
    )
    kept = series.dropna() if data.draw(st.booleans()) else series
    dates = kept.index + data.draw(st.sampled_from(shifts))
    rows = [
        [*date.strftime(pattern).format(names[date.month - 1]).split("|"), value]
        for date, value in zip(dates, kept, strict=True)
    ]
    header = [PARTS.get(part, "date") for part in pattern.split("|")]
    result, _ = noted(zoo.read_series, write(data.draw(files([*header, "vazão"], rows))))
    pd.testing.assert_series_equal(result, series, check_names=False, check_exact=True)


@settings(max_examples=50)
@given(
    data=st.data(), first=st.sampled_from([1, 1, 4, 10]), summary=st.sampled_from([None, "Total", "Média"])
)
def test_year_by_month_tables_read_back_equal(write, noted, data, first, summary):
    series, names = data.draw(records("MS")), data.draw(month_names())
    label = data.draw(st.sampled_from(["start", "end", "both"])) if first > 1 else "start"
    rows = []
    for year in range(series.index[0].year - 1, series.index[-1].year + 1):
        values = series.reindex(pd.date_range(pd.Timestamp(year, first, 1), periods=12, freq="MS"))
        written = {"start": f"{year}", "end": f"{year + 1}", "both": f"{year}/{(year + 1) % 100:02}"}[label]
        rows.append([written, *values, *([round(values.sum(), 2)] if summary else [])])
    header = ["ano", *names[first - 1 :], *names[: first - 1], *([summary] if summary else [])]
    options = {"water_year": label} if first > 1 and label != "both" else {}
    result, _ = noted(zoo.read_series, write(data.draw(files(header, rows))), **options)
    pd.testing.assert_series_equal(result, series, check_names=False, check_exact=True)


@settings(max_examples=100)
@given(data=st.data(), layout=st.sampled_from(["parts", "water year", "days", "long", "two tables"]))
def test_a_daily_flow_in_any_layout_reads_back_equal(write, noted, data, layout):
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    start = pd.Timestamp(data.draw(st.integers(1900, 2020)), data.draw(st.integers(1, 12)), 1)
    series = pd.Series(rng.gamma(2, 40, 100).round(2), pd.date_range(start, periods=100, name="time"))
    series.iloc[rng.choice(np.arange(1, 99), 8, replace=False)] = [np.nan] * 4 + [0] * 4
    gap = data.draw(st.sampled_from([np.nan, -777.0, -28316.82, 99999.99, "Lücke", "Eqp"]))
    dry = data.draw(st.sampled_from([0.0, "Dry", "ZFl", "seco"]))
    cells = {day: gap if flow != flow else flow or dry for day, flow in series.items()}
    options = {}
    if layout == "parts":
        words = data.draw(st.sampled_from(["year mnth day", "jahr monat tag", "tahun bulan hari"])).split()
        order = data.draw(st.permutations(range(3)))
        header = [*(words[n] for n in order), "flow"]
        rows = [[*(str(day.timetuple()[n]) for n in order), cell] for day, cell in cells.items()]
    elif layout == "water year":
        header = ["hydro_year", "hydro_month", "day", "flow", "month"]
        shifted = {day: day + pd.DateOffset(months=2) for day in cells}
        rows = [[f"{s:%Y}", f"{s:%m}", f"{day:%d}", cells[day], f"{day:%m}"] for day, s in shifted.items()]
    elif layout == "days":
        header = ["ano", "mes", *(f"dia{day}" for day in range(1, 32))]
        months = pd.Series(cells, dtype=object).groupby(pd.Grouper(freq="MS"))
        rows = [[f"{month:%Y}", f"{month:%m}", *days, *[np.nan] * (31 - len(days))] for month, days in months]
    elif layout == "long":
        header = [data.draw(st.sampled_from(["gauge_id", "pegel", "vattendrag"])), "time", "value"]
        rows = [
            [name, f"{day:%Y%m%d}090000", cell]
            for day, own in cells.items()
            for name, cell in (("A1", 1.25), ("B2", own))
        ]
        options = {"station": "b2"}
    else:
        header, options = ["date", "flow"], {"column": "reviewed"}
        rows = [[f"{day:%Y-%m-%d}", cell] for day, cell in cells.items()]
    before = (
        [["Raw"], header, *([row[0], 1.25] for row in rows), [], ["Reviewed"]] if "column" in options else []
    )
    result, _ = noted(zoo.read_series, write(data.draw(files(header, rows, before))), **options)
    pd.testing.assert_series_equal(result, series, check_names=False, check_exact=True, check_freq=False)


@given(st.lists(st.floats(0, 1e15), min_size=2, max_size=5))
def test_every_digit_of_a_float_survives(write, values):
    text = "year,flow\n" + "".join(f"{1931 + n},{value!r}\n" for n, value in enumerate(values))
    assert zoo.read_series(write(text)).tolist() == values


@settings(max_examples=100)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, noted, data):
    samples = [
        "Furnas\ndate,flow\n01/01/1931,1.5\n01/02/1931,2\n01/01/1932,NA\n",
        "year month day q\n1931 1 1 1,5\n1931 1 2 2\n1931 1 3 3\n",
        "ano;" + ";".join(LANGUAGES[1].split()) + "\n1931" + ";1" * 12 + "\n1932" + ";2" * 12,
        "Station:;A\n01.01.1920;5\nUnits:;mm\nValues:\n01.01.1931;1*\n13.01.1931;Dry\n",
        "A\nyear mz q\n1931 1 1.5\n1931 2 -9\nB\nyear mz q\n1931 1 0.3-999.9\n1931 2 4 E\n",
        "wy,hmonth,day,q,month\n1931,2,31,1,12\n1931,3,1,2,1\n",
        "id\ttime\tq\nA\t2020-01-01 00:00\t1\nA\t2020-01-01 01:00\t2\n",
    ]
    text = data.draw(st.sampled_from(samples))
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(text)))
        text = (
            text[:place]
            + data.draw(st.text('\n\t ,;"#-.:/019eJ²\0', max_size=3))
            + text[place + data.draw(st.integers(0, 9)) :]
        )
    try:
        result, _ = noted(read_table, write(text))
    except zoo.DataError as error:
        result = str(error)
    assert "river.csv: " in result if isinstance(result, str) else result.index.is_monotonic_increasing


@pytest.mark.parametrize("name", ["furnas.csv", "nile.csv", "nino12.csv", "gunnison/rainfall.csv"])
def test_the_bundled_files_read_as_pandas_reads_them_and_without_a_note(name):
    expected = pd.read_csv(DATA / name, index_col="date", parse_dates=True).astype(float).rename_axis("time")
    pd.testing.assert_frame_equal(read_table(DATA / name), expected, check_freq=False)


@pytest.mark.parametrize(
    "options",
    [
        {"aggregate": "week"},
        {"decimal": ";"},
        {"coverage": 80},
        {"year_start": 13},
        {"dayfirst": "no"},
        {"postos": 0},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(zoo.DataError, match=next(iter(options))):
        zoo.read_series(DATA / "nile.csv", **options)


def test_a_warning_points_at_the_callers_line(tmp_path):
    file = tmp_path / "river.csv"
    file.write_text("date,flow\n2000-01-01,3\n2000-02-01,-999\n2000-03-01,5\n")
    with pytest.warns(zoo.DataWarning) as caught:
        zoo.read_series(file, missing=-999)
    assert {warning.filename for warning in caught} == {__file__}
