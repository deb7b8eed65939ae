import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import zoo
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN, VALUES
from tests.models.runoff.test_density import LOG_FLOW, SEEN, marginal, point_of
from zoo.models.runoff.fast import single
from zoo.models.runoff.fast.density import gamma_constant


def point_for(spec, seed=0):
    point = point_of(spec)
    return point._replace(z=np.random.default_rng(seed).standard_normal(single.normals(point.design)))


@pytest.mark.parametrize("seasonal", [0, 2])
def test_it_has_the_density_of_its_path_over_that_of_the_map(seasonal):
    spec, shape = dense.specification("b", "gamma", "proportional", seasonal), VALUES["shape"]
    point, shifted = point_for(spec), LOG_FLOW + 1 / (2 * shape)
    mean, covariance = dense.condition(*dense.law(spec), shifted, 1 / shape)
    units = np.vstack([0 * point.z, np.eye(len(point.z))])
    centre, *moved = (single.posterior_draw(point._replace(z=z))[1] for z in units)
    assert not SEEN.all()
    np.testing.assert_allclose(centre, mean, rtol=1e-9)
    np.testing.assert_allclose((moved - centre).T @ (moved - centre), covariance, atol=1e-10)

    log_mu = single.posterior_draw(point)[1]
    exchange = stats.gamma.logpdf(FLOW, shape, scale=np.exp(log_mu) / shape)
    exchange -= stats.norm.logpdf(shifted, log_mu, shape**-0.5)
    expected = marginal(*dense.law(spec), shifted, 1 / shape) + exchange[SEEN].sum()
    assert single.log_density(point)[0] == pytest.approx(expected, rel=1e-10)


def test_its_coefficients_and_shocks_have_their_priors_in_the_written_model():
    """The density is the joint one, over the map's Jacobian and the normals' own density."""
    point = point_for(dense.specification("b", "gamma"))

    def unknowns(z):
        return np.concatenate(single.posterior_draw(point._replace(z=z)))

    found = unknowns(point.z)
    (alpha, gamma, E0), log_mu, shape = found[:3], found[3:], VALUES["shape"]
    E = np.r_[E0, log_mu - alpha]
    joint = stats.norm.logpdf(found[:3], point.m0, point.s0).sum()
    joint += stats.norm.logpdf(E[1:], VALUES["rho"] * E[:-1] + gamma * RAIN, VALUES["sigma_E"]).sum()
    joint += stats.gamma.logpdf(FLOW, shape, scale=np.exp(log_mu) / shape)[SEEN].sum()
    jacobian = np.array([unknowns(point.z + step) - found for step in np.eye(len(point.z))])
    expected = joint + np.linalg.slogdet(jacobian)[1] - stats.norm.logpdf(point.z).sum()
    assert single.log_density(point)[0] == pytest.approx(expected, rel=1e-8)


@given(seasonal=st.integers(0, 2), seed=st.integers(0, 1000))
def test_the_gradient_matches_finite_differences(seasonal, seed):
    point = point_for(dense.specification("b", "gamma", "proportional", seasonal), seed)
    _, d_static, d_z = single.log_density(point)
    both, count = np.r_[point.static, point.m0], len(point.static)
    direction = np.random.default_rng(seed).standard_normal(len(point.z))
    for static, z in [*((step, 0 * point.z) for step in np.diag(both)), (0 * both, direction)]:
        moved = ((both + h * static, point.z + h * z) for h in (1e-5, -1e-5))
        up, down = (
            single.log_density(point._replace(static=v[:count], m0=v[count:], z=u))[0] for v, u in moved
        )
        assert d_static @ static + d_z @ z == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("shape", [0.05, 1, 14.9, 15, 400])
def test_the_gammas_constant_is_scipys(shape):
    value = shape * (np.log(shape) - 1) - special.gammaln(shape) + np.log(2 * np.pi / shape) / 2
    slope = -shape * (shape * (np.log(shape) - special.digamma(shape)) - 0.5)
    assert gamma_constant(1 / shape) == pytest.approx((value, slope), rel=1e-8)


@pytest.mark.parametrize(
    ("spec", "flow"),
    [
        (zoo.TransferRunoff("d"), FLOW),
        (zoo.TransferRunoff(family="lognormal"), FLOW),
        (zoo.TransferRunoff(returns="diminishing"), FLOW),
        (zoo.TransferRunoff(), FLOW.mask(FLOW.min() == FLOW, 0.0)),
    ],
)
def test_its_kernel_refuses_the_other_models(spec, flow):
    with pytest.raises(ValueError, match="takes only Gamma variant 'b'"):
        spec.fit(flow, RAIN, "hamiltonian")
