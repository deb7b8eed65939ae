"""Every family means what it means in PreliZ."""

import dataclasses
import json
from contextlib import nullcontext

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.test_contract import interpreted
from zoo.priors import Prior
from zoo.priors.prior import FAMILIES

# No number is 0 or 1, at which a scale and a rate, or two arguments in the wrong order, would agree.
FIRST = [
    pz.AsymmetricLaplace(1.5, 0.3, 0.1),
    pz.Beta(2, 3),
    pz.Cauchy(0.3, 2),
    pz.ChiSquared(3),
    pz.ExGaussian(0.3, 2, 3),
    pz.Exponential(3),
    pz.Gamma(2, 3),
    pz.Gumbel(0.3, 2),
    pz.HalfCauchy(2),
    pz.HalfNormal(2),
    pz.HalfStudentT(3, 2),
    pz.InverseGamma(3, 2),
    pz.Kumaraswamy(2, 3),
    pz.Laplace(0.3, 2),
    pz.Logistic(0.3, 2),
    pz.LogitNormal(0.3, 2),
    pz.LogNormal(0.3, 2),
    pz.Moyal(0.3, 2),
    pz.Normal(0.3, 2),
    pz.Pareto(3, 0.5),
    pz.Rice(3, 2),
    pz.SkewNormal(0.3, 2, 3),
    pz.SkewStudentT(0.3, 2, 3, 4),
    pz.StudentT(3, 0.3, 2),
    pz.Triangular(-1, 0.3, 2),
    pz.TruncatedNormal(0.3, 2, -1, 3),
    pz.Uniform(-1, 2),
    pz.VonMises(0.3, 2),
    pz.Wald(2, 3),
    pz.Weibull(2, 3),
]
OTHERS = [
    pz.AsymmetricLaplace(q=0.2, mu=0.3, b=2),
    pz.Beta(mu=0.3, sigma=0.1),
    pz.HalfStudentT(3, lam=4),
    pz.InverseGamma(mu=2, sigma=3),
    pz.LogitNormal(0.3, tau=4),
    pz.Mixture([pz.AsymmetricLaplace(1.5, 0.3, 0.1), pz.Normal(2, 3)], [0.3, 0.7]),
    pz.Rice(b=2, sigma=3),
    pz.SkewNormal(0.3, tau=4, alpha=2),
    pz.SkewStudentT(0.3, lam=4, a=2, b=3),
    pz.Wald(mu=2, phi=3),
]
VALUES = np.array([0.6, 0.7, 0.8])


@pytest.fixture(autouse=True)
def _interpreted(request):
    with nullcontext() if request.node.name.startswith("test_nuts") else interpreted():
        yield


def family(given):
    return type(given).__name__


def log_density(prior, values):
    with pm.Model():
        return pm.logp(prior.to_pymc("a", shape=np.shape(values)), values).eval()


def test_no_family_is_left_out():
    apart = {"Jeffreys", "Mapped", "MvNormal", "Truncated"}
    assert set(map(family, FIRST + OTHERS)) == FAMILIES - apart


@pytest.mark.slow
@pytest.mark.parametrize("given", FIRST + OTHERS, ids=family)
def test_the_density_is_prelizs(given):
    prior, expected = Prior.of(given), given.logpdf(VALUES)
    np.testing.assert_allclose(log_density(prior, VALUES), expected, rtol=1e-7)
    np.testing.assert_allclose(prior.to_preliz().logpdf(VALUES), expected)


@pytest.mark.validation
@pytest.mark.parametrize("given", FIRST, ids=family)
def test_the_truncated_density_is_prelizs(given):
    cut = pz.Truncated(given, 0.55, 0.9)
    np.testing.assert_allclose(log_density(Prior.of(cut), VALUES), cut.logpdf(VALUES), rtol=1e-6)


def test_the_asymmetric_laplaces_b_is_a_scale_and_a_saved_one_stays_a_rate():
    prior = Prior.of(pz.AsymmetricLaplace(kappa=1, mu=0, b=0.1))
    np.testing.assert_allclose(log_density(prior, VALUES), stats.laplace(0, 0.1).logpdf(VALUES))
    assert Prior.of(json.loads(json.dumps(dataclasses.asdict(prior)))) == prior
    old = Prior.of({"family": "AsymmetricLaplace", "arguments": [["kappa", 1], ["mu", 0], ["b", 0.1]]})
    np.testing.assert_allclose(log_density(old, VALUES), stats.laplace(0, 10).logpdf(VALUES))


def test_a_multivariate_normal_can_be_given_its_precision():
    tau = np.array([[2.0, 1.0], [1.0, 3.0]])
    prior, exact = (
        Prior.of(pz.MvNormal([0, 1], tau=tau)),
        stats.multivariate_normal([0, 1], np.linalg.inv(tau)),
    )
    assert log_density(prior, VALUES[:2]) == pytest.approx(exact.logpdf(VALUES[:2]))
    np.testing.assert_allclose(
        np.cov(prior.draw((20_000, 2), np.random.default_rng(0)).T), exact.cov, atol=0.03
    )
    assert prior.support == (-np.inf, np.inf)


@pytest.mark.parametrize(("lower", "upper"), [(0, np.inf), (0.5, 2)])
def test_a_family_that_pymc_cannot_truncate_is_truncated(lower, upper):
    prior, whole = Prior.of(pz.Truncated(pz.SkewNormal(0.3, 2, -3), lower, upper)), stats.skewnorm(-3, 0.3, 2)
    mass = whole.cdf(upper) - whole.cdf(lower)
    expected = [*(whole.logpdf(VALUES) - np.log(mass)), -np.inf]
    np.testing.assert_allclose(log_density(prior, [*VALUES, -1]), expected)
    draws = prior.draw(500, np.random.default_rng(0))
    assert stats.kstest(draws, lambda v: (whole.cdf(v) - whole.cdf(lower)) / mass).pvalue > 1e-4
    with pm.Model() as model:
        prior.to_pymc("a")
    assert np.isfinite(model.compile_logp()({"a_interval__": -5.0}))
    assert np.isfinite(model.compile_dlogp()(model.initial_point())).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pz.Truncated(pz.Gamma(2, 1), -2, -1), "no probability"),
        (pz.Mixture([pz.Normal(0, 1), pz.Normal(1, 1)], [-1, 2]), "negative"),
        (pz.MvNormal(), "lacks some"),
        (pz.Dirichlet([1, 2]), "not a continuous"),
    ],
    ids=family,
)
def test_what_is_no_prior_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        Prior.of(given)


@pytest.mark.validation
def test_nuts_samples_the_posterior_of_such_a_truncated_prior():
    def block(data):
        pm.Normal("y", pm.Normal("a"), 1, observed=data.y, dims="time")

    y, grid = zoo.datasets.nile()[:20] / 1000, np.linspace(0, 3, 3001)
    spec = zoo.Custom(block, priors={"a": pz.Truncated(pz.SkewNormal(0.3, 2, -3), lower=0)})
    draws = spec.fit(y, draws=3000, seed=1, progress=False).flat_draws("a")[::20]
    density = stats.skewnorm.pdf(grid, -3, 0.3, 2) * stats.norm.pdf(grid, y.mean(), 20**-0.5)
    assert stats.kstest(draws, lambda v: np.interp(v, grid, density.cumsum() / density.sum())).pvalue > 1e-3
