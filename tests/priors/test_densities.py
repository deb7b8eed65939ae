import numpy as np
import pytest
from scipy import stats

from zoo.priors import Prior
from zoo.priors.densities import log_density

POINTS = [-1.0, 0.15, 0.3, 0.45, 0.8, 2.5]


@pytest.mark.parametrize(
    ("prior", "scipys"),
    [
        (Prior("Beta", alpha=8, beta=2), stats.beta(8, 2)),
        (Prior("Exponential", lam=3), stats.expon(scale=1 / 3)),
        (Prior("Gamma", alpha=3, beta=2), stats.gamma(3, scale=1 / 2)),
        (Prior("HalfNormal", sigma=2), stats.halfnorm(scale=2)),
        (Prior("InverseGamma", alpha=3, beta=2), stats.invgamma(3, scale=2)),
        (Prior("Jeffreys"), stats.loguniform(1e-9, 1e9)),
        (Prior("LogNormal", mu=1, sigma=2), stats.lognorm(2, scale=np.e)),
        (Prior("Normal", mu=1, sigma=2), stats.norm(1, 2)),
        (Prior("Uniform", lower=0.2, upper=0.5), stats.uniform(0.2, 0.3)),
        (Prior("InverseGamma", alpha=3, beta=4) ** 0.5, stats.gengamma(3, -2, scale=2)),
        (1 + -2 * Prior("Normal", mu=1, sigma=2), stats.norm(-1, 4)),
    ],
)
def test_the_density_is_scipys_up_to_a_constant(prior, scipys):
    ours = np.array([*map(log_density(prior), POINTS)])
    np.testing.assert_allclose(ours - ours[2], scipys.logpdf(POINTS) - scipys.logpdf(POINTS[2]), atol=1e-12)
