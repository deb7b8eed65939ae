import dataclasses
import json

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytest
from scipy import stats

from zoo.priors import POSITIVE, REAL, UNIT, Prior, checked_overrides

CASES = [
    (pz.Normal(1, tau=4), stats.norm(1, 0.5)),
    (pz.Gamma(mu=2, sigma=1), stats.gamma(4, scale=0.5)),
    (pz.Beta(8, 2), stats.beta(8, 2)),
    (pz.HalfNormal(2), stats.halfnorm(0, 2)),
    (pz.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    (pz.LogNormal(0.5, 2), stats.lognorm(2, scale=np.exp(0.5))),
    (pz.Exponential(scale=3), stats.expon(0, 3)),
    (pz.Uniform(0.1, 0.2), stats.uniform(0.1, 0.1)),
    (pz.StudentT(3, 1, 2), stats.t(3, 1, 2)),
    (pz.Weibull(2, 3), stats.weibull_min(2, scale=3)),
    (pz.TruncatedNormal(0, 1, lower=0.5), stats.truncnorm(0.5, np.inf)),
    (pz.Truncated(pz.Normal(0, 1), 0, 1), stats.truncnorm(0, 1)),
    (pz.Mixture([pz.Normal(0, 1), pz.Normal(0, 1)], [0.3, 0.7]), stats.norm()),
    (Prior("Gamma", alpha=3, beta=2) ** -1, stats.invgamma(3, scale=2)),
    (1 + 2 * Prior("Beta", alpha=2, beta=3), stats.beta(2, 3, 1, 2)),
]


@pytest.fixture(autouse=True)
def _interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.mark.parametrize(("given", "exact"), CASES, ids=[repr(given) for given, _ in CASES])
def test_a_prior_is_the_distribution_that_was_given(given, exact):
    prior = Prior.of(given)
    assert Prior.of(json.loads(json.dumps(dataclasses.asdict(prior)))) == prior
    assert prior.support == pytest.approx(exact.support())
    assert stats.kstest(prior.draw(2000, np.random.default_rng(0)), exact.cdf).pvalue > 1e-4
    values = exact.ppf([0.1, 0.5, 0.9])
    with pm.Model():
        np.testing.assert_allclose(pm.logp(prior.to_pymc("a", shape=3), values).eval(), exact.logpdf(values))


def test_a_mapped_prior_is_sampled_where_its_base_would_be():
    base = Prior("Gamma", alpha=3, beta=[2, 5])
    with pm.Model() as mapped:
        (0.25 + 2 * base**-0.5).to_pymc("a")
    with pm.Model() as plain:
        base.to_pymc("a")
    point = np.array([0.3, -1.0])
    assert mapped.compile_logp()({"a_mapped__": point}) == pytest.approx(
        plain.compile_logp()({"a_log__": point})
    )
    np.testing.assert_allclose(mapped.initial_point()["a_mapped__"], plain.initial_point()["a_log__"])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"phi": pz.Beta(2, 2)}, "must be one of 'rho', 'tau', 'mu', not 'phi'"),
        ({"rho": pz.Normal(0, 1)}, "rho lies between 0 and 1.*-inf to inf"),
        ({"tau": pz.Uniform(-1, 1)}, "tau lies between 0 and inf"),
        ({"tau": pz.Poisson(3)}, "not a continuous"),
        ({"tau": pz.Gamma()}, "lacks some of its numbers"),
        ({"mu": pz.Normal(0, -1)}, "sigma cannot be -1"),
        ({"mu": pz.Normal(np.nan, 1)}, "NaN"),
        ({"mu": pz.Uniform(2, 1)}, "not below"),
        ({"mu": pz.Uniform(0, np.inf)}, "cannot be inf"),
        ({"mu": stats.norm()}, "must be a PreliZ distribution"),
        ({"mu": {"family": "sample", "arguments": []}}, "not a continuous"),
        ("vague", "must be a dictionary"),
    ],
)
def test_an_unusable_prior_is_refused(priors, message):
    with pytest.raises(ValueError, match=message):
        checked_overrides(priors, {"rho": UNIT, "tau": POSITIVE, "mu": REAL})
