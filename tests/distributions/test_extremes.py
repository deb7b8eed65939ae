"""The GEV, the log-Pearson III and their bounded values, against SciPy."""

from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from zoo.distributions import GEV, Bounded, LogPearson3

CHANCES = np.array([1e-12, 1e-4, 0.1, 0.45, 0.5, 0.55, 0.9, 0.998, 1 - 1e-10])
# Between 1e-5 and 1e-3, SciPy's own Pearson III is wrong in the far tail.
SHAPES = [-0.9, -0.3, -0.015, -1e-9, 0.0, 0.005, 0.1, 0.21, 0.7, 1.0]
pytestmark = pytest.mark.slow
each_family = pytest.mark.parametrize("family", [GEV, LogPearson3])


@pytest.fixture(autouse=True)
def _interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def scipys(family, k):
    """Return SciPy's distribution, the map from its values to ours, and our distribution's last argument."""
    if family is GEV:
        return stats.genextreme(-k, 5, 0.4), lambda v: v, k
    return stats.pearson3(2 * k, 5, 0.4), np.exp, 2 * k


@cache
def function(family, name):
    value, shape = pt.dvector(), pt.dscalar()
    output = getattr(pm, name)(family.dist(5, 0.4, shape), value)
    return pytensor.function([value, shape], [output, pt.grad(output.sum(), shape)])


@each_family
@pytest.mark.parametrize("k", SHAPES)
def test_density_tails_and_quantiles(family, k):
    theirs, to_flow, shape = scipys(family, k)
    chances = CHANCES[1:-1] if abs(k) > 0.5 else CHANCES  # Nearer to a bound, a float cannot tell.
    values = theirs.ppf(chances)
    flows = to_flow(values)
    density = theirs.logpdf(values) - values * (family is LogPearson3)
    np.testing.assert_allclose(function(family, "logp")(flows, shape)[0], density, atol=1e-6)
    below = function(family, "logcdf")(flows, shape)[0]
    np.testing.assert_allclose(np.exp(below), theirs.cdf(values), rtol=1e-5)
    np.testing.assert_allclose(-np.expm1(below), theirs.sf(values), rtol=1e-5)
    np.testing.assert_allclose(function(family, "icdf")(chances, shape)[0], flows, rtol=1e-5)


@each_family
@pytest.mark.parametrize("k", [-0.4, 0.0, 0.1, 0.2, 0.5])
@pytest.mark.parametrize("name", ["logp", "logcdf", "icdf"])
def test_the_gradient_in_the_shape(family, k, name):
    (theirs, to_flow, shape), ours = scipys(family, k), function(family, name)
    at = CHANCES[2:-1] if name == "icdf" else to_flow(theirs.ppf(CHANCES[2:-1]))
    step = 1e-3 if name == "icdf" else 1e-5  # A quantile carries the quadrature's error of 1e-7.
    slope = (ours(at, shape + step)[0] - ours(at, shape - step)[0]).sum() / (2 * step)
    assert ours(at, shape)[1] == pytest.approx(slope, rel=1e-4)


@each_family
@pytest.mark.parametrize(("k", "beyond", "below"), [(0.5, 4.0, -np.inf), (-0.5, 6.0, 0.0)])
def test_beyond_each_bound(family, k, beyond, below):
    _, to_flow, shape = scipys(family, k)
    for name, expected in (("logp", -np.inf), ("logcdf", below)):
        value, slope = function(family, name)(to_flow(np.array([beyond])), shape)
        assert (value[0], slope) == (expected, 0)


@each_family
@pytest.mark.parametrize("k", [-0.4, 0.0, 0.3])
def test_draws(family, k):
    theirs, _, shape = scipys(family, k)
    drawn = pm.draw(family.dist(5, 0.4, shape, size=4000), random_seed=1)
    assert stats.kstest(drawn if family is GEV else np.log(drawn), theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize("chance", [0.0, 0.2])
@pytest.mark.parametrize(
    ("make", "theirs"),
    [
        (lambda scale: GEV.dist(3, scale, 0.1), stats.genextreme(-0.1, 3, 2)),
        (lambda scale: LogPearson3.dist(1, scale / 4, 0.0), stats.lognorm(0.5, scale=np.e)),
        (lambda scale: pm.Weibull.dist(scale, 60), stats.weibull_min(2, scale=60)),
    ],
)
def test_each_kind_of_evidence_has_its_term(make, theirs, chance):
    lower, upper = np.array([[4, 0, 2, 9, 400, 0.0], [4, 5, 6, np.inf, 500, 0]])
    scale, recorded = pt.dscalar(), np.where(np.isinf(upper), lower, upper)
    terms = pm.logp(Bounded.dist(make(scale), lower, upper, chance), recorded)
    terms, slope = pytensor.function([scale], [terms, pt.grad(terms[:5].sum(), scale)])(2.0)
    wet = [theirs.pdf(4), theirs.cdf(5), *(theirs.sf(lower[2:5]) - theirs.sf(upper[2:5])), theirs.cdf(0)]
    expected = (1 - chance) * np.array(wet) + chance * (lower == 0)
    np.testing.assert_allclose(np.exp(terms), expected, rtol=1e-5, atol=1e-100)
    assert np.isfinite(slope)


def test_draws_are_recorded_as_the_evidence_is():
    dist = Bounded.dist(pm.Gumbel.dist(3, 2), np.array([0, 6, 1.0]), np.array([5, np.inf, 1.0]), 0.2)
    drawn, gumbel = pm.draw(dist, 4000, random_seed=1), stats.gumbel_r(3, 2)
    chances = [0.2 + 0.8 * gumbel.cdf(5), 0.8 * gumbel.sf(6), 0.2 + 0.8 * gumbel.cdf(0)]
    np.testing.assert_allclose((drawn == [5, 6, 0]).mean(axis=0), chances, atol=0.025)
    assert (drawn[:, 0].min(), drawn[:, 1].max(), drawn[:, 2].min()) == (5, 6, 0)
