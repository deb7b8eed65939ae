"""The written model against the paper's equations, and against the tuned one."""

import inspect
from pathlib import Path

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN
from tests.models.runoff.test_forecast import KNOWN, assert_normal, fit_at_known_values
from tests.test_contract import interpreted
from zoo.core.data import Data
from zoo.models.runoff.model import model
from zoo.sampling.fingerprint import fingerprint

SHORT = FLOW[:24]
SEEN = SHORT.notna().to_numpy()
OTHERS = {
    "rho": pz.Uniform(0.1, 0.7),
    "alpha": pz.StudentT(4, 3, 1),
    "gamma": pz.Gamma(3, 1000),
    "gamma_wave": pz.MvNormal(np.zeros(4), 1e-7 * (np.eye(4) + 0.5)),
    "kappa": pz.Exponential(200),
    "sigma_E": pz.Uniform(0.1, 0.3),
    "shape": pz.Pareto(2, 10),
    "sigma_y": pz.HalfNormal(0.3),
}


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def with_priors(*structure, priors):
    if isinstance(priors, dict):
        names = zoo.TransferRunoff(*structure).parameter_dims
        priors = {name: prior for name, prior in priors.items() if name in names}
    return zoo.TransferRunoff(*structure, priors=priors)


def evaluator(model, outputs):
    return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")


def tuned_point(tuned, rng):
    return {name: value + rng.normal(0, 0.3, value.shape) for name, value in tuned.initial_point(0).items()}


def log_det(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.linalg.slogdet([(function(point + h) - function(point - h)) / 2e-6 for h in steps])[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "priors"),
    [
        (("a", "gamma", "diminishing", 1), "scaled"),
        (("b", "gamma", "proportional", 0), OTHERS),
        (("c", "lognormal", "diminishing", 1), OTHERS),
        (("d", "gamma", "proportional", 0), "paper"),
        (("e", "lognormal", "diminishing", 1), OTHERS),
        *(
            pytest.param((variant, family, *rest), priors, marks=pytest.mark.validation)
            for variant in "abcde"
            for family in ("gamma", "lognormal")
            for *rest, priors in [("proportional", 0, "scaled"), ("diminishing", 1, OTHERS)]
        ),
    ],
)
def test_the_two_forms_are_one_posterior(structure, priors):
    """Given the other parameters, the written model's states are normal and log μ is linear in them.

    So they are integrated out exactly, from its own prior density and log μ. A Gamma flow adds the ratio of
    its density to the stand-in's, at the path that `z` stands for.
    """
    spec, rng = with_priors(*structure, priors=priors), np.random.default_rng(0)
    written, tuned = (
        pm.model.transform.conditioning.remove_value_transforms(spec.model(SHORT, RAIN)),
        spec.build(SHORT, RAIN),
    )
    resolved, gamma = spec.all_priors(spec.design(Data.of(SHORT, RAIN))), spec.family == "gamma"
    linear = [n for n in spec.layout.coefficients if resolved[n].family == "Normal"]
    held = [name for name in spec.parameter_dims if name not in linear]
    shapes = {name: v.shape for name, v in written.initial_point(0).items() if name not in held}
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])
    # Units in which a step of 1 suits each state.
    unit = np.concatenate(
        [np.full(s, 0.01 if n.startswith("gamma") else 1.0) for n, s in shapes.items()], None
    )

    states = [written.rvs_to_values[written[name]] for name in shapes]
    slope = pm.pytensorf.gradient(written.varlogp, states)
    linear_parts = evaluator(written, [slope, *written.replace_rvs_by_values([written["log_mu"]])])
    densities = evaluator(written, [written.varlogp, written.observedlogp])
    tuned_density = evaluator(tuned, tuned.logp())
    named = evaluator(tuned, tuned.replace_rvs_by_values([tuned[name] for name in held]))

    def difference(point):
        values = dict(zip(held, named(point), strict=True))

        def at(u):
            parts = np.split(unit * u, ends[:-1])
            return values | {n: part.reshape(s) for (n, s), part in zip(shapes.items(), parts, strict=True)}

        (g0, mu0), *moved = (linear_parts(at(u)) for u in np.eye(ends[-1] + 1, ends[-1], -1))
        precision, H = np.array([unit * (g0 - g) for g, _ in moved]), np.array([m - mu0 for _, m in moved]).T
        centre = np.linalg.solve(precision, unit * g0)
        prior, likelihood = densities(at(centre))
        noise = 1 / values["shape"] if gamma else values["sigma_y"] ** 2
        flow, mean, H = SHORT[SEEN], (mu0 + H @ centre)[SEEN], H[SEEN]

        def log_flow_density(log_mu):
            if gamma:
                return stats.gamma.logpdf(flow, 1 / noise, scale=np.exp(log_mu) * noise).sum()
            return stats.lognorm.logpdf(flow, np.sqrt(noise), scale=np.exp(log_mu)).sum()

        assert likelihood == pytest.approx(log_flow_density(mean))
        shifted, covariance = np.log(flow) + gamma * noise / 2, H @ np.linalg.solve(precision, H.T)
        total = prior - np.linalg.slogdet(precision)[1] / 2
        total += stats.multivariate_normal.logpdf(shifted, mean, covariance + noise * np.eye(len(flow)))
        if gamma:
            path = evaluator(tuned, *tuned.replace_rvs_by_values([tuned["log_mu"]]))(point)[SEEN]
            total += log_flow_density(path) - stats.norm.logpdf(shifted, path, np.sqrt(noise)).sum()

        free = {name: value for name, value in point.items() if name != "z"}
        splits = np.cumsum([value.size for value in free.values()])[:-1]

        def natural(flat):
            parts = zip(free.items(), np.split(flat, splits), strict=True)
            return np.concatenate(named(point | {n: part.reshape(v.shape) for (n, v), part in parts}), None)

        total += (
            log_det(natural, np.concatenate([*free.values()], None)) + stats.norm.logpdf(point["z"]).sum()
        )
        return tuned_density(point) - total

    start = {"variance_shares__": np.array([-2.0, -0.5, -4.0])[: len(spec.layout.sources)]}
    points = [tuned_point(tuned, rng) for _ in range(3)]
    points = [point | {n: v + rng.normal(0, 0.5, v.shape) for n, v in start.items()} for point in points]
    assert np.ptp([difference(point) for point in points]) < 1e-4


