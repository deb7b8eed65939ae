"""A series written as one step, held against closed forms and plain loops."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, stats

from tests.test_contract import interpreted
from zoo.distributions import Recursion, Scored, normal_score

RNG = np.random.default_rng(3)
RAIN, FLOW, Z = RNG.gamma(2, 20, 30), RNG.gamma(8, 5, 30), RNG.normal(size=30)
THETA, NOISE = pt.dvector("theta"), pm.Normal.dist()


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def assert_matches(terms, plain, theta):
    """Hold the terms against `plain`, and the gradient of a weighted sum against its differences."""
    theta = np.array(theta, float)
    weights = np.linspace(0.5, 1.5, len(plain(theta)))
    found, slope = pytensor.function([THETA], [terms, pt.grad(terms @ weights, THETA)])(theta)
    np.testing.assert_allclose(found, plain(theta), rtol=1e-9, atol=1e-12)
    nudges = 1e-6 * np.eye(len(theta))
    differences = [(plain(theta + h) - plain(theta - h)) @ weights / 2e-6 for h in nudges]
    np.testing.assert_allclose(slope, differences, rtol=1e-5, atol=1e-6)


def store(theta, **options):
    def step(state, rain):
        store = (1 - theta[0]) * state.store + rain
        mu = pm.math.log(theta[0] * store)
        flow = pm.LogNormal.dist(mu + theta[1] * state.error, theta[2])
        return flow, lambda y: {"store": store, "error": pm.math.log(y) - mu}

    return Recursion.dist(step, {"store": theta[3], "error": 0}, [RAIN], **options)


def plain_store(theta, seen=range(30)):
    held, error, terms = theta[3], 0, []
    for t, (rain, y) in enumerate(zip(RAIN, FLOW, strict=True)):
        held, error = (1 - theta[0]) * held + rain, theta[1] * error
        if t in seen:
            terms.append(stats.lognorm.logpdf(y, theta[2], scale=theta[0] * held * np.exp(error)))
            error = np.log(y / (theta[0] * held))
    return np.array(terms)


@pytest.mark.parametrize(
    "at", [np.arange(30), np.delete(np.arange(30), [0, 7, 8, 29])], ids=["whole", "gaps"]
)
def test_a_leaking_store_has_the_terms_and_gradient_of_a_plain_loop(at):
    series = store(THETA, at=at)
    assert series.owner.op.step.density.kernels is not None
    assert_matches(pm.logp(series, FLOW[at]), lambda theta: plain_store(theta, at), [0.3, 0.5, 0.4, 90])


def autoregression(rho, sigma, lower=None, **options):
    """An AR(1) that carries the doubt about its last value, and so is exact across gaps."""

    def step(state):
        mean, variance = rho * state.z, rho**2 * state.P + sigma**2
        normal = pm.Normal.dist(mean, pt.sqrt(variance))
        dist = normal if lower is None else pm.Censored.dist(normal, lower, None)
        return dist, lambda z: {"z": z, "P": 0}, {"z": mean, "P": variance}

    return Recursion.dist(step, {"z": 0, "P": sigma**2 / (1 - rho**2)}, **options)


@given(st.floats(-0.95, 0.95), st.floats(0.3, 3), st.sets(st.integers(0, 29), min_size=1))
def test_a_rule_for_gaps_gives_the_joint_normal_density(rho, sigma, steps):
    at = np.array(sorted(steps))
    cov = sigma**2 / (1 - rho**2) * linalg.toeplitz(rho ** np.arange(30))[np.ix_(at, at)]
    total = pm.logp(autoregression(THETA[0], THETA[1], at=at), Z[at]).sum().eval({THETA: [rho, sigma]})
    assert total == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(Z[at]))


def test_draws_have_that_joint_distribution_and_follow_their_seed():
    series = autoregression(pt.as_tensor(0.8), pt.as_tensor(0.6), at=[0, 1, 4])
    draws = pm.draw(series, 4000, random_seed=1)
    np.testing.assert_allclose(
        np.cov(draws.T), 0.8 ** abs(np.subtract.outer([0, 1, 4], [0, 1, 4])), atol=0.08
    )
    np.testing.assert_array_equal(pm.draw(series, 3, random_seed=1), draws[:3])


def test_a_censored_value_has_a_probability():
    z = Z.clip(-0.3)

    def plain(theta):
        mean = theta[0] * np.r_[0, z[:-1]]
        sd = theta[1] / np.r_[np.sqrt(1 - theta[0] ** 2), np.ones(29)]
        return np.where(z > -0.3, stats.norm.logpdf(z, mean, sd), stats.norm.logcdf(z, mean, sd))

    assert_matches(pm.logp(autoregression(THETA[0], THETA[1], -0.3, steps=30), z), plain, [0.6, 0.9])


def skewed(theta, noise):
    def step(state):
        def score(y):
            return pt.sinh(((y + 0.5) ** theta[0] - 1) / theta[0] - theta[1] * state.last)

        return Scored(score, noise(), lower=0), lambda y: {"last": pt.log1p(y)}

    return step


@pytest.mark.parametrize("tails", [None, 5.0])
def test_a_score_gives_its_density_by_the_change_of_variable(tails):
    y = (FLOW / 20 - 1.5).clip(0)

    def plain(theta):
        inner = ((y + 0.5) ** theta[0] - 1) / theta[0] - theta[1] * np.r_[0, np.log1p(y[:-1])]
        noise, slope = (
            stats.t(theta[2]) if tails else stats.norm,
            np.cosh(inner) * (y + 0.5) ** (theta[0] - 1),
        )
        return np.where(y > 0, noise.logpdf(np.sinh(inner)) + np.log(slope), noise.logcdf(np.sinh(inner)))

    step = skewed(THETA, (lambda: pm.StudentT.dist(THETA[2])) if tails else pm.Normal.dist)
    assert_matches(pm.logp(Recursion.dist(step, {"last": 0}, steps=30), y), plain, [0.4, 0.3, tails or 0])


def test_a_score_is_inverted_for_draws():
    y = pm.draw(Recursion.dist(skewed([0.4, 0.0], pm.Normal.dist), {"last": 0}, steps=20_000), random_seed=1)
    for share in (0.3, 0.6, 0.9):
        level = optimize.brentq(
            lambda y, p=share: stats.norm.cdf(np.sinh(((y + 0.5) ** 0.4 - 1) / 0.4)) - p, 0, 9
        )
        assert np.mean(y <= level) == pytest.approx(share, abs=0.012)
    assert np.mean(y == 0) == pytest.approx(stats.norm.cdf(np.sinh((0.5**0.4 - 1) / 0.4)), abs=0.012)


@pytest.mark.parametrize("e", [-300, -26, -24, -3, 0, 2, 40])
def test_the_moments_below_a_score_are_those_of_quadrature(e):
    top = min(e, 0)
    x = np.linspace(top - (12 if e > -4 else 40 / -e), min(e, 12), 20_001)
    mass, first, second = (
        integrate.simpson(np.exp((top**2 - x**2) / 2) * (x - top) ** k, x=x) for k in range(3)
    )
    mean, variance = (moment.eval() for moment in normal_score(e, True))
    assert mean == pytest.approx(top + first / mass, abs=1e-9)
    assert variance == pytest.approx(second / mass - (first / mass) ** 2, rel=1e-7)


@pytest.mark.parametrize("solve", [False, True], ids=["unrolled", "scanned"])
def test_a_kalman_filter_with_matrices_gives_the_joint_normal_density(solve):
    G, F = np.array([[1.0, 1], [0, 0.9]]), np.array([1.0, 0])

    def step(state):
        a, R = G @ state.m, G @ state.C @ G.T + THETA[0] * np.eye(2)
        Q = F @ R @ F + THETA[1]
        gain = pt.linalg.solve(Q * np.eye(2), R @ F) if solve else R @ F / Q
        after = lambda y: {"m": a + gain * (y - F @ a), "C": R - Q * pt.outer(gain, gain)}  # noqa: E731
        return pm.Normal.dist(F @ a, pt.sqrt(Q)), after

    def plain(theta):
        powers = [F @ np.linalg.matrix_power(G, k) for k in range(9)]
        rows = np.array([np.hstack([powers[t - k] * (k <= t) for k in range(9)]) for t in range(1, 9)])
        root = np.linalg.cholesky((rows * np.r_[1, 1, [theta[0]] * 16]) @ rows.T + theta[1] * np.eye(8))
        return stats.norm.logpdf(np.linalg.solve(root, Z[:8])) - np.log(np.diag(root))

    series = Recursion.dist(step, {"m": np.zeros(2), "C": np.eye(2)}, steps=8)
    assert (series.owner.op.step.density.kernels is None) == solve
    assert_matches(pm.logp(series, Z[:8]), plain, [0.2, 0.7])
    draw = pm.compile([THETA], series, random_seed=1)
    first = np.array([draw([0.2, 0.7]) for _ in range(300)])
    assert first[:, 0].var() == pytest.approx(2.9, rel=0.3)
    assert len(np.unique(first)) == first.size


def test_a_path_looks_up_tables_and_passes_over_a_branch_that_is_not_taken():
    season, table = np.arange(30) % 3, THETA[1:]

    def step(state, s, rain):
        held = THETA[0] * state.held + table[s] * rain - 30
        out = pt.switch(held > 0, pt.sqrt(held) * pt.log(held), 0)
        return {"out": out, "held": held}, {"held": held - out}

    def plain(theta):
        held, found = 0, []
        for s, rain in zip(season, RAIN, strict=True):
            held = theta[0] * held + theta[1 + s] * rain - 30
            found.append(np.sqrt(held) * np.log(held) if held > 0 else 0)
            held -= found[-1]
        return np.array(found)

    assert (plain([0.7, 0.5, 1, 1.5]) == 0).any()
    assert_matches(Recursion.path(step, {"held": 0}, [season, RAIN])["out"], plain, [0.7, 0.5, 1, 1.5])


def test_a_parameter_is_drawn_once_and_the_noise_at_each_step():
    level = pm.Normal.dist(0, 10)
    series = Recursion.dist(lambda state: pm.Normal.dist(level, 0.01), steps=50)
    draws = pm.draw(series, 50, random_seed=1)
    assert draws.mean(axis=1).std() > 5
    assert draws.std(axis=1) == pytest.approx(0.01, rel=0.5)


def gappy_model():
    with pm.Model(coords={"time": np.arange(2000, 2030)}) as model:
        rho = pm.Uniform("rho", -1, 1)
        step = lambda state: (pm.Normal.dist(rho * state.z), lambda z: {"z": z})  # noqa: E731
        Recursion("z", step, {"z": 0}, observed=np.where(np.arange(30) == 4, np.nan, Z), dims="time")
    return model


def test_plain_pymc_gives_a_term_and_a_draw_for_each_value_beside_a_nan():
    with gappy_model():
        prior = pm.sample_prior_predictive(5, random_seed=1)
        prior["posterior"] = prior["prior"]
        terms = pm.compute_log_likelihood(prior, progressbar=False)["log_likelihood"]["z"]
    assert prior["prior_predictive"]["z"].shape == terms.shape == (1, 5, 29)
    rho = prior["prior"]["rho"].to_numpy()
    np.testing.assert_allclose(terms.sel(z_observed=2005), stats.norm.logpdf(Z[5], rho**2 * Z[3]))


def test_a_model_survives_pickling():
    model = gappy_model()
    copy = pickle.loads(cloudpickle.dumps(model))
    assert copy.compile_logp()({"rho_interval__": 0.4}) == model.compile_logp()({"rho_interval__": 0.4})


@pytest.mark.validation
def test_nuts_finds_the_posterior_of_quadrature():
    grid = np.linspace(-0.999, 0.999, 999)
    lagged = np.tile(np.r_[0, Z[:-1]], (999, 1))
    lagged[:, 5] = grid * Z[3]
    weights = np.exp(np.delete(stats.norm.logpdf(Z, grid[:, None] * lagged), 4, axis=1).sum(axis=1))
    with pytensor.config.change_flags(mode="NUMBA"):
        draws = pm.sample(2000, model=gappy_model(), random_seed=1, quiet=True)["posterior"]["rho"]
    assert draws.mean() == pytest.approx(np.average(grid, weights=weights), abs=0.02)


def test_a_latent_series_has_a_gradient_for_its_own_values():
    def plain(z):
        return stats.norm.logpdf(z, 0.5 * np.r_[0, z[:-1]], np.r_[0.75**-0.5, 1, 1])

    series = autoregression(pt.as_tensor(0.5), pt.as_tensor(1.0), steps=3)
    assert_matches(pm.logp(series, THETA), plain, Z[:3])
    with pm.Model() as model:
        Recursion("level", lambda state: (pm.Normal.dist(state.x + 1), lambda x: {"x": x}), {"x": 0}, shape=3)
    np.testing.assert_array_equal(model.initial_point()["level"], [1, 2, 3])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda state, rain: (NOISE, {}), "inside the step"),
        (lambda state, rain: (Scored(pt.sinh, pm.Censored.dist(pm.Normal.dist(), 0, None)), {}), "lower="),
        (lambda state, rain: (rain, {}), "returns a distribution"),
        (lambda state, rain: (pm.Normal.dist(rain), {"stor": rain}), "'stor', which start lacks"),
        (lambda state, rain: (pm.Normal.dist(rain), lambda y: y), "must be a dictionary"),
        (lambda state, rain: (pm.Normal.dist(RAIN), {}), "one number"),
        (lambda state, rain: (pm.Normal.dist(pm.Normal("mu")), {}), "adds mu to the model"),
        (lambda state, rain: (pm.Normal.dist(), {"store": RAIN}), "starts with 0 dims"),
        (lambda state, rain: (pm.Normal.dist(), {"store": pm.Normal.dist()}), "only random thing"),
        (lambda state, rain: (Scored(lambda y: y + pt.log(y), pm.Normal.dist()), {}), "cannot be inverted"),
    ],
)
def test_a_mistake_in_the_step_is_named(step, message):
    with pm.Model(), pytest.raises((TypeError, ValueError), match=message):
        Recursion("y", step, {"store": 0}, [RAIN], observed=FLOW)


@pytest.mark.parametrize(
    ("options", "values", "message"),
    [
        ({}, FLOW[:5], "a value for each step"),
        ({"at": [3, 30]}, FLOW[:2], "past the end"),
        ({"at": [3, 1]}, FLOW[:2], "rising"),
        ({"steps": 9}, FLOW, "every step"),
    ],
)
def test_lengths_that_disagree_are_refused(options, values, message):
    with pytest.raises(ValueError, match=message):
        pm.logp(store([0.3, 0.5, 0.4, 90], **options), values).eval()


def test_a_gap_is_refused_if_nothing_can_stand_in_for_its_value():
    def step(state):
        return pm.TruncatedNormal.dist(state.y, 5, lower=0), lambda y: {"y": y}

    with pytest.raises(ValueError, match="third result"):
        pm.logp(Recursion.dist(step, {"y": 100}, at=[0, 2]), [100, 100]).eval()


def test_a_full_store_is_exactly_full():
    capacities = np.linspace(50, 300, 200)
    full = Recursion.path(
        lambda state, c: (pt.minimum(state.held, c) / c >= 1, {}), {"held": 999}, [capacities]
    )
    assert full.eval().all()


def test_a_mixture_is_a_step_too():
    def step(state):
        return pm.NormalMixture.dist([0.3, 0.7], pt.stack([state.z, 0.0]), [1, 2]), lambda z: {"z": z}

    expected = np.log(0.3 * stats.norm.pdf(Z[:4], np.r_[0, Z[:3]]) + 0.7 * stats.norm.pdf(Z[:4], 0, 2))
    np.testing.assert_allclose(
        pm.logp(Recursion.dist(step, {"z": 0}, steps=4), Z[:4]).eval(), expected, rtol=1e-6
    )
