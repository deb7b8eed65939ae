import argparse
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli.reading import add_arguments, read, read_drivers

DAYS = pd.date_range("2000-01-01", "2001-12-31")
DAILY = pd.Series(np.arange(len(DAYS), dtype=float), index=DAYS, name="x")
MONTHLY = DAILY.resample("MS").mean()


def parsed(*words):
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    add_arguments(parser)
    return parser.parse_args(map(str, words))


def test_every_argument_of_read_series_has_a_flag():
    assert set(vars(parsed("a.csv"))) - {"file"} == set(inspect.signature(zoo.read_series).parameters) - {
        "path"
    }


def test_the_options_import_nothing_heavy():
    code = "import sys, zoo.cli.reading; print({'numpy', 'pandas'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(zoo.__file__).parents[1]
    )
    assert done.stdout == "set()\n"


def test_flags_reach_the_reader(write, noted):
    path = write("date;a;b\n01/02/2000;1.234;0\n01/03/2000;-1;0\n")
    flags = ["--column", "a", "--monthfirst", "--decimal", ",", "--missing", "-1", "--delimiter", "semicolon"]
    series, _ = noted(read, parsed(path, *flags), for_model=False)
    assert series.dropna().to_dict() == {pd.Timestamp("2000-01-02"): 1234}


def test_the_kind_reaches_the_series(write, noted):
    series, _ = noted(read, parsed(write(DAILY.to_csv()), "--kind", "maximum"), for_model=True)
    assert (series.tolist(), series.attrs) == (DAILY.resample("MS").max().tolist(), {"kind": "maximum"})


def test_a_model_is_given_months_unless_told_otherwise(write):
    path = write(DAILY.to_csv())
    with pytest.warns(zoo.DataWarning, match="days to months by their mean.*--aggregate none"):
        assert read(parsed(path), for_model=True).tolist() == MONTHLY.tolist()
    assert len(read(parsed(path, "--aggregate", "none"), for_model=True)) == len(DAILY)
    assert len(read(parsed(path), for_model=False)) == len(DAILY)
    assert len(read(parsed(write(MONTHLY.to_csv())), for_model=True)) == 24


@pytest.mark.parametrize("rain", [True, False])
@pytest.mark.parametrize("step", ["MS", "QS-FEB", "YS-OCT", "7D"])
def test_drivers_are_brought_to_the_step_of_the_record(write, noted, step, rain):
    groups = DAILY.resample(step)
    expected = groups.sum() if rain else groups.mean()
    drivers, _ = noted(read_drivers, write(DAILY.to_csv()), expected[:3], rain=rain)
    whole = (
        groups.size()
        == expected.index.shift(1).as_unit("us").to_julian_date() - expected.index.to_julian_date()
    )
    assert drivers["x"].to_dict() == expected[whole].to_dict()


def test_drivers_that_are_too_coarse_or_ambiguous_are_refused(write):
    with pytest.raises(zoo.DataError, match=r"months.* do not add up to whole days"):
        read_drivers(write(MONTHLY.to_csv()), DAILY, rain=False)
    with pytest.raises(zoo.DataError, match="zoo read FILE"):
        read_drivers(write("date;x\n2000-01;1.234\n2000-02;2.345"), MONTHLY, rain=False)