@pytest.mark.parametrize(
    ("variant", "returns"), [("a", "proportional"), ("c", "diminishing"), ("e", "diminishing")]
)
def test_the_latent_draws_give_the_posteriors_path_in_the_written_model(variant, returns):
    fit = fit_at_known_values(zoo.TransferRunoff(variant, "lognormal", returns, int(variant != "e")))
    posterior = fit.posterior.assign(fit.latent_draws(np.random.default_rng(0)))
    written, one = fit.spec.model(fit.y, RAIN), posterior.isel(chain=0, draw=0)
    fixed = pm.do(written, {rv.name: one[rv.name].to_numpy() for rv in written.free_RVs})
    np.testing.assert_allclose(pm.draw(fixed["log_mu"]), one["log_mu"])
    if variant == "e":
        # The shocks of the harmonics, given the flows, from their covariance with log μ.
        fixed = pm.do(written, {name: one[name].to_numpy() for name in fit.spec.parameter_dims})
        free = pm.do(fixed, {"u_gamma": np.zeros(len(fit.y))})
        path, shocks = free["E"].owner.inputs, free["u_wave"]
        base = zoo.distributions.Transfer.path(path[2], path[3], path[5])
        evaluate = pm.compile([shocks], base)
        H = np.array([evaluate(u.reshape(-1, 4)) for u in np.eye(4 * len(fit.y) + 1, 4 * len(fit.y), -1)])
        H, seen = (H[1:] - H[0])[:, fit.y.notna()], fit.y.notna().to_numpy()
        mean, covariance = dense.law(fit.spec, RAIN[: len(fit.y)], normals=KNOWN)
        gain = H @ np.linalg.inv(covariance[np.ix_(seen, seen)] + 0.25**2 * np.eye(seen.sum()))
        drawn = posterior["u_wave"].to_numpy().reshape(-1, len(H))
        assert_normal(drawn, gain @ (np.log(fit.y) - mean)[seen], 1 - (gain * H).sum(axis=1))


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_tuned_gradient_reaches_a_coefficient_that_is_sampled(family):
    tuned, rng = with_priors("b", family, priors=OTHERS).build(SHORT, RAIN), np.random.default_rng(0)
    point, density = tuned_point(tuned, rng), tuned.compile_logp()
    step = {name: rng.standard_normal(value.shape) for name, value in point.items()}
    up, down = (density({name: point[name] + h * step[name] for name in point}) for h in (1e-6, -1e-6))
    direction = np.concatenate([step[value.name] for value in tuned.value_vars], None)
    assert tuned.compile_dlogp()(point) @ direction == pytest.approx((up - down) / 2e-6, rel=1e-5)


def test_another_river_and_another_prior_change_only_the_tuned_models_data():
    first, second = (
        zoo.TransferRunoff(priors={"sigma_E": pz.Uniform(0, scale), "gamma": pz.Laplace(0, scale)}).build(
            SHORT**scale, scale * RAIN
        )
        for scale in (1, 2)
    )
    (graph, data), (other_graph, other_data) = fingerprint(first), fingerprint(second)
    assert graph == other_graph
    point = tuned_point(second, np.random.default_rng(0))
    assert first.compile_logp()(point) != pytest.approx(second.compile_logp()(point))
    for variable, other in zip(data, other_data, strict=True):
        variable.set_value(other.get_value())
    assert first.compile_logp()(point) == second.compile_logp()(point)


def test_samplers_start_where_the_log_link_does_not_overflow():
    written = zoo.TransferRunoff("a").model(SHORT, 1000 * RAIN)
    start = pm.initial_point.make_initial_point_fn(model=written, jitter_rvs=set(written.free_RVs))
    assert min(map(written.compile_logp(), map(start, range(10)))) > -1e9


def test_the_manual_shows_the_model():
    manual = (Path(__file__).parents[3] / "docs" / "runoff.md").read_text("utf-8")
    assert f"```py\n{inspect.getsource(model)}```" in manual
