"""The skill at a site, on rivers whose skill is known."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import signal

import zoo
from zoo.forecasting import site
from zoo.forecasting.skill import climatology_crps
from zoo.series.record import Record

SPEC = zoo.NormalGammaAR(1, transform="standardize")


def river(phi, months=720, seed=0):
    values = signal.lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(months))
    return pd.Series(100 + values, pd.date_range("1950", periods=months, freq="MS"))


def test_the_skill_of_an_autoregression_is_its_closed_form():
    result = zoo.site_skill(SPEC, river(0.8), seed=1)
    table = result.table
    # A normal forecast's CRPS is in proportion to its spread.
    exact = 1 - np.sqrt(1 - 0.8 ** (2 * table.index.to_numpy()))
    assert (abs(table["skill"] - exact) < 3 * table["standard_error"] + 1 / 40).all()
    assert result.coverage == pytest.approx(0.9, abs=0.06)
    assert (result.first, table["n"][1], table["better"][1]) == (pd.Timestamp("1990"), 240, True)
    assert "were better than climatology 1 " in result.verdict


def test_the_scored_fit_sees_no_scored_value(monkeypatch):
    fitted, fit = [], type(SPEC).fit
    monkeypatch.setattr(type(SPEC), "fit", lambda self, y, *a, **k: fitted.append(y) or fit(self, y, *a, **k))
    result = zoo.site_skill(SPEC, river(0, 180), horizon=2, seed=1)
    assert [y.index[-1] + pd.DateOffset(months=1) for y in fitted] == [result.first]


@pytest.mark.parametrize(
    ("better", "words"),
    [
        ([0, 0], "no better than climatology at any lead"),
        ([1, 1], "were better than climatology 1 to 2 months ahead."),
        ([1, 0, 0, 1, 0], "1 and 4 months ahead, and no better than climatology 2 to 3 and 5 months ahead."),
    ],
)
def test_the_verdict(better, words):
    table = pd.DataFrame({"better": np.bool(better), "coverage": 0.7, "n": 9}, range(1, len(better) + 1))
    verdict, coverage = site.SiteSkill(table, None, None, "month").sentences
    assert words in verdict
    assert "too narrow" in coverage


def test_a_short_record_is_refused():
    with pytest.raises(zoo.DataError, match="too short"):
        zoo.site_skill(SPEC, river(0, 120))


def test_climatology_is_not_charged_for_its_few_members():
    past, later = river(0, 60), river(0, 72, seed=1)[60:]
    expected = scoringrules.crps_ensemble(
        later.to_numpy(), past.to_numpy().reshape(5, 12).T, estimator="fair"
    )
    found = climatology_crps(Record.of(past), later.index, later.to_numpy(), fair=True)
    np.testing.assert_allclose(found, expected)


def test_years_that_resemble_their_neighbours_have_an_honest_standard_error():
    gains = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).normal(0, 0.1, (400, 40)))[:, 20:]
    errors = [site.skill_error(pd.Series(1 - gain), pd.Series(np.ones(20))) for gain in gains]
    # Taken as independent, these years would give about half of it.
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(gains.mean(axis=1).std(), rel=0.2)


def test_a_lucky_lead_after_a_failed_one_and_a_gain_in_few_years_are_not_claimed():
    table = pd.DataFrame({"skill": [0.3, 0.2, 0.0, 0.3], "standard_error": 0.1})
    assert site._better(table, pd.Series([20] * 4)).tolist() == [True, True, False, False]
    assert site._better(table, pd.Series([4] * 4)).tolist() == [True, False, False, False]


@pytest.mark.slow
def test_one_drought_does_not_make_a_year_of_skill():
    better = zoo.site_skill(zoo.Forecaster(), zoo.datasets.furnas(), seed=1).table["better"]
    assert better[1]
    assert not better[12]


@pytest.mark.parametrize(
    ("years", "rivers"),
    [
        pytest.param(12, 30, marks=pytest.mark.slow),
        *(pytest.param(years, 100, marks=pytest.mark.validation) for years in (12, 15, 30)),
    ],
)
def test_noise_is_seldom_called_skilful(years, rivers):
    """This model has little to learn, and so is nearly the true climatology: the hardest case."""
    results = (zoo.site_skill(SPEC, river(0, 12 * years, seed), seed=1) for seed in range(rivers))
    assert sum(result.table["better"].any() for result in results) < 0.1 * rivers
