import base64
import re
from html import escape
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from tests.models.ar.processes import exact_fit
from tests.test_contract import EXAMPLES, SERIAL
from zoo.checks.shift import SHIFT
from zoo.checks.verdicts import Check, CheckReport
from zoo.forecasting.tables import forecast_table
from zoo.report.figures import images
from zoo.report.html import coming_season, render

NAME = r"<b>Rio</b> R$ 5 \frac US$ 長江 {{ 1 }} & co"


def test_the_page_stands_alone_and_keeps_the_users_text(tmp_path):
    flow = zoo.datasets.furnas()[:240].rename(NAME)
    flow.attrs, flow.iloc[100] = {"units": "<i>$</i>", "credit": "<u>agency</u>"}, float("nan")
    fit, mine = exact_fit(zoo.NormalGammaAR(2), flow), plt.figure()
    paths = fit.forecast(3, seed=1)
    zoo.write_report(tmp_path / "report.html", fit, paths)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")

    assert f"<h1>{escape(NAME)}</h1>" in page
    assert not re.search(r"<b>Rio|<i>|<u>|<script", page)
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    fan = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]*)" alt="Fan', page)[1]))
    assert f"{NAME} (<i>$</i>)" in " ".join("".join(fan.itertext()).split())
    assert f"<td>{paths.isel(time=0).median().item():,.0f}</td>" in page
    assert "1939-05-01" in page
    assert "phi[2]" in page
    assert plt.get_fignums() == [mine.number]


def cells(page, heading):
    """Return the first row of the table that has `heading`, by column."""
    head, row = re.search(rf"<tr>(<th>{heading}</th>.*?)</tr>.*?<tr>(.*?)</tr>", page, re.DOTALL).groups()
    texts = (re.findall(r">([^<>]+)</", part) for part in (head, row))
    return dict(zip(*texts, strict=True))


def test_the_median_leads_and_a_mean_that_moves_with_the_seed_is_marked(tmp_path):
    fit = exact_fit(zoo.NormalGammaAR(2), zoo.datasets.furnas()[:240])
    steady = fit.forecast(2, seed=1)
    flashy = steady.copy(data=np.random.default_rng(1).lognormal(0, [3, 0.5], steady.shape))
    assert "mean_unreliable" not in forecast_table(steady)
    assert forecast_table(flashy)["mean_unreliable"].tolist() == [True, False]
    zoo.write_report(tmp_path / "report.html", fit, flashy)
    row = cells((tmp_path / "report.html").read_text(encoding="utf-8"), "Date")
    assert list(row)[1] == "Median"
    assert float(row["Median"]) == pytest.approx(flashy[..., 0].median().item(), rel=0.01)
    assert re.fullmatch(r"\([\d.]+\)", row["Mean"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SERIAL if name != "RegionalAR"])
def test_any_name_or_unit_can_be_drawn(name, tmp_path):
    spec, y, x = EXAMPLES[name]
    y = y.rename("$y^$")
    y.attrs = {"units": "$u^$"}
    x = y.shift(1).bfill() ** 0.5 if name == "Forecaster" else x
    if isinstance(x, pd.Series):
        x = x.rename("$x^$")
        x.attrs = {"units": "$v^$"}
    with pytest.warns(zoo.ConvergenceWarning):
        fit = spec.fit(y, x, "reference", draws=30, tune=30, chains=2, seed=1, progress=False)
    paths = fit.forecast(3, x if spec.needs_future_x else None, seed=1)
    assert images(fit, *fit.as_one_series(paths), coming_season(fit, paths))["undrawn"] == []


@pytest.mark.parametrize(
    ("topic", "name", "style", "words"),
    [
        ("sampler", "R-hat", "failed", "do not use this fit"),
        ("model", SHIFT, "cautious", "the usual amount and the thirds come from years unlike today"),
        ("model", "Maximum", "plain", "bears little on an outlook"),
    ],
)
def test_only_what_bears_on_the_outlook_stands_beside_it(topic, name, style, words):
    fit = exact_fit(zoo.NormalGammaAR(2), zoo.datasets.furnas()[:120])
    checks = CheckReport((Check(topic, name, 0, "a finding", "fail", "Some advice."),))
    top, _, table = render(fit, fit.forecast(3, seed=1), checks, []).partition('<h2 id="checks">')
    assert f'class="verdict {style}"' in top
    assert words in top
    assert (name in top.partition("<h2>")[0]) == (style != "plain")
    assert re.search(f">fail<.*{name}.*Some advice", table)
