from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from zoo.models.ar.fit import ARFit

FLOW = zoo.datasets.furnas()["1950-10":"2000-03"]
QUICK = {"sampler": "reference", "draws": 500, "tune": 100, "seed": 1, "progress": False}
AR = zoo.NormalGammaAR(order=1)


class EchoFit(ARFit):
    def forecast_paths(self, history, time, x, rng):
        """Forecast the sum of the drivers, after checking that nothing later was handed over."""
        for past, fitted, future in zip(history.x, self.data.x, x, strict=True):
            assert past.time[-1] <= history.y.time[-1] < time[0]
            assert fitted.time[-1] <= self.data.y.time[-1]
            assert future.time.equals(time)
        return np.tile(sum(future.values for future in x), (len(self.flat_draws("tau")), 1))


@dataclass(frozen=True)
class Echo(zoo.FlatPriorAR):
    takes_x: ClassVar = True

    def fit_class(self):
        return EchoFit


class BlindFit(ARFit):
    def forecast_paths(self, history, time, x, rng):
        """Forecast the last value of the driver that was handed over, by any route."""
        last = max((*self.data.x, *history.x, *x), key=lambda driver: driver.time[-1]).values[-1]
        return np.full((len(self.flat_draws("tau")), len(time)), last)


@dataclass(frozen=True)
class Optional(Echo):
    needs_future_x: ClassVar = False

    def fit_class(self):
        return BlindFit


@dataclass(frozen=True)
class PastOnly(Echo):
    def driven_steps(self, steps):
        return 0

    def fit_class(self):
        return BlindFit


def test_the_layout():
    result = zoo.backtest(AR, FLOW, start="1999-01", horizon=4, stride=2, **QUICK)
    assert result["forecast"].sizes == {"origin": 8, "lead": 4, "sample": 2000}
    assert result.indexes["origin"].equals(pd.date_range("1998-12", periods=8, freq="2MS"))
    case = result.sel(origin="1999-02-01", lead=3)
    assert case["time"] == np.datetime64("1999-05-01")
    assert (case["season"], case["observed"]) == (5, FLOW["1999-05-01"])
    assert result["observed"][-1].isnull().to_numpy().tolist() == [False, True, True, True]
    assert np.isfinite(result["forecast"]).all()
    assert result["forecast"].attrs["units"] == "m³/s"


@pytest.mark.slow
@pytest.mark.parametrize("refit", [None, 5])
@pytest.mark.parametrize(
    "spec", [zoo.NormalGammaAR("aic"), zoo.PeriodicAR("aic", "lognormal", max_order=6)], ids=repr
)
def test_altering_the_future_alters_no_forecast_made_before_it(spec, refit):
    y = zoo.datasets.furnas()[:"1990"]
    altered = y.copy()
    altered["1981":] = np.random.default_rng(0).lognormal(9, 2, 120)
    assert spec.bind(altered)[0].order != spec.bind(y)[0].order
    options = {"start": "1976", "horizon": 24, "stride": 12, "refit": refit, **QUICK}
    true, other, cut = (zoo.backtest(spec, v, **options)["forecast"] for v in (y, altered, y[:"1981-01"]))
    xr.testing.assert_equal(true.loc[:"1980-12"], other.loc[:"1980-12"])
    xr.testing.assert_equal(true.loc[:"1980-12"], cut)
    assert (true.loc["1981-12-01", 1] != other.loc["1981-12-01", 1]).all()


def test_each_forecast_is_that_of_the_early_fit_continued_from_its_origin():
    spec = zoo.PeriodicAR(1, "lognormal")
    result = zoo.backtest(spec, FLOW, start="1980", horizon=1, stride=100, **QUICK)
    draws = spec.fit(FLOW[:"1979"], **QUICK).posterior.sel(lag=1, season=5).stack(sample=("chain", "draw"))
    eta = draws["intercept"] + draws["phi"] * np.log(FLOW["1988-04-01"])
    forecast = np.log(result["forecast"].sel(origin="1988-04-01", lead=1)).to_numpy()
    assert (
        stats.kstest(forecast, lambda z: stats.norm.cdf(z[:, None], eta, draws["sigma"]).mean(1)).pvalue
        > 0.001
    )


def test_a_refit_learns_from_the_values_since_the_start():
    y = FLOW.copy()
    y["1970":] *= 3
    options = {"start": "1970", "horizon": 12, "stride": 60, **QUICK}
    once, again = (
        zoo.backtest(zoo.NormalGammaAR(1, transform="log"), y, refit=n, **options) for n in (None, 2)
    )
    assert again["fitted_until"].dt.year.to_numpy().tolist() == [1969, 1969, 1979, 1979, 1989, 1989, 1999]
    assert again["forecast"][-1, -1].median() > 1.5 * once["forecast"][-1, -1].median()
    assert again["climatology_crps"][-2].sum() < once["climatology_crps"][-2].sum()


