"""The files of a run survive a failed figure, and hold no formula."""

from pathlib import Path

import pandas as pd
import pytest

import zoo
from zoo import plots
from zoo.cli import main

FORECAST = ["forecast", "flow.csv", "--model", "flat-prior-ar", "--sampler", "exact", "--no-skill", "--quiet"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zoo.datasets.furnas()[:240].to_csv("flow.csv")


@pytest.mark.parametrize(("module", "plot"), [(plots, "forecast"), (plots.ar, "report_figures")])
def test_a_failed_figure_costs_only_that_figure(module, plot, monkeypatch, capsys):
    monkeypatch.setattr(module, plot, lambda *_: 1 / 0)
    assert main(FORECAST) == 0
    page = Path("zoo-output/report.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in page
    assert "could not be drawn" in capsys.readouterr().err
    assert ('alt="Fan' in page, 'alt="The record' in page) == (plot != "forecast", True)
    assert zoo.load("zoo-output/fit.nc").draw_count == 4000


def test_units_are_not_written_as_a_formula():
    assert main([*FORECAST, "--units", "=2+2"]) == 0
    assert pd.read_csv("zoo-output/outlook.csv")["units"].tolist() == ["'=2+2"]


def test_empty_rows_for_months_to_come_do_not_move_the_window(capsys):
    flow = zoo.datasets.furnas()[:240]
    (early := flow.mask(flow.index > "1950-05")).to_csv("flow.csv")
    assert main([*FORECAST, "--window", "Jun-Aug"]) == 0
    assert pd.read_csv("zoo-output/outlook.csv")["window"].item() == "June to August 1950"
    assert "rows after 1950-05-01 are empty" in capsys.readouterr().err
    fit = zoo.FlatPriorAR(1).fit(early, sampler="exact", seed=1, progress=False)
    with pytest.warns(zoo.DataWarning, match="no value after 1950-05-01, but its dates run to 1950-12-01"):
        assert fit.outlook("Jun-Aug", seed=1).window == "June to August 1951"
