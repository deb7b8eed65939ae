import numpy as np
import preliz as pz
import pytest
from scipy import special, stats

import zoo
from tests.models.drifting.rivers import log_terms, river
from tests.test_contract import interpreted
from zoo.models.drifting.fast import recursion
from zoo.models.drifting.fast.gradient import density
from zoo.models.drifting.inputs import Design
from zoo.models.drifting.kernels import target

Y = river(8, seed=1)
Y.iloc[[30, 31, 70]] = np.nan
SPEC = zoo.DriftingPeriodicAR(order=2)
DEFAULTS = {
    "drift": (0.25, 1.0),
    "level_half_life": (5.0, 0.7),
    "adaptation": (0.35, 1.0),
    "scale_half_life": (0.6, 0.7),
    "spread": (0.2, 0.5),
    "sigma": (0.55, 0.75),
}
PAIRS = {"drift": (0.1, 0.5), "adaptation": (0.6, 0.3), "scale_half_life": (2, 0.2), "sigma": (0.4, 0.3)}
LINKS = {
    "drift": special.logit,
    "adaptation": lambda w: special.logit(w / 0.75),
    "scale_half_life": lambda h: np.log(h - 0.25),
}


def log_posterior(p, pairs):
    """Over the logarithms and the logit, up to a constant."""
    total, decay = np.nansum(log_terms(Y, p)), np.array([1, 0.5**0.5])
    for name, (median, sd) in (DEFAULTS | pairs).items():
        link = LINKS.get(name, np.log)
        total += stats.norm.logpdf(link(p[name]), link(median), sd).sum()
    total += (
        stats.norm.logpdf(p["intercept"], 0, p["sigma"] / 2).sum()
        + stats.norm.logpdf(p["phi_mean"], [0.5, 0], decay / 2).sum()
    )
    return total + stats.norm.logpdf(p["phi"], p["phi_mean"], p["spread"] * decay).sum()


def flat_density(chain, point):
    track = np.empty((len(Y), 5))
    return target.log_likelihood(chain.target, point, track) + target.log_prior(chain.target, point)


def test_the_kernel_is_steered_by_the_gradient_of_its_own_density():
    spec, data = SPEC.bind(Y)
    chain, h = spec.make_kernel("reference", data), 1e-6
    point = chain.start(np.random.default_rng(0))["_point"]
    steps = h * np.eye(len(point))[:-1]
    expected = [(flat_density(chain, point + d) - flat_density(chain, point - d)) / (2 * h) for d in steps]
    np.testing.assert_allclose(target.slope(chain.target, point)[:-1], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("pairs", [{}, PAIRS])
def test_the_kernel_has_the_stated_posterior(pairs):
    spec, data = zoo.DriftingPeriodicAR(2, priors=pairs).bind(Y)
    chain, rng, gaps = spec.make_kernel("reference", data), np.random.default_rng(0), []
    for _ in range(3):
        named, _ = chain.advance(chain.start(rng), 1, rng)
        point = named["_point"][0]
        ours = flat_density(chain, point)
        gaps.append(ours - log_posterior({name: values[0] for name, values in named.items()}, pairs))
    assert np.ptp(gaps) < 1e-8


def evaluator(model):
    """Return a function from a point to its log density and its parameters."""
    outputs = model.replace_rvs_by_values([model[name] for name in SPEC.parameter_dims])
    function = model.compile_fn([model.logp(), *outputs], inputs=model.value_vars, mode="FAST_COMPILE")

    def evaluate(point):
        logp, *values = function(point)
        return logp, dict(zip(SPEC.parameter_dims, values, strict=True))

    return evaluate


def points(model):
    rng, shapes = np.random.default_rng(0), model.initial_point(0)
    return [{name: rng.normal(0, 0.5, value.shape) for name, value in shapes.items()} for _ in range(3)]


@pytest.mark.parametrize("pairs", [{}, PAIRS])
def test_the_written_model_has_the_stated_posterior(pairs):
    with interpreted():
        model = zoo.DriftingPeriodicAR(2, priors=pairs).model(Y)
        found = list(map(evaluator(model), points(model)))
    assert np.ptp([logp - log_posterior(p, pairs) for logp, p in found]) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"priors": PAIRS, "transform": "seasonal"},
        {"priors": {"drift": pz.HalfNormal(0.1), "sigma": pz.Uniform(0.3, 2), "phi_mean": pz.Laplace(0, 1)}},
        {"priors": {"phi": pz.Normal([0.5, 0], 0.3), "intercept": pz.StudentT(4, 0, 0.2)}},
    ],
)
def test_both_forms_are_one_posterior(settings):
    spec, gaps = zoo.DriftingPeriodicAR(2, **settings), []
    with interpreted():
        written, tuned = spec.model(Y), spec.build(Y)
        as_written, as_tuned = evaluator(written), evaluator(tuned)
        for point in points(tuned):
            logp, p = as_tuned(point)
            if "u" in point:
                columns = [as_tuned(point | {"u": point["u"] + u})[1]["phi"] - p["phi"] for u in np.eye(2)]
                logp -= np.linalg.slogdet(np.stack(columns, axis=-1))[1].sum()
            # The written model's free scales are the packed ones, but for a shift.
            free = {}
            for rv in written.free_RVs:
                value, transform = p[rv.name], written.rvs_to_transforms[rv]
                moved = value if transform is None else transform.forward(value, *rv.owner.inputs).eval()
                free[written.rvs_to_values[rv].name] = moved
            gaps.append(logp - as_written(free)[0])
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_matches_finite_differences(seed):
    rng = np.random.default_rng(seed)
    rows = np.array([2 * rng.normal(size=15), rng.normal(size=15), rng.gamma(2, 0.3, 15)])
    steps = np.sort(rng.choice(20, 15, replace=False))
    point, h = np.r_[rows.ravel(), rng.uniform(0.2, 0.9, 4)], 1e-6

    def at(point):
        return density(point[:-4].reshape(3, -1), point[-4:].copy(), steps)

    _, d_rows, d_rates = at(point)
    expected = [(at(point + step)[0] - at(point - step)[0]) / (2 * h) for step in h * np.eye(len(point))]
    np.testing.assert_allclose(np.r_[d_rows.ravel(), d_rates], expected, rtol=1e-5, atol=1e-6)


def test_for_small_errors_the_level_is_a_latent_autoregression():
    """With no adaptation, the variances are those of a dense normal, and so is the limit of the errors."""
    rng, T, dynamics = np.random.default_rng(0), 20, np.array([0.8, 1.5, 0.0, 1.0])
    design = Design(1e-4 * rng.normal(size=T), np.zeros((T, 1)), rng.random((T, 2)), np.zeros(T, int), 0.25)
    track, b = np.empty((T, 5)), np.array([[0.0, 0.4, 0.7]])
    recursion.follow(
        design,
        b,
        dynamics,
        tuple(recursion.first_states(recursion.Draws(b[None], dynamics[None]), 0.25)[0]),
        track,
    )
    rho, g = 0.5 ** (0.25 / 1.5), design.loading @ [1, -0.4]
    level = 0.8**2 * 0.25 / (1 - rho**2) * rho ** abs(np.subtract.outer(np.arange(T), np.arange(T)))
    root = np.linalg.cholesky(np.outer(g, g) * level + 0.7**2 * np.eye(T))
    np.testing.assert_allclose(track[:, recursion.VARIANCE], root.diagonal() ** 2)
    np.testing.assert_allclose(
        track[:, recursion.ERROR], root.diagonal() * np.linalg.solve(root, design.z), 1e-6
    )
