"""The stores and the error filter, against plain formulas, dense algebra and differences."""

import numpy as np
import pytest
from scipy import optimize, stats

from zoo.models.water_balance.fast import errors, stores

N = 30


def no_slopes():
    return np.empty(stores.NO_SLOPES)


def test_the_soil_and_the_routing_are_gr2m():
    rng, (X1, X2, X3) = np.random.default_rng(1), (400.0, 0.9, 60.0)
    W, E = rng.gamma(1, 90, N), rng.uniform(0, 150, N)
    S, R, expected = X1 / 2, 0.0, []
    for w, e in zip(W, E, strict=True):
        a, b = np.tanh(w / X1), np.tanh(e / X1)
        S1 = (S + X1 * a) / (1 + a * S / X1)
        P1, S2 = w + S - S1, S1 * (1 - b) / (1 + b * (1 - S1 / X1))
        S = S2 / (1 + (S2 / X1) ** 3) ** (1 / 3)
        R2 = X2 * (R + P1 + S2 - S)
        Q = R2**2 / (R2 + X3)
        R = R2 - Q
        expected.append((Q, S, R))
    surplus, moisture = stores.soil(W / X1, E / X1, no_slopes())
    flow, channel = stores.routing(surplus * X1 / X3, np.full(N, X2), no_slopes())
    np.testing.assert_allclose(np.column_stack([X3 * flow, X1 * moisture, X3 * channel]), expected)


@pytest.mark.parametrize("seed", range(5))
def test_a_store_without_losses_keeps_its_water(seed):
    rng = np.random.default_rng(seed)
    inflow = rng.gamma(0.3, 10 ** rng.uniform(-2, 3), N)
    cases = [
        (stores.linear, rng.random(N), 0),
        (stores.soil, np.zeros(N), 0.5),
        (stores.routing, np.ones(N), 0),
    ]
    for store, second, first in cases:
        outflow, content = store(inflow, second, no_slopes())
        np.testing.assert_allclose(first + np.cumsum(inflow - outflow), content, atol=1e-9)
        assert min(outflow.min(), content.min()) >= -1e-12


@pytest.mark.parametrize("store", [stores.linear, stores.soil, stores.routing])
def test_a_stores_derivatives(store):
    rng, slopes = np.random.default_rng(2), np.empty((N, 2, 3))
    inputs, weights = rng.uniform(0.05, 0.9, 2 * N), rng.normal(size=N)
    store(*inputs.reshape(2, N), slopes)
    expected = optimize.approx_fprime(inputs, lambda x: weights @ store(*x.reshape(2, N), no_slopes())[0])
    np.testing.assert_allclose(np.concatenate(stores.pull_back(slopes, weights)), expected, atol=1e-5)


def series(n=N):
    rng = np.random.default_rng(3)
    return rng.normal(size=n), rng.normal(0, 0.5, n), rng.uniform(0.5, 1.5, n)


def covariance(sigma, rho, drift, phi):
    lags = np.subtract.outer(*[np.arange(len(sigma))] * 2)
    quick = np.tril(rho ** abs(lags)) * sigma
    return quick @ quick.T + drift**2 * phi ** abs(lags)


def follow(z, mu, sigma, *rates, shocks=()):
    return errors.follow(z, mu, sigma, np.array(rates, float), np.array(shocks, float))


def test_the_density_is_the_joint_normals_across_gaps():
    z, mu, sigma = series()
    z[[0, 7, 8, 9, 20, N - 1]] = np.nan
    seen = ~np.isnan(z)
    exact = stats.multivariate_normal(mu[seen], covariance(sigma, 0.6, 0.7, 0.95)[np.ix_(seen, seen)])
    terms = follow(z, mu, sigma, 0.6, 0.7, 0.95, -np.inf)[:, errors.TERM]
    assert terms.sum() == pytest.approx(exact.logpdf(z[seen]))


def test_independent_censored_terms_are_exact_far_into_the_tail():
    z, mu, sigma = series()
    z, mu[:6] = z.clip(0), [5, 20, 30, 45, 300, -50]
    z[:6] = 0
    expected = np.where(z > 0, stats.norm.logpdf(z, mu, sigma), stats.norm.logcdf(0, mu, sigma))
    np.testing.assert_allclose(
        follow(z, mu, sigma, 0, 0, 0, 0)[:, errors.TERM], expected, rtol=1e-9, atol=1e-12
    )


@pytest.mark.parametrize("first", [-1.0, 2.0, 40.0])
def test_the_step_after_a_zero_has_its_exact_mean_and_variance(first):
    mu, sigma = np.array([first, 0.3]), np.array([1.0, 0.4])
    (V, C), (_, later) = covariance(sigma, 0.6, 0.7, 0.95)
    below = stats.truncnorm(-np.inf, -first / V**0.5, scale=V**0.5)
    mean, sd = follow(np.array([0.0, 1.0]), mu, sigma, 0.6, 0.7, 0.95, 0)[1, [errors.MEAN, errors.SD]]
    assert mean == pytest.approx(0.3 + C / V * below.mean())
    assert sd**2 == pytest.approx(later - C**2 / V + (C / V) ** 2 * below.var())


def test_a_run_of_zeros_is_about_as_likely_as_under_the_joint_normal():
    _, mu, sigma = series(6)
    exact = stats.multivariate_normal(mu, covariance(sigma, 0.4, 0.7, 0.99), seed=1).logcdf(np.zeros(6))
    assert follow(np.zeros(6), mu, sigma, 0.4, 0.7, 0.99, 0)[:, errors.TERM].sum() == pytest.approx(
        exact, abs=0.02
    )


def test_draws_follow_the_one_step_distributions_of_the_density():
    shocks, mu, sigma = series()
    shocks[[4, 5]], z = np.nan, np.empty(N)
    follow(z, mu, sigma, 0.6, 0.7, 0.95, 0, shocks=shocks)
    track = follow(z, mu, sigma, 0.6, 0.7, 0.95, 0)
    np.testing.assert_allclose(z, (track[:, errors.MEAN] + track[:, errors.SD] * shocks).clip(0))
    assert 3 < (z == 0).sum() < N - 3


def test_the_densitys_derivatives_through_gaps_and_zeros():
    z, mu, sigma = series()
    z, mu[12] = z.clip(0), 50.0
    z[[0, 7, 8]], z[12] = np.nan, 0

    def density(x):
        return errors.density(z, x[:N], x[N : 2 * N], np.append(x[2 * N :], 0))

    x = np.r_[mu, sigma, 0.6, 0.7, 0.95]
    expected = [(density(x + step)[0] - density(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(np.append(*density(x)[1:]), expected, rtol=1e-5, atol=1e-5)
