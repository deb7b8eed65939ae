from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import zoo
from tests.expecting import empty_end
from tests.models.dynamic.examples import IGUACU, NILE, SEA, fitted, iguacu_fit, nile_fit, with_gaps
from zoo.checks.loo import leave_one_out
from zoo.core.data import Data

TABLE = pd.DataFrame({"sea": SEA, "trend": np.arange(61.0)})


def assert_follows(paths, exact):
    """Hold each step of the paths to the exact filter's normal or Student forecast."""
    for date in paths["time"]:
        step = exact.sel(time=date)
        errors = (paths.sel(time=date) - step["f"]) / np.sqrt(step["Q"])
        law = stats.t(step["n"].item()) if "n" in step else stats.norm()
        assert stats.kstest(errors.to_numpy().ravel(), law.cdf).pvalue > 1e-4


def test_level_paths_spread_as_a_random_walk_and_obey_a_planned_intervention():
    spec = zoo.LocalLevel(V=15099, W=1469.1, interventions={"1975": {"shift": -300, "variance": 1e4}})
    fit = fitted(spec, with_gaps(NILE))
    with empty_end(fit.y):
        paths = fit.forecast(8, seed=1)
    assert_follows(paths, spec.filter(with_gaps(NILE), steps=8))
    assert_allclose(paths.diff("time")[..., -1].var(), 2 * 15099 + 1469.1, rtol=0.1)
    assert any("1975-01-01 follows the record" in note for note in fit.notes)


@pytest.mark.parametrize("window", [None, 2])
def test_regression_paths_follow_the_exact_student_forecasts(window):
    spec, y = zoo.DynamicRegression(0.85, window=window), with_gaps(IGUACU[2:])
    fit = fitted(spec, y, SEA[:55])
    with empty_end(y):
        paths = fit.forecast(6, SEA[55:], seed=1)
    assert_follows(paths, spec.filter(y, SEA, steps=6))


def test_future_regressors_are_matched_by_date_and_name():
    fit = fitted(zoo.DynamicRegression(0.95), IGUACU, TABLE)
    expected = fit.forecast(3, TABLE, seed=1)
    xr.testing.assert_equal(fit.forecast(3, TABLE.iloc[:52:-1, ::-1], seed=1), expected)
    year_ends = TABLE[55:56].set_axis([pd.Timestamp("2005-12-31")])
    xr.testing.assert_equal(fit.forecast(1, year_ends, seed=1), fit.forecast(1, TABLE, seed=1))
    assert not fit.forecast(3, TABLE + 1, seed=1).equals(expected)
    with pytest.raises(zoo.DataError, match="no column 'trend'"):
        fit.forecast(3, TABLE[["sea"]])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (None, "no value at 2005-01-01, 2006-01-01, 2007-01-01"),
        (SEA[:"2006"], "no value at 2007-01-01"),
        (SEA.drop("2006-01-01"), "no value at 2006-01-01"),
        (SEA.shift(6, freq="MS"), "between the record's steps"),
        (zoo.datasets.nino12(), "another time step"),
        ([23.0, 24.0, 25.0], "both have dates"),
    ],
)
def test_absent_or_short_future_regressors_are_refused(x, message):
    with pytest.raises(zoo.DataError, match=message):
        iguacu_fit().forecast(3, x)


def test_a_window_forecasts_one_step_from_the_past_alone():
    fit = fitted(zoo.DynamicRegression(0.9, window=3), IGUACU[3:], SEA[:55])
    xr.testing.assert_equal(fit.forecast(1, seed=1), fit.forecast(1, SEA, seed=1))
    with pytest.raises(zoo.DataError, match="window that precedes 2006"):
        fit.forecast(2)


def test_an_update_gives_the_exact_forecast_from_the_longer_record():
    fit = fitted(zoo.LocalLevel(V=15099, W=1469.1), NILE[:25])
    updated = fit.update(NILE[25:26], seed=1).update(NILE[:27], seed=1).update(NILE[30:], seed=1)
    y = NILE.mask(NILE.index.isin(NILE.index[27:30]))
    assert_array_equal(updated.y, y)
    assert (len(fit.y), updated.posterior.sizes["time"]) == (25, 100)
    assert_follows(updated.forecast(3, seed=1), fit.spec.filter(y, steps=3))


