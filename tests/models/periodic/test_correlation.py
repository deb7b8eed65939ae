import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.stattools import acf, pacf

import zoo
from tests.models.periodic.rivers import quick, river
from zoo.models.periodic.analyses import correlation
from zoo.series.calendar import Calendar

MONTHS = Calendar(months=1)


def test_the_fraser_pacf_is_mcleods(records, fraser):
    table = pd.read_csv(records / "fraser_mcleod1994_table1_pepacf.csv", index_col="calendar_month")
    ours = zoo.PeriodicAR(1, "lognormal").correlogram(fraser, 6)["pacf"]
    np.testing.assert_array_equal(ours.round(4), table.sort_index().filter(like="pepacf"))


def test_the_fraser_ljung_box_statistics_are_mcleods(records, fraser):
    table = pd.read_csv(records / "fraser_mcleod1994_table3_par.csv", index_col="calendar_month").sort_index()
    z = np.log(fraser) - np.log(fraser).groupby(fraser.index.month).transform("mean")
    phi = table.loc[z.index.month, ["phi1", "phi2", "phi3"]].fillna(0).to_numpy()
    residuals = z - sum(phi[:, lag - 1] * z.shift(lag, fill_value=0) for lag in (1, 2, 3))
    residuals.iloc[0] = 0  # As McLeod sets the one that has no lag.
    for lags in (5, 15):
        ours = correlation.ljung_box(
            correlation.correlogram(residuals, MONTHS, lags), table["order"].to_numpy()
        )
        np.testing.assert_allclose(ours["statistic"], table[f"Q{lags}"], atol=0.01)


def test_with_one_season_they_are_the_ordinary_correlations():
    nile = zoo.datasets.nile()
    ours = zoo.PeriodicAR(1, "normal").correlogram(nile, 10).sel(season=1)
    np.testing.assert_allclose(ours["acf"], acf(nile, nlags=10)[1:])
    np.testing.assert_allclose(ours["pacf"], pacf(nile, 10, method="ldb")[1:])


def test_gaps_do_not_shrink_the_correlation():
    y = river(3000).mask(np.random.default_rng(1).random(3000) < 0.3)
    lag_one = zoo.PeriodicAR(1, "lognormal").correlogram(y, 1)["acf"]
    assert float(lag_one.mean()) == pytest.approx(0.6, abs=0.07)


@given(st.integers(0, 11), st.integers(60, 200), st.integers(0, 1000))
def test_the_lag_one_correlation_belongs_to_the_later_month(start, steps, seed):
    y = river(steps + start, seed=seed)[start:]
    y[(y.index.month == 7) & y.shift().notna()] = y.shift()
    ours = zoo.PeriodicAR(1, "normal").correlogram(y[:"1999"].iloc[y.index.month.tolist().index(1) :], 3)
    assert float(abs(ours["acf"]).max()) <= 1 + 1e-12
    if y.index[-1].month != 6:
        assert float(ours["acf"].sel(season=7, lag=1)) == pytest.approx(1)


def test_the_tests_find_the_season_that_lacks_a_lag_and_the_one_whose_spread_persists():
    rng, y = np.random.default_rng(2), river(2400)
    y[y.index.month == 6] *= (y.shift(5) / y.shift(5).groupby(y.index.month).transform("mean")) ** 0.7
    fit = quick(zoo.PeriodicAR(1, "lognormal"), y)
    assert fit.ljung_box()["p_value"][6] < 1e-4
    assert fit.ljung_box(10)["dof"].eq(9).all()

    z = pd.Series(rng.standard_normal(2400), y.index)
    z[z.index.month == 3] *= abs(z.shift())
    fit = quick(zoo.PeriodicAR(1, "normal"), z)
    assert fit.ljung_box(squared=True)["p_value"].idxmin() == 3
    assert fit.ljung_box(10, squared=True)["dof"].eq(10).all()
    assert float(fit.residual_acf(squared=True)["acf"].sel(season=3, lag=1)) > 0.25


@pytest.mark.validation
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_ljung_box_test_holds_its_size(missing):
    p = []
    for seed in range(300):
        y = river(948, seed=seed).mask(np.random.default_rng(seed).random(948) < missing)
        best = zoo.PeriodicAR(1, "lognormal").maximum_likelihood(y)["fitted"].to_series()
        residuals = np.log(y / best).reindex(y.index)
        p += correlation.ljung_box(correlation.correlogram(residuals, MONTHS, 15), np.ones(12))[
            "p_value"
        ].tolist()
    print(f"Ljung-Box size at 5%, {missing:.0%} missing: {np.mean(np.array(p) < 0.05):.3f}")
    assert 0.025 < np.mean(np.array(p) < 0.05) < 0.075
    assert stats.kstest(p, "uniform").statistic < 0.06
