"""Files in the layouts of many agencies, as they come and as other programs save them again."""

import csv
import gzip
import re
from pathlib import Path

import pandas as pd
import pytest

import zoo

FOLDER = Path(__file__).with_name("cases")
CASES = {
    case["file"]: case for case in csv.DictReader((FOLDER / "expected.csv").read_text("utf-8").splitlines())
}
TEXTS = [name for name in CASES if not name.endswith((".nc", ".xls", ".ods"))]
LATIN = ("ehyd", "zrxp", "units_in_spare")
COMMAS = [name for name in TEXTS if name.endswith((".csv", ".am", ".dat")) and not name.startswith(LATIN)]


def text_of(name):
    return (FOLDER / name).read_text("latin-1" if name.startswith(LATIN) else "utf-8")


@pytest.fixture
def check(noted):
    def check(name, path, **options):
        case = CASES[name]
        series, _ = noted(
            zoo.read_series, path, case["column"] or None, station=case["station"] or None, **options
        )
        values = series.dropna()
        assert list(values.index[[0, -1]]) == [pd.Timestamp(case[key]) for key in ("first_date", "last_date")]
        assert [len(values), values.iloc[0], values.iloc[-1], values.sum()] == pytest.approx(
            [float(case[key]) for key in ("n_values", "first_value", "last_value", "total")], rel=1e-9
        )
        stated = dict(re.findall(r"\[(name|units): (.+?)\]", case["remark"]))
        assert stated.get("name", "") in series.name
        if units := re.search(r"(?:\[units:|[Uu]nits are) ([^\s\].]+)", case["remark"]):
            assert series.attrs["units"] == units[1]

    return check


@pytest.mark.parametrize("name", CASES)
def test_each_case_reads_as_expected(check, name):
    check(name, FOLDER / name)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\n")])
def test_other_encodings_and_line_ends(check, write, name, encoding, newline):
    if name.startswith("japan") and encoding == "cp1252":
        check(name, write(text_of(name), encoding="cp932"), encoding="cp932")
    else:
        check(name, write(text_of(name).replace("\n", newline), encoding=encoding))


@pytest.mark.parametrize("name", COMMAS)
@pytest.mark.parametrize(("delimiter", "decimal"), [(";", ","), ("\t", "."), ("|", ".")])
def test_other_separators(check, write, name, delimiter, decimal):
    rows = csv.reader(text_of(name).splitlines())
    lines = (
        delimiter.join(re.sub(r"^(-?\d+)\.(?=\d+$)", rf"\1{decimal}", cell) for cell in row) for row in rows
    )
    check(name, write("\n".join(lines)))


@pytest.mark.parametrize("name", ["grdc_monthly.nc", "spreadsheet_excel_97.xls", "ghcn_daily.dly"])
def test_compressed_cases(check, write, name):
    check(name, write(gzip.compress((FOLDER / name).read_bytes())))