def test_an_update_keeps_the_parameters_and_the_transform_and_survives_saving(tmp_path):
    fit = fitted(zoo.DynamicRegression(transform="log"), IGUACU[:30], SEA[:30])
    fit.update(IGUACU[30:], SEA[30:], seed=1).save(tmp_path / "fit.nc")
    updated = zoo.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(updated.posterior["discount"], fit.posterior["discount"])
    xr.testing.assert_allclose(updated.filter().isel(time=slice(30)), fit.filter())
    assert "Values after 1979-01-01 move the state, but not the parameters." in updated.notes
    history = Data.of(IGUACU, SEA)
    continued = fit.forecast_paths(history, SEA.index[55:], history.x, np.random.default_rng(1))
    assert_allclose(updated.forecast(6, SEA, seed=1).to_numpy().reshape(-1, 6), continued)


def test_an_earlier_forecast_does_not_change_a_later_one():
    def forecast(fit, y):
        history = Data.of(y)
        return fit.forecast_paths(history, history.y.calendar.after(y.index, 2), (), np.random.default_rng(1))

    used = fitted(zoo.LocalLevel(), NILE[:40])
    for y in (NILE[:50], with_gaps(NILE[:60]), NILE[:70], NILE[:80], NILE[:45]):
        assert_allclose(forecast(used, y), forecast(type(used)(used.spec, used.data, used.tree), y))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (NILE, "No value comes after"),
        (NILE.shift(1, freq="YS"), "revise the record at 1872-01-01"),
        (pd.Series([900.0], [pd.Timestamp("1971-07-01")]), "between the record's steps"),
        (zoo.datasets.furnas()["1971":], "another time step"),
        ([900.0], "both have dates"),
    ],
)
def test_an_update_that_does_not_continue_the_record_is_refused(y, message):
    with pytest.raises(zoo.DataError, match=message):
        nile_fit().update(y)


def test_an_update_needs_its_regressors():
    with pytest.raises(zoo.DataError, match="no value at 2005-01-01"):
        iguacu_fit().update(IGUACU[-1:].shift(1, freq="YS"))


def test_synthetic_records_start_at_the_first_level_and_drift():
    fit = fitted(replace(nile_fit().spec, V=15099, W=1469.1), NILE)
    records = fit.simulate(records=2000, parameter_uncertainty=False, seed=1)
    assert_allclose(records.mean("record")[0], fit.posterior["level"][..., 0].mean(), rtol=0.01)
    assert_allclose(records.var("record")[[0, -1]], 15099 + 1469.1 * np.array([1, 100]), rtol=0.12)
    with pytest.raises(zoo.DataError, match="no value at 2011"):
        iguacu_fit().simulate(62)


def test_residuals_are_standard_normal_under_the_model_and_expose_a_missed_season():
    spec = zoo.DynamicRegression(0.95, m0=0, C0=1, n0=3, d0=3)
    x = np.random.default_rng(1).normal(size=400)
    y = spec.prior_predictive(x**2, x, draws=1, seed=1)["prior_predictive"]["y"][0, 0].to_numpy()
    assert stats.kstest(fitted(spec, y, x).residuals(), "norm").pvalue > 0.001
    fit = fitted(zoo.LocalLevel(), zoo.datasets.furnas()[:120])
    assert fit.residual_tests().loc["period 12", "p_value"] < 0.001
    assert fit.check()["Residual cycle"].verdict == "fail"


def test_a_backtest_carries_the_filter_from_origin_to_origin():
    spec, y = zoo.DynamicRegression(0.85, m0=0, C0=1e6, d0=5e4, window=2), IGUACU[2:]
    result = zoo.backtest(spec, y, SEA, start="2000", horizon=2, sampler="reference", seed=1, progress=False)
    exact = spec.filter(y, SEA).sel(time=slice("2000", None))
    errors = (result["forecast"].sel(lead=1).mean("sample").to_numpy() - exact["f"]) / np.sqrt(exact["Q"])
    # V keeps its first posterior, which changes the spread of a forecast and not its centre.
    assert abs(errors).max() < 4.5 / 4000**0.5


def test_loo_is_exact_when_nothing_is_learned():
    fit = fitted(zoo.LocalLevel(V=15099, W=1469.1), NILE)
    exact = fit.filter()
    assert_allclose(
        leave_one_out(fit.idata).elpd, stats.norm.logpdf(exact["e"], 0, np.sqrt(exact["Q"])).sum()
    )
