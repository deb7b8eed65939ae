"""The packed priors, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import special, stats

from zoo.priors import Prior
from zoo.priors.packed import all_bounded, all_freed, bounded, log_density, log_row, on_free_scale


@pytest.mark.parametrize(("unit", "exponent"), [(1, 1), (3, 0.5), (0.2, -1)])
@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (Prior("Exponential", lam=2), stats.expon(0, 0.5)),
        (Prior("Gamma", alpha=3, beta=2), stats.gamma(3, 0, 0.5)),
        (Prior("HalfNormal", sigma=2), stats.halfnorm(0, 2)),
        (Prior("InverseGamma", alpha=3, beta=2), stats.invgamma(3, 0, 2)),
        (Prior("LogNormal", mu=1, sigma=0.5), stats.lognorm(0.5, 0, np.e)),
        (Prior("Uniform", lower=0.5, upper=2), stats.uniform(0.5, 1.5)),
        (Prior("Jeffreys"), stats.loguniform(1e-9, 1e9)),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_a_row_has_scipys_density(prior, expected, unit, exponent):
    values, row = np.r_[1, np.random.default_rng(1).lognormal(size=20)], log_row(prior, unit, exponent)
    ours = np.array([log_density(x, row) for x in np.log(unit * values ** (1 / exponent))])
    theirs = expected.logpdf(values) + np.log(values)
    np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-9)


def test_another_family_has_no_row():
    with pytest.raises(ValueError, match="cannot take the prior Beta"):
        log_row(Prior("Beta", alpha=2, beta=2))


def test_normals_on_the_free_scale_give_the_priors_draws():
    priors = [
        Prior("Normal", mu=[-1, 2], sigma=3),
        0.25 + 2 * Prior("LogNormal", mu=1, sigma=0.5),
        0.75 * Prior("LogitNormal", mu=-1, sigma=2),
    ]
    mean, sd, low, width = on_free_scale(priors, [2, 1, 1])
    z = np.random.default_rng(1).normal(size=(5, 1))
    x = mean + sd * z
    expected = np.hstack([[-1, 2] + 3 * z, 0.25 + 2 * np.exp(1 + z / 2), 0.75 * special.expit(2 * z - 1)])
    np.testing.assert_allclose(all_bounded(x, low, width), expected)
    np.testing.assert_allclose(all_freed(expected, low, width), x)

    values, slopes = np.transpose([bounded(*column) for column in zip(x[0], low, width, strict=True)])
    above, below = (all_bounded(x[0] + nudge, low, width) for nudge in (1e-6, -1e-6))
    np.testing.assert_allclose(values, expected[0])
    np.testing.assert_allclose(slopes, (above - below) / 2e-6, rtol=1e-6)