def test_climatology_is_the_fitted_years_of_the_same_month():
    case = zoo.backtest(AR, FLOW, start="1995", horizon=2, **QUICK).sel(origin="1998-03-01", lead=2)
    past = FLOW[:"1994"][lambda y: y.index.month == 5].to_numpy()
    crps = abs(past - FLOW["1998-05-01"]).mean() - abs(past - past[:, None]).mean() / 2
    assert float(case["climatology_crps"]) == pytest.approx(crps)


def test_gaps_are_forecast_through_and_left_unscored():
    y = FLOW.drop(pd.to_datetime(["1998-12-01", "1999-04-01", "1999-05-01"]))
    result = zoo.backtest(zoo.PeriodicAR(2, "lognormal"), y, start="1999", horizon=2, **QUICK)
    assert np.isfinite(result["forecast"]).all()
    assert zoo.score_backtest(result)["n"].tolist() == [13, 12]


def test_an_undated_record_and_the_default_start():
    result = zoo.backtest(zoo.NormalGammaAR(1, transform="log"), FLOW.to_numpy()[:100], horizon=2, **QUICK)
    assert result["origin"].to_numpy().tolist() == list(range(79, 99))
    with pytest.raises(zoo.DataError, match="no months"):
        zoo.score_backtest(result, "month")


def test_drivers_are_cut_at_each_origin_and_forecasts_stop_where_they_do():
    x = pd.DataFrame({"a": FLOW / 4, "b": 3 * FLOW / 4})
    result = zoo.backtest(Echo(1), FLOW, x, start="1999", horizon=3, refit=6, **QUICK)
    np.testing.assert_allclose(result["forecast"].isel(sample=0), result["observed"])

    with pytest.warns(zoo.DataWarning, match="no value at 1999-06-01, so 6 forecasts"):
        result = zoo.backtest(Echo(1), FLOW, FLOW.drop("1999-06-01"), start="1999", horizon=3, **QUICK)
    assert zoo.score_backtest(result)["n"].tolist() == [14, 12, 10]
    with pytest.raises(zoo.DataError, match="Give x over the dates"):
        zoo.backtest(Echo(1), FLOW, FLOW[:"1998"], start="1999", **QUICK)


@pytest.mark.parametrize(
    ("spec", "future_x"), [(Optional(1), False), (PastOnly(1), False), (PastOnly(1), True)]
)
def test_drivers_after_the_origin_can_be_hidden(spec, future_x):
    x = FLOW[:"1999-10"] / 2
    result = zoo.backtest(spec, FLOW, x, start="1999", horizon=3, future_x=future_x, **QUICK)
    assert result.attrs["future_x"] == "unknown"
    latest = x.reindex(result.indexes["origin"], method="ffill").to_numpy()
    assert (result["forecast"] == latest[:, np.newaxis, np.newaxis]).all()


def test_the_drivers_to_come_are_known_by_default_and_a_model_that_needs_them_says_so():
    result = zoo.backtest(Optional(1), FLOW, FLOW / 2, start="1999", horizon=1, **QUICK)
    assert result.attrs["future_x"] == "known"
    assert (result["forecast"] == result["observed"] / 2).all()
    with pytest.raises(zoo.DataError, match="cannot forecast without the drivers"):
        zoo.backtest(Echo(1), FLOW, FLOW, start="1999", future_x=False, **QUICK)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (FLOW, {"start": "2001"}, "runs from 1950-10-01 to 2000-03-01"),
        (FLOW, {"start": "1940"}, "runs from"),
        (FLOW, {"start": "soon"}, "not a date"),
        (FLOW, {"start": ""}, "not a date"),
        (FLOW, {"start": 1990}, "Give a date"),
        (FLOW.to_numpy(), {"start": "1990"}, "whole number"),
        (FLOW, {"start": "1952"}, "too short.*up to 1951-12-01"),
        (FLOW, {"x": FLOW}, "no regressors"),
        (FLOW.mask(FLOW.index >= "1999"), {"start": "1999"}, "no value to score"),
        (FLOW.mask(FLOW.index == "1999-05-01", 0), {"start": "1990"}, "zero or negative at 1999-05-01"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(y, options, message, monkeypatch):
    monkeypatch.setattr(zoo.NormalGammaAR, "sample_draws", lambda *_: pytest.fail("It sampled."))
    with pytest.raises(zoo.DataError, match=message):
        zoo.backtest(AR, y, progress=False, **options)


def test_a_backtest_survives_netcdf(tmp_path):
    result = zoo.backtest(AR, FLOW, start="2000", horizon=2, **QUICK)
    result.to_netcdf(tmp_path / "backtest.nc")
    assert zoo.score_backtest(xr.load_dataset(tmp_path / "backtest.nc")).equals(zoo.score_backtest(result))
