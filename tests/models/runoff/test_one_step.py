import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

import zoo
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, NORMALS, RAIN, VALUES
from tests.models.runoff.test_forecast import FITTED, KNOWN, assert_normal, fit_at_known_values
from zoo.models.runoff.fast.one_step import gamma_mixture, one_step
from zoo.models.runoff.fast.system import Parameters
from zoo.priors import Prior

LOG_FLOW, SEEN = np.log(FLOW.to_numpy()[:FITTED]), np.flatnonzero(FLOW[:FITTED].notna())


@given(error=st.floats(-3, 3), sd=st.floats(0.01, 1), shape=st.floats(2, 2000))
def test_the_gamma_mixture_matches_a_fine_grid(error, sd, shape):
    log_flow, (grid, step) = 2 + error * np.hypot(sd, shape**-0.5), np.linspace(-12, 12, 20_001, retstep=True)
    log_mu = 2 + sd * grid
    mass = stats.loggamma.pdf(log_flow, shape, log_mu - np.log(shape)) * stats.norm.pdf(grid) * step
    expected = np.log(mass.sum()), np.average(log_mu, weights=mass), np.cov(log_mu, aweights=mass, ddof=0)
    np.testing.assert_allclose(gamma_mixture(log_flow, 2.0, sd**2, 1 / shape), expected, atol=1e-5)


@pytest.mark.parametrize("log_flow", [-5.0, 2.0, 4.0])
def test_a_known_mean_leaves_the_gamma_density(log_flow):
    expected = stats.loggamma.logpdf(log_flow, 4, 2 - np.log(4)), 2, 0
    np.testing.assert_allclose(gamma_mixture(log_flow, 2.0, 0.0, 0.25), expected)


def dense_forecasts(spec, integrated):
    """Return the mean and sd of each gauged log flow given those before it."""
    noise = VALUES["sigma_y"] ** 2
    mean, covariance = dense.law(spec, RAIN[:FITTED], normals=KNOWN | {n: NORMALS[n] for n in integrated})
    root = np.linalg.cholesky(covariance[np.ix_(SEEN, SEEN)] + noise * np.eye(len(SEEN)))
    return LOG_FLOW[SEEN] - np.diag(root) * np.linalg.solve(root, (LOG_FLOW - mean)[SEEN]), np.diag(root)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "returns"), [*((v, "proportional") for v in "abcde"), ("c", "diminishing")]
)
def test_a_lognormal_flow_is_scored_and_drawn_given_those_before_it(variant, returns):
    fit = fit_at_known_values(dense.specification(variant, "lognormal", returns, 1))
    mean, sd = dense_forecasts(fit.spec, ["E0", "alpha"] if variant == "c" else ["E0"])
    expected = stats.lognorm.logpdf(np.exp(LOG_FLOW[SEEN]), sd, scale=np.exp(mean))
    np.testing.assert_allclose(fit.log_likelihood_terms()[0, 0], expected)
    assert_normal(np.log(fit.one_step_draws(np.random.default_rng(0))), mean, sd**2)


def test_a_start_whose_prior_is_not_normal_is_held_at_its_draw():
    fit = fit_at_known_values(dense.specification("b", "lognormal", E0=Prior("Gamma", alpha=2, beta=5)))
    mean, sd = dense_forecasts(fit.spec, [])
    expected = stats.lognorm.logpdf(np.exp(LOG_FLOW[SEEN]), sd, scale=np.exp(mean))
    np.testing.assert_allclose(fit.log_likelihood_terms()[0, 0], expected)


@pytest.mark.parametrize("shape", [3.0, 16.0])
@pytest.mark.parametrize("variant", "abc")
def test_gamma_terms_are_close_to_those_of_a_filter_on_a_grid(variant, shape):
    fit, rho = fit_at_known_values(dense.specification(variant, "gamma"), shape=shape), VALUES["rho"]
    # The axes are E_0 and the sum of the shocks, which fade in (b) and in (c) add to an unknown α.
    E0, shocks = np.linspace(-3, 3, 61)[:, np.newaxis], np.linspace(-4, 4, 401)
    mass = stats.norm.pdf(E0, *NORMALS["E0"]) * (
        stats.norm.pdf(shocks, 0, 0.5) if variant == "c" else shocks == 0
    )
    fading, sd = {"a": (1, 1e-9), "b": (rho, VALUES["sigma_E"]), "c": (1, VALUES["sigma_alpha"])}[variant]
    move = special.softmax(stats.norm.logpdf(shocks, fading * shocks[:, np.newaxis], sd), axis=1)
    effect, expected = E0, []
    for flow, rain in zip(FLOW[:FITTED], RAIN, strict=False):
        effect, mass = rho * effect + 0.003 * rain, mass @ move / mass.sum()
        if np.isfinite(flow):
            mass = mass * stats.gamma.pdf(flow, shape, scale=np.exp(3 + effect + shocks) / shape)
            expected.append(np.log(mass.sum()))
    error = fit.log_likelihood_terms()[0, 0].to_numpy() - expected
    # The limits that the manual gives. The wettest month is a gross outlier at these values.
    assert abs(error[RAIN[:FITTED].argmax() > SEEN]).max() < 0.02
    assert abs(error).max() < 0.1


def test_each_draw_may_have_its_own_rain(fit):
    design, sd = fit._design, np.zeros(3)
    rains, draws = np.outer([1, 2], design.rain), Parameters(*(values[:2] for values in fit._draws))
    together = one_step("gamma", design._replace(rain=rains), draws, sd).log_density
    for draw, rain in enumerate(rains):
        alone = one_step("gamma", design._replace(rain=rain), draws, sd).log_density
        np.testing.assert_array_equal(together[draw], alone[draw])


@pytest.mark.slow
def test_the_true_autoregression_beats_a_runoff_model_with_noise_for_rain():
    rng, time = np.random.default_rng(0), pd.date_range("1950-01", periods=600, freq="MS")
    flow = pd.Series(np.exp(signal.lfilter([0.3], [1, -0.8], rng.standard_normal(600))), time)
    rain = pd.Series(rng.gamma(2, 50, 600), time)
    settings = {"sampler": "reference", "tune": 100, "seed": 1, "progress": False}
    ar = zoo.NormalGammaAR(1, transform="log").fit(flow, **settings)
    runoff = zoo.TransferRunoff("b", "lognormal").fit(flow, rain, **settings)
    table = zoo.compare({"AR": ar, "runoff": runoff})
    assert table.index[0] == "AR"
    # The runoff model contains the truth, so it loses only what its spare parameters cost.
    assert float((ar.loo().elpd_i - runoff.loo().elpd_i).sum()) < 10
