from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import main

PEAKS = str(Path(__file__).parents[1] / "io" / "reading" / "cases" / "usgs_annual_peaks.rdb")
QUICK = ["--sampler", "textbook", "--draws", "50", "--tune", "20", "--chains", "2"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results():
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.load("zoo-output/fit.nc")
    page = Path("zoo-output/report.html").read_text(encoding="utf-8")
    return fit, pd.read_csv("zoo-output/levels.csv", index_col="period"), page


@pytest.mark.slow
def test_floods_from_a_usgs_file(capsys):
    flags = ["--distribution", "lp3,gumbel", "--skew", "-0.1", "0.3", "--threshold", "1900-1950:9000"]
    assert main(["floods", PEAKS, *flags, "--censor-below", "1500", *QUICK]) == 0
    fit, levels, page = results()
    np.testing.assert_allclose(levels, fit.level_table())
    assert (len(fit.evidence), fit.spec.censor_below, dict(fit.spec.priors)["skew"]["sigma"]) == (
        75,
        1500,
        0.3,
    )
    assert f"100-year flood is about {float(f'{levels["median"][100]:.3g}'):,.0f} ft³/s" in page
    assert all(words in page for words in ("MARL CREEK", "<th>Gumbel</th>", "(code 2) were kept: 1960"))
    assert page.count("<img") == 3
    assert capsys.readouterr().out.startswith("The sampler has not converged")


@pytest.mark.slow
def test_low_flows_of_a_river_that_dries_up():
    days, rng = pd.date_range("1980", "2009-12-31", name="date"), np.random.default_rng(1)
    base = rng.normal(0.6, 1, 30).repeat(days.year.value_counts().sort_index())
    pd.Series((3 + 3 * np.cos(days.day_of_year / 58.1) + base).to_numpy().clip(0), days, name="flow").to_csv(
        "flow.csv"
    )
    assert main(["low-flows", "flow.csv", "--quiet", *QUICK]) == 0
    fit, levels, page = results()
    assert (fit.spec.distribution, fit.spec.extreme, fit.spec.has_zeros) == ("weibull", "min", True)
    assert levels["median"][2] > 0 == levels["median"][50]
    assert "10-year low flow is no flow at all" in page
    assert "could not be drawn" not in page


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["floods", PEAKS, "--periods", "0.01"], "return period"),
        (["floods", PEAKS, "--periods", "ten"], "--periods needs a number"),
        (["floods", PEAKS, "--threshold", "9000"], "--threshold takes years"),
        (["floods", PEAKS, "--skew", "0", "0.3"], "Add --distribution lp3"),
        (["floods", PEAKS, "--distribution", "gev,cauchy"], "must be one of"),
        (["low-flows", PEAKS], "holds each year's maximum"),
        (["forecast", PEAKS, "--model", "frequency"], "`zoo floods`"),
    ],
)
def test_refusals_come_before_any_sampling(flags, cause, capsys, monkeypatch):
    monkeypatch.setattr(zoo.Frequency, "sample_draws", lambda *_: pytest.fail("Sampling began."))
    assert main(flags) == 2
    assert cause in capsys.readouterr().err
