import numpy as np
import pymc as pm
import pytensor
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN, VALUES
from zoo.core.data import Data
from zoo.models.runoff.fast.density import Point, log_density, normals, posterior_draw
from zoo.models.runoff.inputs import typical

SEEN = FLOW.notna().to_numpy()
LOG_FLOW = np.log(FLOW.to_numpy())
each_structure = pytest.mark.parametrize(
    ("variant", "returns", "seasonal"),
    [(v, *rest) for v in "abcde" for rest in [("proportional", 0), ("diminishing", 2)]],
)


def point_of(spec, seed=0):
    layout, design, prior = spec.problem(Data.of(FLOW, RAIN))
    named = dict.fromkeys(layout.variables, 0.0) | VALUES
    named |= {name: np.zeros(len(terms)) for name, terms in layout.waves.items()}
    rho, kappa, (variance,), _ = layout.gather(named, typical(design.rain))
    z = np.random.default_rng(seed).standard_normal(normals(design, spec.family))
    return Point(np.r_[rho, kappa, variance], z, design, *layout.normal_priors(prior), spec.family == "gamma")


def marginal(mean, covariance, values, noise):
    law = stats.multivariate_normal(mean[SEEN], covariance[np.ix_(SEEN, SEEN)] + noise * np.eye(SEEN.sum()))
    return law.logpdf(values[SEEN])


@each_structure
def test_a_lognormal_flow_has_the_dense_normal_density(variant, returns, seasonal):
    spec = dense.specification(variant, "lognormal", returns, seasonal)
    expected = marginal(*dense.law(spec), LOG_FLOW, VALUES["sigma_y"] ** 2) - np.nansum(LOG_FLOW)
    assert log_density(point_of(spec))[0] == pytest.approx(expected, rel=1e-10)


@each_structure
def test_a_gamma_flow_has_the_density_of_its_path_over_that_of_the_map(variant, returns, seasonal):
    spec, shape = dense.specification(variant, "gamma", returns, seasonal), VALUES["shape"]
    point, shifted = point_of(spec), LOG_FLOW + 1 / (2 * shape)
    mean, covariance = dense.condition(*dense.law(spec), shifted, 1 / shape)
    centre, *moved = (
        posterior_draw(point._replace(z=z))[1] for z in np.vstack([0 * point.z, np.eye(len(point.z))])
    )
    np.testing.assert_allclose(centre, mean, rtol=1e-9)
    np.testing.assert_allclose((moved - centre).T @ (moved - centre), covariance, atol=1e-10)

    # By Bayes' rule, the path's prior over that posterior is the stand-in's evidence over its likelihood.
    log_mu = posterior_draw(point)[1]
    exchange = stats.gamma.logpdf(FLOW, shape, scale=np.exp(log_mu) / shape)
    exchange -= stats.norm.logpdf(shifted, log_mu, shape**-0.5)
    expected = marginal(*dense.law(spec), shifted, 1 / shape) + exchange[SEEN].sum()
    assert log_density(point)[0] == pytest.approx(expected, rel=1e-10)


def test_the_coefficients_of_a_lognormal_flow_have_their_regression_posterior():
    point = point_of(dense.specification("a", "lognormal"))
    fading = VALUES["rho"] ** np.arange(len(RAIN) + 1)
    X = np.column_stack([np.ones(len(RAIN)), np.convolve(RAIN, fading)[: len(RAIN)], fading[1:]])[SEEN]
    covariance = np.linalg.inv(X.T @ X / VALUES["sigma_y"] ** 2 + np.diag(point.s0**-2))
    mean = covariance @ (X.T @ LOG_FLOW[SEEN] / VALUES["sigma_y"] ** 2 + point.m0 / point.s0**2)
    np.testing.assert_allclose(posterior_draw(point)[0], mean + np.linalg.cholesky(covariance) @ point.z)


@given(
    variant=st.sampled_from("abcde"),
    family=st.sampled_from(["gamma", "lognormal"]),
    returns=st.sampled_from(["proportional", "diminishing"]),
    seed=st.integers(0, 1000),
)
def test_the_gradient_matches_finite_differences(variant, family, returns, seed):
    point, rng = point_of(dense.specification(variant, family, returns, 1), seed), np.random.default_rng(seed)
    _, d_static, d_z = log_density(point)
    both, count = np.r_[point.static, point.m0], len(point.static)
    steps = [(step, 0 * point.z) for step in np.diag(both)]
    for static, z in [*steps, (0 * both, rng.standard_normal(len(point.z)))]:
        moved = ((both + h * static, point.z + h * z) for h in (1e-5, -1e-5))
        up, down = (log_density(point._replace(static=v[:count], m0=v[count:], z=u))[0] for v, u in moved)
        assert d_static @ static + d_z @ z == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-6)


@pytest.mark.validation
def test_a_record_of_another_length_cannot_be_swapped_in():
    model = dense.specification("b", "lognormal").build(FLOW, RAIN)
    pm.set_data({"base": model["base"].get_value()[:-1]}, model)
    with (
        pytensor.config.change_flags(mode="FAST_COMPILE"),
        pytest.raises(ValueError, match="differ in length"),
    ):
        model.compile_logp()(model.initial_point())
