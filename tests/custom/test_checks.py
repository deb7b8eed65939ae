"""A block's residuals are checked, and its advice suits it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import signal, stats

import zoo
from tests.custom.blocks import at
from zoo.checks.residuals import seasonal_checks
from zoo.custom.scoring import convergence_of
from zoo.series.calendar import Calendar

TIME = pd.date_range("1980", periods=360, freq="MS")
NOISE = pd.Series(np.random.default_rng(0).normal(size=360), TIME)
WAVE = np.cos(2 * np.pi * np.arange(360) / 12)


def independent(data):
    pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("sigma"), observed=data.y, dims="time")


def wandering(data):
    level = pm.Normal("mu") + pm.Normal("steps", dims="time").cumsum()
    pm.Normal("y", level, pm.HalfNormal("sigma"), observed=data.y, dims="time")


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("y", "name", "words"),
    [
        (NOISE * (0.195 + 0.125 * WAVE), "Residual spread by season", r"0\.\d+ in J\w+ to 1\.\d+ in"),
        (NOISE + 0.6 * WAVE, "Residual mean by season", r"-0\.\d+ in \w+ to 0\.\d+ in"),
        (pd.Series(signal.lfilter([1], [1, -0.4], NOISE), TIME), "Residual correlation", "Ljung"),
    ],
    ids=["spread", "mean", "memory"],
)
def test_a_pattern_in_the_residuals_fails(y, name, words):
    checks = at(zoo.Custom(independent), y, count=200, mu=y.mean(), sigma=y.std()).model_checks()
    (check,) = (check for check in checks if check.name == name)
    assert check.verdict == "fail"
    assert pd.Series(check.finding).str.contains(words).all()


@pytest.mark.usefixtures("interpreted")
def test_the_right_block_has_the_true_errors_as_residuals_and_fails_nothing():
    y = (3 + 2 * NOISE).mask(TIME.year == 1990)
    fit = at(zoo.Custom(independent), y, count=1000, mu=3.0, sigma=2.0)
    errors = fit.residuals() - NOISE
    assert errors.isna().equals(y.isna())
    assert errors.std() < 0.1
    assert [check.verdict != "fail" for check in fit.model_checks()] == [True] * 4


@pytest.mark.validation
@pytest.mark.parametrize("years", [5, 30])
def test_the_checks_by_season_seldom_raise_a_false_alarm(years):
    runs, noise = 1000, np.random.default_rng(1).normal(size=(1000, 12 * years))
    p = [[c.value for c in seasonal_checks(pd.Series(e, TIME[: len(e)]), Calendar(months=1))] for e in noise]
    print(years, sizes := np.mean(np.less(p, 0.05), axis=0))
    assert sizes.max() < stats.binom.ppf(0.9999, runs, 0.05) / runs


def test_a_record_without_seasons_has_no_checks_by_season():
    yearly = pd.Series(NOISE.to_numpy()[:50], pd.date_range("1950", periods=50, freq="YS"))
    assert not seasonal_checks(yearly, Calendar(months=12))


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("block", [independent, wandering])
def test_only_a_block_with_a_latent_series_hears_of_one(block):
    draws = np.random.default_rng(0).gamma(2, size=(2, 20))
    fit = at(zoo.Custom(block), NOISE[:24], count=40, mu=draws, sigma=draws)
    statistics = xr.Dataset({"diverging": (("chain", "draw"), draws > 1), "acceptance_rate": 0.01})
    checks = convergence_of(fit.spec.layout, fit.tree.assign(sample_stats=xr.DataTree(statistics)))
    advice = " ".join(check.advice for check in checks)
    assert ("latent" in advice) == (block is wandering)
    assert "reference" not in advice  # A block has no such sampler.
