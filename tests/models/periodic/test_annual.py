import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import zoo
from tests.agreement import assert_agree

FLOW = zoo.datasets.furnas()[:"1980"]
SPEC = zoo.PeriodicAR(2, "lognormal", annual=True)


def regressors(z):
    return pd.DataFrame(
        {"one": 1.0, "z1": z.shift(1), "z2": z.shift(2), "year": z.rolling(12).mean().shift()}
    )


@pytest.fixture(scope="module")
def fit():
    return SPEC.fit(FLOW, sampler="reference", seed=1, progress=False)


def test_maximum_likelihood_matches_least_squares_on_a_rolling_mean():
    gappy = FLOW.mask(FLOW.index == "1950-03-01")
    found, z = SPEC.maximum_likelihood(gappy), np.log(gappy)
    for month in (1, 7):
        rows, ours = z.index.month == month, found.sel(season=month)
        expected = sm.OLS(z[rows], regressors(z)[rows], missing="drop").fit()
        np.testing.assert_allclose([ours["intercept"], *ours["phi"][:2], ours["psi"]], expected.params)
        assert not ours["phi"][2:].any()
        means = np.exp(expected.fittedvalues + expected.ssr / expected.nobs / 2)
        np.testing.assert_allclose(found["fitted"].sel(time=means.index.to_numpy()), means)


def test_the_forecast_uses_the_annual_term(fit):
    z = np.log(FLOW).reindex(FLOW.index.union([pd.Timestamp("1981-01")]))
    january, x = fit.posterior.sel(season=1), regressors(z).iloc[-1]
    mean = january["intercept"] + january["psi"] * x["year"]
    mean = mean + january["phi"].sel(lag=1) * x["z1"] + january["phi"].sel(lag=2) * x["z2"]
    errors = (np.log(fit.forecast(1, seed=1).squeeze()) - mean) / january["sigma"]
    assert stats.kstest(errors.to_numpy().ravel(), "norm").pvalue > 0.001
    assert "psi[1]" in fit.summary().index


def test_a_criterion_passes_over_orders_that_already_span_the_year():
    table = zoo.PeriodicAR("bic", "lognormal", annual=True).compare_orders(zoo.datasets.furnas())
    assert table.index.get_level_values("order").max() == 21  # Order 22 takes every lag from 1 to 22.


def test_records_without_a_year_of_seasons_are_refused():
    with pytest.raises(zoo.DataError, match="annual=False"):
        SPEC.fit(zoo.datasets.nile())
    with pytest.raises(ValueError, match="True or False"):
        zoo.PeriodicAR(1, annual="yes")


@pytest.mark.validation
def test_nuts_agrees(fit):
    assert_agree(SPEC.fit(FLOW, seed=1, progress=False), fit)
