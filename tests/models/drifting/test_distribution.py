import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from tests.test_contract import interpreted
from zoo.distributions import DriftingNormal, LogitNormal
from zoo.priors import Prior
from zoo.sampling.fingerprint import fingerprint

AT = np.array([2, 3, 4, 8, 9, 11])
MU, SIGMA, G = np.random.default_rng(0).uniform(0.5, 1.5, (3, 6))


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def scores(z, rho=0.8, W=0.3, w=0.5, memory=0.6):
    """Return each value's standardised error and its sd, by the manual's (4) to (6)."""
    a, P, v, found = 0.0, W / (1 - rho**2), 1.0, []
    for t in range(AT[-1] + 1):
        evidence = v
        for i in np.flatnonzero(t == AT):
            e, Q = z[i] - MU[i] - G[i] * a, G[i] ** 2 * P + SIGMA[i] ** 2 * v
            u = e**2 / Q
            a, P = a + P * G[i] / Q * e / np.sqrt(1 + u / 12), P - (P * G[i]) ** 2 / Q
            evidence = 15 * u * v / (12 + u * v)
            found.append((e / np.sqrt(Q), np.sqrt(Q)))
        a, P, v = rho * a, rho**2 * P + W, memory * v + (1 - memory) * (1 - w + w * evidence)
    return np.transpose(found)


def test_the_density_and_the_draws_follow_the_recursions():
    series = DriftingNormal.dist(MU, SIGMA, G, 0.8, 0.3, 0.5, 0.6, at=AT)
    draws = pm.draw(series, 1000, random_seed=1)
    errors, sd = scores(draws[0])
    assert pm.logp(series, draws[0]).eval() == pytest.approx((stats.norm.logpdf(errors) - np.log(sd)).sum())
    errors = np.array([scores(z)[0] for z in draws])
    assert stats.kstest(errors.ravel(), "norm").pvalue > 0.001
    np.testing.assert_allclose(np.cov(errors.T), np.eye(6), atol=4.5 * np.sqrt(2 / 1000))


def test_with_no_level_and_no_adaptation_it_is_a_normal():
    with pm.Model() as model:
        DriftingNormal("z", MU, 2, 1, 0.5, 0, 0, 0.5)
    np.testing.assert_array_equal(model.initial_point()["z"], MU)
    assert model.compile_logp()({"z": G}) == pytest.approx(stats.norm.logpdf(G, MU, 2).sum())


@pytest.mark.parametrize("at", [AT[::-1], AT[1:], AT - 3])
def test_bad_steps_are_refused(at):
    with pytest.raises(ValueError, match="a step for each value"):
        pm.draw(DriftingNormal.dist(MU, SIGMA, G, 0.8, 0.3, 0.5, 0.6, at=at))


def test_a_logit_normal_prior_is_a_normal_to_the_sampler_and_compiles_once():
    def built(mu):
        with pm.Model() as model:
            Prior("LogitNormal", mu=mu, sigma=0.5).to_pymc("x", shape=6)
        return model

    model = built(-1)
    assert model.compile_logp()({"x_logodds__": G}) == pytest.approx(stats.norm.logpdf(G, -1, 0.5).sum())
    draws = special.logit(pm.draw(model["x"], 200, random_seed=1))
    assert stats.kstest(draws.ravel(), stats.norm(-1, 0.5).cdf).pvalue > 0.001
    assert pm.logcdf(LogitNormal.dist(-1, 0.5), 0.5).eval() == pytest.approx(stats.norm.logcdf(2))
    assert fingerprint(model)[0] == fingerprint(built(2))[0]
