import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import zoo
from tests.models.dynamic.examples import IGUACU, NILE, SEA, with_gaps
from zoo.models.dynamic.analyses.rivals import accuracy


def test_each_row_scores_forecasts_whose_parameters_precede_the_test_period():
    spec = zoo.DynamicRegression()
    table = spec.compare_rivals(IGUACU, SEA, start="1985")
    y, x, past = IGUACU.to_numpy(), SEA.to_numpy()[:55], IGUACU[:35]
    learned = spec.bind(past, SEA)[0]
    discount = spec.filter(past, SEA).attrs["discount"]
    forecasts = {
        "Persistence": y[34:-1],
        "AR(2)": AutoReg(y[:35], 2).fit().apply(y).fittedvalues,
        "ARX(2,1,0)": AutoReg(y[:35], 2, exog=x[:35]).fit().apply(y, exog=x).fittedvalues,
        "DynamicRegression": zoo.DynamicRegression(discount, learned.m0, learned.C0, d0=learned.d0)
        .filter(IGUACU, SEA)["f"]
        .to_numpy(),
    }
    assert len(table) == 7
    for name, forecast in forecasts.items():
        assert_allclose(table.loc[name, "MSE"], np.mean((y[35:] - forecast[-20:]) ** 2), err_msg=name)


def test_arx_sees_no_more_of_the_regressor_than_a_windowed_regression():
    windowed = zoo.DynamicRegression(window=1).compare_rivals(IGUACU[1:], SEA, start="1985")
    lagged = zoo.DynamicRegression().compare_rivals(IGUACU[1:], SEA.shift(), start="1985")
    assert_allclose(windowed["MSE"], lagged["MSE"], rtol=1e-6)


def test_arima_matches_a_plain_statsmodels_fit():
    y = NILE.to_numpy() / 100
    forecast = ARIMA(y[:75], order=(1, 1, 1)).fit().apply(y).fittedvalues
    table = zoo.LocalLevel().compare_rivals(y, start=75)
    assert_allclose(table.loc["ARIMA(1,1,1)", "MAD"], np.abs(y - forecast)[75:].mean(), rtol=1e-3)


def test_all_rows_share_the_dates_that_gaps_leave():
    table = zoo.LocalLevel(transform="log").compare_rivals(with_gaps(NILE), start=1890, periods=[11])
    assert (table["n"] == 81 - 5 - 2).all()
    assert np.isfinite(table[["MSE", "period 11 p"]]).all(axis=None)


def test_a_biased_forecast_has_perfect_correlation_but_not_efficiency():
    observed = np.array([1.0, 2, 3, np.nan])
    assert accuracy(observed, observed + 1) == pytest.approx(
        {"MSE": 1, "MAD": 1, "R2": 1, "NSE": -0.5, "n": 3}
    )


@pytest.mark.parametrize(
    ("start", "message"), [("1875", "before 1875"), ("1969", "from 1969"), ("x", "not a date")]
)
def test_a_start_that_leaves_too_little_is_refused(start, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.LocalLevel().compare_rivals(NILE, start=start)


def test_climatology_is_each_seasons_mean_before_the_test_period():
    y = zoo.datasets.furnas()[:"1936"]
    row = zoo.LocalLevel().compare_rivals(y, start="1935", climatology=True).loc["Climatology"]
    years = y.to_numpy().reshape(6, 12)
    assert_allclose(row["MSE"], np.mean((years[4:] - years[:4].mean(axis=0)) ** 2))


def test_each_period_scores_the_filters_forecasts_of_its_own_years():
    spec, y = zoo.LocalLevel(V=1e-6, W=1e6), NILE.to_numpy()  # Its forecast is the last value.
    table = spec.score_by_period(NILE, periods=[("1881", "1900"), (1901, 1970)])
    expected = [np.corrcoef(y[a:b], y[a - 1 : b - 1])[0, 1] ** 2 for a, b in ((10, 30), (30, 100))]
    assert_allclose(table["R2"], expected, rtol=1e-6)
    assert spec.score_by_period(with_gaps(NILE))["n"].iloc[0] == with_gaps(NILE).count()
    assert list(spec.score_by_period(y).index) == ["0 to 99", "0 to 49", "50 to 99"]


@pytest.mark.parametrize("periods", [("1881", "1900"), [("1990", "1999")], [("soon", "1900")], [1900], []])
def test_a_period_that_holds_no_values_is_refused(periods):
    with pytest.raises(ValueError, match="period"):
        zoo.LocalLevel(V=1, W=1).score_by_period(NILE, periods=periods)
