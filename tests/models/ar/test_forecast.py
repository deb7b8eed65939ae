from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.api import OLS
from statsmodels.tsa.statespace.sarimax import SARIMAX

import zoo
from tests.expecting import empty_end
from tests.models.ar.processes import exact_fit, regression, simulate
from zoo.models.ar.analyses import autoregression

PHI = np.array([0.5, 0.3, -0.2])


@given(st.sets(st.integers(1, 8), max_size=6))
def test_moments_after_any_gaps_match_the_kalman_filter(missing):
    z = simulate(PHI, 30, seed=2).to_numpy(copy=True)
    z[[-back for back in missing]] = np.nan
    expected = SARIMAX(z, order=(3, 0, 0)).filter([*PHI, 0.25]).get_forecast(5)
    mean, variance = autoregression.predictive_moments(z, PHI[np.newaxis], np.array([4.0]), 5)
    np.testing.assert_allclose(mean[0], expected.predicted_mean, atol=1e-8)
    np.testing.assert_allclose(variance[0], expected.var_pred_mean, atol=1e-8)


@pytest.mark.parametrize("transform", ["log-seasonal", "seasonal", "log", "standardize"])
@pytest.mark.parametrize("missing", [[], [-1], [-2]])
def test_paths_have_the_analytic_moments(transform, missing):
    flow = zoo.datasets.furnas()[:"1960"]
    flow.iloc[missing] = np.nan
    fit = exact_fit(zoo.NormalGammaAR(3, transform=transform), flow, draws=5000)
    negative = (
        pytest.warns(zoo.DataWarning, match="negative") if transform == "standardize" else nullcontext()
    )
    with empty_end(flow), negative:
        paths, moments = fit.forecast(6, seed=1).data.reshape(-1, 6), fit.forecast_moments(6)
    for terms, expected in ((paths, "mean"), ((paths - moments["mean"].data) ** 2, "variance")):
        assert (abs(terms.mean(axis=0) - moments[expected]) < 4.5 * stats.sem(terms)).all()


def test_one_step_is_the_classical_prediction_law_and_the_plug_in_is_narrower():
    z = simulate([0.6], 10, seed=3)
    fit = exact_fit(zoo.FlatPriorAR(1, transform="none"), z, draws=5000)
    classical = OLS(*regression(z, 1)).fit().get_prediction([z.iloc[-1]])
    law = stats.t(8, classical.predicted_mean[0], classical.se_obs[0])
    assert stats.kstest(fit.forecast(1, seed=1).data.ravel(), law.cdf).pvalue > 1e-3
    assert fit.plugin_forecast(1, seed=1).std() < 0.9 * law.std()


def test_a_gap_is_not_closed_up():
    z = simulate(PHI, 80, seed=4)
    z[[20, 41, 42]] = np.nan
    spec = zoo.FlatPriorAR(3, transform="none")
    expected = OLS(*regression(z, 3)).fit().params
    np.testing.assert_allclose(spec.maximum_likelihood(z).phi, expected)
    np.testing.assert_allclose(spec.maximum_likelihood(z.dropna()).phi, expected)


def test_the_likelihood_is_on_the_scale_of_the_data():
    flow = zoo.datasets.nile()
    fit = exact_fit(zoo.NormalGammaAR(1, transform="log"), flow)
    phi, tau, logs = fit.flat_draws("phi"), fit.flat_draws("tau")[:, None], np.log(flow.to_numpy())
    centre = logs.mean() + phi * (logs[:-1] - logs.mean())
    exact = stats.lognorm.logpdf(flow[1:], logs.std(ddof=1) / np.sqrt(tau), scale=np.exp(centre))
    # Each date is charged one amount for the transform, whose two moments are worth a few nats in all.
    charge = exact - fit.idata["log_likelihood"]["y"].to_numpy().reshape(exact.shape)
    np.testing.assert_allclose(charge.std(axis=0), 0, atol=1e-10)
    assert 0 < charge[0].sum() < 5


@pytest.mark.slow
@pytest.mark.parametrize("series", [100, pytest.param(2000, marks=pytest.mark.validation)])
def test_one_step_intervals_cover(series):
    dates, covered = pd.date_range("1961", periods=721, freq="MS"), 0
    for seed in range(series):
        logs = (
            5 + np.cos(np.pi * dates.month / 6) + simulate([0.6, 0.15], len(dates), seed, sd=0.3).to_numpy()
        )
        flow = pd.Series(np.exp(logs), dates)
        fit = exact_fit(zoo.NormalGammaAR(2), flow[:-1], seed=seed)
        covered += int(zoo.score(fit.forecast(1, seed=seed), flow[-1:])["coverage"])
    print(f"{covered / series:.1%} of {series} one-step 95% intervals cover")
    assert stats.binomtest(covered, series, 0.95).pvalue > 1e-3


def test_explosive_paths_are_reported():
    fit = exact_fit(
        zoo.FlatPriorAR(1, transform="log"), np.exp(simulate([0.5], 40, 1, 0.01) + 1.06 ** np.arange(40))
    )
    assert fit.check()["Stationarity"].verdict == "fail"
    with pytest.warns(RuntimeWarning, match="overflow"):
        fit.forecast(400, seed=1)
