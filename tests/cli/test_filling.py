from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.models.regional.examples import ragged
from zoo.cli import main

QUICK = ["--sampler", "textbook", "--draws", "20", "--tune", "20", "--chains", "2"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_table_is_filled_and_reported(capsys):
    table = ragged().rename(columns={"01560000": "<b>creek $y^$"})
    table.to_csv("flows.csv")
    assert main(["fill", "flows.csv", *QUICK]) == 0
    filled = pd.read_csv("zoo-output/filled.csv", index_col="date", parse_dates=True)
    assert list(filled) == list(table)
    assert filled.notna().all(axis=None)
    np.testing.assert_allclose(filled.where(table.notna()), table, rtol=1e-12)
    cells = pd.read_csv("zoo-output/intervals.csv", dtype={"site": str})
    assert (cells["recorded"] == table.notna().to_numpy().ravel()).all()
    assert ((cells["lower"] < cells["upper"]) == ~cells["recorded"]).all()
    for name, along in {"seasons": "month", "duration": "exceedance"}.items():
        assert list(pd.read_csv(f"zoo-output/{name}.csv")) == ["site", along, "median", "lower", "upper"]
    page = Path("zoo-output/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 11
    assert "<b>creek" not in page
    assert "&lt;b&gt;creek" in page
    assert "01608500" in capsys.readouterr().out
    with pytest.warns(zoo.ConvergenceWarning):
        assert isinstance(zoo.load("zoo-output/fit.nc").spec, zoo.RegionalAR)


def test_one_site_is_refused_and_nothing_is_written(capsys):
    ragged().iloc[:, :1].to_csv("flows.csv")
    assert main(["fill", "flows.csv"]) == 2
    assert (
        "flows.csv: RegionalAR needs a table with a column for each of two sites" in capsys.readouterr().err
    )
    assert not Path("zoo-output").exists()
