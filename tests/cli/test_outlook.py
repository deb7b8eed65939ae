"""The outlook, the skill at the site and next month's update, as the command gives them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo.cli import main
from zoo.core.spec import Spec

FLOW = zoo.datasets.furnas()["1990":"2017"].rename("Flow (m3/s)")
QUICK = ["--order", "1", "--sampler", "exact", "--draws", "250", "--slim"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _without_a_report(monkeypatch):
    monkeypatch.setattr("zoo.cli.results.render", lambda *arguments: "")


def run(record, *flags):
    record.to_csv("flow.csv")
    return main(["forecast", "flow.csv", *flags])


def test_the_report_opens_with_the_outlook_and_the_failed_checks(capsys):
    flags = ["--window", "Apr-Jul", "--window", "2", "--threshold", "5000", "--steps", "3"]
    assert run(FLOW, *QUICK, "--transform", "standardize", *flags) == 0
    fit, table = zoo.load("zoo-output/fit.nc"), pd.read_csv("zoo-output/outlook.csv", index_col="window")
    with pytest.warns(zoo.DataWarning, match="negative"):
        outlook = fit.outlook("Apr-Jul", threshold=5000, seed=1)
    assert list(table.index) == ["April to July 2018", "January to February 2018"]
    expected = outlook.to_frame().select_dtypes("number")
    np.testing.assert_allclose(table[expected.columns][:1], expected)
    assert len(pd.read_csv("zoo-output/forecast.csv")) == 3

    opening, _, rest = Path("zoo-output/report.html").read_text(encoding="utf-8").partition("<h2")
    assert " ".join(outlook.sentences) in opening
    assert opening.count("<img") == 1
    assert opening.index("<li>Seasonal mean: ") < opening.index("<img")
    assert "no better than climatology" in opening
    assert "to the values before 2008-09-01" in rest
    assert outlook.sentences[0] in capsys.readouterr().out


@pytest.mark.usefixtures("_without_a_report")
def test_a_short_record_gets_the_kernel_the_next_three_months_and_a_note(capsys):
    assert run(FLOW[:96], "--order", "1") == 0
    assert zoo.load("zoo-output/fit.nc").sampler == "reference"
    assert list(pd.read_csv("zoo-output/outlook.csv")["window"]) == ["January to March 1998"]
    assert "was not measured. The record is too short" in capsys.readouterr().err


@pytest.mark.usefixtures("_without_a_report")
def test_updates_sample_nothing_and_say_when_a_fresh_fit_is_due(capsys, monkeypatch):
    assert run(FLOW[:"2010"], *QUICK, "--no-skill") == 0
    first = zoo.load("zoo-output/fit.nc")
    monkeypatch.setattr(Spec, "sample_draws", lambda *args: pytest.fail("Sampling began."))

    def update(record, out="zoo-output"):
        status = run(record, "--update", "zoo-output/fit.nc", "--no-skill", "--slim", "--out", out)
        return status, capsys.readouterr().err

    assert "not needed before 2011-12-01" in update(FLOW[:"2011-02"])[1]
    assert "due: the flow at 2011-03-01" in update(4 * FLOW["2011-03":"2011-04"], "flood")[1]
    status, message = update(FLOW * 1.01)
    assert (status, "revise the record" in message) == (2, True)
    assert "due: the parameters have seen no value after 2010-12-01" in update(FLOW["2011-03":"2011-12"])[1]
    assert pd.read_csv("zoo-output/forecast.csv")["date"][0] == "2012-01-01"
    xr.testing.assert_equal(zoo.load("zoo-output/fit.nc").posterior, first.posterior)


@pytest.mark.usefixtures("_without_a_report")
def test_the_manuals_two_commands_take_a_whole_file_or_one_row(capsys):
    page = (Path(__file__).parents[2] / "docs" / "outlook.md").read_text("utf-8")
    first, second = (line.split() for line in re.findall(r"^zoo (forecast river[^#\n]*)", page, re.MULTILINE))
    flow = FLOW.rename("flow (m3/s)")
    flow[:"2011-02"].to_csv("river.csv")
    assert main([*first, *QUICK, "--no-skill"]) == 0

    def update(text):
        Path("river.csv").write_text(text, "utf-8")
        return main([*second, "--no-skill", "--slim"]), capsys.readouterr().err

    outlooks = []
    for rows in (flow[:"2011-03"], flow["2011-03":"2011-03"]):
        assert update(rows.to_csv())[0] == 0
        outlooks.append(Path("april/outlook.csv").read_text("utf-8"))
    assert outlooks[0] == outlooks[1]
    status, message = update((1.02 * flow["2011-02":"2011-02"]).to_csv())
    assert (status, "note: The update revises the record at 2011-02-01" in message) == (0, True)
    for text, cause in [
        ("date,flow (cfs)\n2011-03-01,1500\n", "are in ft³/s"),
        ("# Units: cfs\ndate,flow\n2011-03-01,1500\n", "are in ft³/s"),
        ("date,flow\n2011-03-01,53000\n", "far too high"),
        ("date,flow\n2011-03-09,1500\n", "value of the whole month"),
        ("date,flow\n2011-03-01,\n", "river.csv"),
    ]:
        status, message = update(text)
        assert (status, cause in message) == (2, True), message


def test_a_seasonal_gauge_on_a_river_that_runs_dry():
    flow = (FLOW["2000":"2017-10"] - 300).clip(lower=0)
    flow = flow.where(flow.index.month.isin(range(3, 11)))
    assert run(flow, "--draws", "50", "--chains", "2", "--slim", "--quiet") == 0
    table = pd.read_csv("zoo-output/forecast.csv", index_col="date")
    assert table[:4].isna().all(axis=None)
    assert table[4:].notna().all(axis=None)
    assert table.loc["2018-03-01", "chance_dry"] < table.loc["2018-09-01", "chance_dry"]
    assert list(pd.read_csv("zoo-output/outlook.csv")["window"]) == ["March to May 2018"]
    page = Path("zoo-output/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("does not run is left empty", "<th>Dry</th>", "How far to trust"))
    assert not re.search(r"\bnan\b", re.sub('src="[^"]*"', "", page))
