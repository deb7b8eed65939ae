"""What a fit gives, against formulas and simulation."""

from functools import cache

import numpy as np
import pandas as pd
import preliz as pz
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.models.frequency.examples import quick
from zoo.checks.loo import reporting_high_k
from zoo.models.frequency.spec import DISTRIBUTIONS

RNG, YEARS = np.random.default_rng(1), range(1951, 2011)
FLOODS = pd.Series(RNG.gumbel(100, 30, 60), YEARS)
LOWS = pd.Series(5 * RNG.weibull(2, 60) * (RNG.random(60) > 0.2), YEARS)
HISTORY = zoo.with_thresholds(FLOODS, [(1900, 1949, 250)])
HISTORY.loc[1910], HISTORY.loc[1920] = (260, 400), (250, np.inf)


@cache
def trending():
    return quick(zoo.Frequency("gumbel", varying="both"), FLOODS + 2 * np.arange(60), "year")


def test_the_gev_has_the_sign_of_coles():
    fit = quick(zoo.Frequency(), FLOODS)
    p, levels = fit.posterior, fit.return_levels([10, 100])
    assert levels.dims == ("chain", "draw", "period")
    expected = p["location"] + p["scale"] / p["shape"] * ((-np.log(0.99)) ** -p["shape"] - 1)
    np.testing.assert_allclose(levels.sel(period=100), expected)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize(("y", "extreme"), [(HISTORY, "max"), (LOWS, "min")])
def test_levels_periods_and_risks_agree(distribution, y, extreme):
    fit = quick(zoo.Frequency(distribution, extreme=extreme), y)
    level = fit.return_levels(2.5)[0, 7].item()
    assert fit.return_periods(level)[0, 7].item() == pytest.approx(2.5)
    assert fit.risk(level, 3)[0, 7].item() == pytest.approx(1 - 0.6**3)
    predictive = fit.predictive_levels(2.5).item()
    assert fit.risk(predictive).mean().item() == pytest.approx(0.4)
    drawn = fit.forecast(500, seed=1)
    assert ((drawn > predictive) == (extreme == "max")).mean() == pytest.approx(0.4, abs=0.015)


def test_a_river_that_is_often_dry_has_a_low_flow_of_zero():
    fit = quick(zoo.Frequency("weibull"), LOWS)
    table = fit.level_table([2, 50])
    assert (table.loc[2] > 0).all()
    assert (table.loc[50] == 0).all()
    np.testing.assert_allclose(fit.risk(0)[..., 0], fit.posterior["chance_zero"])


def test_a_trend_gives_each_year_its_own_flood_and_a_design_life_their_product():
    fit, years = trending(), np.arange(2031, 2051)
    p, x = fit.posterior.squeeze("driver"), xr.DataArray(years - np.mean(YEARS), dims="year")
    curves = stats.gumbel_r(
        p["location"] + p["location_slope"] * x, p["scale"] * np.exp(p["scale_slope"] * x)
    )
    np.testing.assert_allclose(fit.return_levels(100, year=2050)[..., 0], curves.ppf(0.99)[..., -1])
    np.testing.assert_allclose(fit.risk(400, years)[..., 0], 1 - curves.cdf(400).prod(axis=-1))
    assert fit.return_levels(100)["year"] == 2010
    xr.testing.assert_identical(fit.risk(400, 5), fit.risk(400, range(2011, 2016)))


def test_a_driver_must_be_known_in_the_year_that_is_asked_for():
    fit = quick(zoo.Frequency(), FLOODS, (index := pd.Series(RNG.normal(size=60), YEARS, name="nino")))
    with pytest.raises(zoo.DataError, match="'nino' has no value in 2050"):
        fit.return_levels(100, year=2050)
    with pytest.raises(zoo.DataError, match="no driver 'soi'"):
        fit.return_levels(100, {"soi": 1})
    given = fit.return_levels(100, {"nino": index[1960]}, year=2050)
    np.testing.assert_allclose(given, fit.return_levels(100, year=1960))


def test_bounds_are_never_passed_off_as_measurements_and_survive_the_file(tmp_path):
    fit = quick(zoo.Frequency("lp3", censor_below=80, expert={100: pz.Normal(300, 50)}), HISTORY)
    assert fit.y.dropna().equals(FLOODS)
    assert f"{(FLOODS < 80).sum()} values under 80" in " ".join(fit.notes)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec
    pd.testing.assert_frame_equal(loaded.evidence, fit.evidence)
    xr.testing.assert_identical(loaded.return_levels(), fit.return_levels())


def test_distributions_are_ranked_on_the_same_evidence_only():
    floods = pd.Series(np.random.default_rng(2).lognormal(4, 1, 80), range(1900, 1980))
    fits = {name: quick(zoo.Frequency(name), floods) for name in ("gumbel", "lognormal")}
    with reporting_high_k():
        assert zoo.compare(fits).index[0] == "lognormal"
    with pytest.raises(zoo.DataError, match="different values"):
        zoo.compare(fits | {"censored": quick(zoo.Frequency(censor_below=30), floods)})


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("Trend", lambda y: y + 2 * np.arange(60)),
        ("Persistence", lambda y: y.rolling(4, min_periods=1).mean()),
        ("Largest value", lambda y: y.mask(y.index == 1980, 700)),
        ("Distribution", lambda y: y + 400 * (np.arange(60) % 2)),
    ],
)
def test_each_check_catches_its_own_fault(name, spoil):
    sound, spoilt = (quick(zoo.Frequency("gumbel"), y).check()[name] for y in (FLOODS, spoil(FLOODS)))
    assert (sound.verdict, spoilt.verdict) == ("pass", "fail")


def test_what_extremes_cannot_give_is_refused():
    fit = trending()
    for ask in (fit.outlook, lambda: fit.update(FLOODS), lambda: zoo.backtest(fit.spec, HISTORY, refit=1)):
        with pytest.raises(zoo.DataError, match=r"no outlook|no updates or backtests"):
            ask()
    for ask in (lambda: fit.return_levels(0.01), lambda: fit.risk(-1), lambda: fit.risk(5, [2030.5])):
        with pytest.raises(ValueError, match=r"above 1|not negative|whole number"):
            ask()
