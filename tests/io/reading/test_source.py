"""Archives, encodings, workbooks and the limits on size."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.io.reader import read_table
from zoo.io.reading.limits import LIMITS

TEXT = "date,Vazão\n1931-01,1.5\n1931-02,2.5\n"
CONTENT = TEXT.encode()
SHEET = [["date", "flow"], [datetime.date(1931, 1, 1), 1.476], [datetime.datetime(1931, 2, 1), 812]]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(a=content)]
)
def test_archives_are_unpacked(write, pack):
    assert zoo.read_series(write(pack(CONTENT))).tolist() == [1.5, 2.5]


@pytest.mark.parametrize("encoding", ["utf-32", "utf-16-le", "latin-1", "cp850"])
def test_encodings_are_found(write, encoding):
    assert zoo.read_series(write(TEXT, encoding=encoding)).name == "Vazão"


@pytest.mark.parametrize("name", ["Vazão", "MARÇO"])
def test_a_code_page_that_is_mistaken_is_reported(read, name):
    series, notes = read(TEXT.replace("Vazão", name).encode("mac_roman"))
    assert (series.tolist(), series.name == name or "--encoding" in notes) == ([1.5, 2.5], True)


def test_a_refusal_names_the_encoding_if_that_is_in_doubt(read):
    with pytest.raises(zoo.DataError, match="--encoding"):
        read("2006年\n1月,1.5\n2月,2.5\n".encode("cp932"))


@given(st.text("−–³²°µ¹⁻‰×éãłğРα流量月", min_size=1, max_size=6))
def test_utf_8_is_never_taken_for_a_code_page(read, signs):
    series, notes = read(TEXT.replace("Vazão", f"Q{signs}"))
    assert (series.name, notes) == (f"Q{signs}", "")


def test_an_accent_far_down_a_file_counts(read):
    rows = "".join(f"{step},1.5{' ' * 200}\n" for step in range(1, 1500))
    series, notes = read(f"step,flow\n{rows}1500,Lücke\n\x1a".encode("cp1252"))
    assert (series.count(), "Lücke (1)" in notes) == (1499, True)


def test_an_unfamiliar_code_page_is_reported_and_can_be_named(write):
    path = write(TEXT.replace("Vazão", "Расход"), encoding="cp1251")
    with pytest.warns(zoo.DataWarning, match="--encoding"):
        assert zoo.read_series(path).tolist() == [1.5, 2.5]
    assert zoo.read_series(path, encoding="cp1251").name == "Расход"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (gzip.compress(CONTENT)[:-9], {}, "damaged"),
        (workbook(a=SHEET)[:-99], {}, "damaged"),
        (zipped(**{"[Content_Types].xml": "<"}), {}, "not a sound xlsx"),
        (zipped(a=CONTENT, b=CONTENT), {}, "archive of 2 files"),
        (b"\xd0\xcf\x11\xe0", {}, "Save the table as CSV or xlsx"),
        (bytes(range(256)) * 15, {}, "neither text"),
        (CONTENT, {"encoding": "ascii"}, "not ascii"),
        (CONTENT, {"encoding": "morse"}, "unknown encoding"),
        (CONTENT, {"sheet": "a"}, "no sheets"),
        (workbook(a=SHEET, b=SHEET), {}, "a, b with sheet="),
        (workbook(a=[*SHEET, ["1931-03-01", "=B2+1"]]), {}, "Line 4 .* no stored result"),
        (workbook(), {}, "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_are_refused_with_the_cause(write, content, options, message):
    with pytest.raises(zoo.DataError, match=f"river.csv: .*{message}"):
        zoo.read_series(write(content), **options)


def test_paths_that_are_no_file(tmp_path):
    for path, message in [
        (tmp_path, "folder"),
        (tmp_path / "a.csv", "no such file"),
        (3, "Expected the path"),
    ]:
        with pytest.raises(zoo.DataError, match=message):
            zoo.read_series(path)


def test_a_workbook_gives_its_one_table_and_its_true_numbers(write):
    path = write(workbook(notes=[["Made in", 2024]], data=SHEET), "river.xlsx")
    assert zoo.read_series(path).tolist() == [1.476, 812]


def test_a_sheet_is_chosen_by_name(write):
    other = [["year", "rain"], [1931, 5], [1932, 6]]
    assert zoo.read_series(write(workbook(flow=SHEET, Rain=other)), sheet="rain").tolist() == [5, 6]


@pytest.mark.parametrize(
    ("what", "limit", "content"),
    [
        ("bytes", 1000, CONTENT * 100),
        ("bytes", 1000, gzip.compress(CONTENT * 100)),
        ("bytes", 1000, zipped(a=CONTENT * 100)),
        ("bytes of unpacked workbook", 1000, workbook(a=SHEET)),
        ("lines", 2, CONTENT),
        ("lines", 2, workbook(a=SHEET)),
        ("cells", 5, CONTENT),
        ("cells", 5, workbook(a=SHEET)),
        ("columns", 1, CONTENT),
        ("stations", 1, b"id,date,q\nA,1931-01,1\nA,1931-02,1\nB,1931-01,1\nB,1931-02,1"),
        ("values in the result", 100, CONTENT + b"1931-03,1\n1951-01,1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_gives_a_refusal(write, monkeypatch, what, limit, content):
    monkeypatch.setitem(LIMITS, what, limit)
    with pytest.raises(zoo.DataError, match=f"the limit is {limit:,} {what}"):
        read_table(write(content))


def test_a_sheet_of_too_many_cells_is_refused_before_it_is_parsed(write, monkeypatch):
    monkeypatch.setitem(LIMITS, "cells", 5)
    with pytest.raises(zoo.DataError, match="the limit is 5 cells"):
        zoo.read_series(write(zipped(**{"[Content_Types].xml": "<", "xl/worksheets/a.xml": "<c></c>" * 6})))


def test_a_few_rows_cannot_ask_for_a_vast_axis(write):
    rows = [
        "2020-01-01 00:00:00,1",
        "2020-01-01 00:00:01,2",
        "2020-01-01 00:00:02,3",
        "2024-01-01 00:00:00,4",
    ]
    with pytest.raises(zoo.DataError, match="exceed the limit"):
        zoo.read_series(write("\n".join(rows)))
