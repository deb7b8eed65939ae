"""The written model against SciPy, the tuned one against the written, and priors in both."""

import inspect
from pathlib import Path

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytest
from scipy import stats

import zoo
from tests.models.periodic.rivers import FAMILIES, quick, river
from tests.test_contract import interpreted
from zoo.models.periodic.model import model
from zoo.sampling.fingerprint import fingerprint

FLASHY = river(120, freq="QS") ** 4 / 1e8
FLASHY.iloc[50] = np.nan
RAGGED = (1, 0, 2, 3)
CASES = {
    **{family: zoo.PeriodicAR(RAGGED, family) for family in FAMILIES},
    "no lags": zoo.PeriodicAR(0),
    "annual": zoo.PeriodicAR(1, "lognormal", annual=True, priors={"psi": pz.Beta(2, 3)}),
    "normal priors": zoo.PeriodicAR(2, priors={"intercept": pz.Normal(1, 2), "phi": pz.Normal([1, 0], 0.3)}),
    "bounded": zoo.PeriodicAR(
        RAGGED,
        priors={
            "intercept": pz.HalfNormal([1, 2, 3, 4]),
            "phi": pz.Uniform([0, -0.2, -0.1], [1, 0.2, 0.1]),
            "kappa": pz.Uniform(0.1, 0.5),
        },
    ),
    "heavy": zoo.PeriodicAR(1, "normal", priors={"phi": pz.StudentT(3, 0, 1), "sigma": pz.HalfNormal(5)}),
}


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def log_density(written, values):
    """Return the written model's log density at `values` of its free variables, in their own units."""
    plain = pm.model.transform.conditioning.remove_value_transforms(written)
    return plain.compile_logp()({rv.name: values[rv.name] for rv in plain.free_RVs})


@pytest.mark.parametrize("family", FAMILIES)
def test_the_written_model_is_the_manuals_equations_and_priors(family):
    spec = zoo.PeriodicAR(2, family, scale=0.7, alpha=3, beta=2, annual=True)
    rng, name = np.random.default_rng(0), "kappa" if family == "gamma" else "sigma"
    intercept, psi, phi = rng.normal(size=4), rng.normal(size=4), rng.normal(size=(4, 2))
    noise, z = rng.uniform(0.5, 1, 4), np.log(FLASHY) if family == "lognormal" else FLASHY
    table = np.column_stack([FLASHY, z, z.shift(1), z.shift(2), z.rolling(4).mean().shift()])
    expected, floored = 0, False
    for s in range(4):
        own = table[s::4][np.isfinite(table[s::4]).all(axis=1)]
        y, sd, X, beta = own[:, 0], 0.7 * own[:, 1].std(), own[:, 2:], np.r_[phi[s], psi[s]]
        eta, f = intercept[s] + X @ beta, y.min() / 2
        floored |= (eta < f).any()
        expected += stats.norm.logpdf(beta, 0, sd / X.std(axis=0)).sum()
        expected += stats.norm.logpdf(eta.mean(), own[:, 1].mean(), sd)
        expected += stats.gamma.logpdf(noise[s] ** -2, 3, scale=1 / 2) + np.log(2 * noise[s] ** -3)
        if family == "gamma":
            mu = np.where(eta < f, f**2 / (2 * f - eta), eta)
            expected += stats.gamma.logpdf(y, noise[s] ** -2, scale=mu * noise[s] ** 2).sum()
        elif family == "lognormal":
            expected += stats.lognorm.logpdf(y, noise[s], scale=np.exp(eta)).sum()
        else:
            expected += stats.norm.logpdf(y, eta, noise[s]).sum()
    values = {"intercept": intercept, "phi_used": phi.ravel(), "psi": psi, name: noise}
    assert floored
    assert log_density(spec.model(FLASHY), values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_two_forms_are_one_posterior(case):
    spec, rng = CASES[case], np.random.default_rng(0)
    tuned, written, used = (
        spec.build(FLASHY),
        spec.model(FLASHY),
        spec.problem(spec.bind(FLASHY)[1])[0].used,
    )
    names, start = list(spec.parameter_dims), tuned.initial_point(0)
    outputs, options = (
        tuned.replace_rvs_by_values([tuned[name] for name in names]),
        {"on_unused_input": "ignore"},
    )
    parameters = tuned.compile_fn(outputs, inputs=tuned.value_vars, **options)
    density = tuned.compile_logp(jacobian=False)
    real = np.arange(start["w"].shape[1]) < (1 + used.sum(axis=1) + spec.annual)[:, np.newaxis]

    def coefficients(point):
        intercept, phi, *rest = parameters(point)
        return np.concatenate([intercept, phi[used], *rest[:-1]])

    gaps = []
    for spread in (0.3, 1, 3):
        point = {name: value + rng.normal(0, spread, value.shape) for name, value in start.items()}
        values = dict(zip(names, parameters(point), strict=True))
        steps = 1e-4 * np.eye(real.size)[real.ravel()].reshape(-1, *real.shape)
        slopes = [np.subtract(*(coefficients(point | {"w": point["w"] + h}) for h in (d, -d))) for d in steps]
        expected = log_density(written, values | {"phi_used": values["phi"][used]})
        expected += np.linalg.slogdet(slopes)[1] + stats.norm.logpdf(point["w"][~real]).sum()
        assert not values["phi"][~used].any()
        gaps.append(density(point) - expected)
    assert np.ptp(gaps) < 1e-4


def test_the_gradient_passes_through_the_stretch_at_the_cliffs():
    tuned, rng = CASES["gamma"].build(FLASHY), np.random.default_rng(0)
    assert tuned["cliffs"].get_value().any()
    point, density = tuned.initial_point(0) | {"w": rng.normal(0, 3, (4, 4))}, tuned.compile_logp()
    steps = 1e-4 * np.eye(16).reshape(16, 4, 4)
    slopes = [np.subtract(*(density(point | {"w": point["w"] + h}) for h in (d, -d))) / 2e-4 for d in steps]
    np.testing.assert_allclose(tuned.compile_dlogp([tuned["w"]])(point), slopes, atol=1e-4)


def test_each_part_of_the_density_has_its_own_gradient():
    # pm.sample differentiates the likelihood apart from the potentials when it chooses a step method.
    tuned = CASES["gamma"].build(FLASHY)
    w, at = tuned.rvs_to_values[tuned["w"]], {"w": np.random.default_rng(0).normal(0, 3, (4, 4))}
    parts = [pytensor.grad(part.sum(), w, disconnected_inputs="ignore") for part in tuned.logp(sum=False)]
    point = tuned.initial_point(0) | at
    found = tuned.compile_fn(sum(parts), inputs=tuned.value_vars, on_unused_input="ignore")(point)
    np.testing.assert_allclose(found.ravel(), tuned.compile_dlogp([tuned["w"]])(point), atol=1e-7)


def test_build_keeps_its_observed_flows_and_has_the_sampled_density():
    spec, data = CASES["gamma"].bind(FLASHY)
    built, sampled = spec.build(FLASHY), spec.tuned_model(data)
    assert [variable.name for variable in built.observed_RVs] == ["y"]
    point = built.initial_point(0) | {"w": np.random.default_rng(0).normal(0, 3, (4, 4))}
    np.testing.assert_allclose(sampled.compile_logp()(point), built.compile_logp()(point))
    np.testing.assert_allclose(sampled.compile_dlogp()(point), built.compile_dlogp()(point), atol=1e-7)


def test_other_rivers_orders_and_prior_numbers_share_a_graph():
    other = zoo.PeriodicAR((3, 3, 1, 0), scale=1, priors={"phi": pz.Normal(0.2, 0.1)})
    assert fingerprint(other.build(river(120, freq="QS")))[0] == fingerprint(CASES["gamma"].build(FLASHY))[0]


@pytest.mark.parametrize("case", ["gamma", "annual", "bounded"])
def test_calibrations_draw_from_the_written_prior(case):
    spec = CASES[case]
    ours = spec.prior_predictive(FLASHY, draws=1000, seed=1)["prior"]
    theirs = pm.sample_prior_predictive(1000, spec.model(FLASHY), random_seed=1)["prior"]
    for name in spec.parameter_dims:
        pair = (group[name].to_numpy().reshape(1000, -1) for group in (ours, theirs))
        assert stats.ks_2samp(*pair).pvalue.min() > 1e-4, name


@pytest.mark.slow
@pytest.mark.parametrize("order", [0, RAGGED])
def test_arviz_gets_the_free_coefficients_of_unequal_orders(order):
    spec = zoo.PeriodicAR(order, "lognormal")
    tree = quick(spec, FLASHY).to_arviz(prior_draws=5).isel(draw=slice(5), missing_dims="ignore")
    written = spec.model(FLASHY)
    assert set(tree["log_prior"].data_vars) == {rv.name for rv in written.free_RVs}
    terms = pm.compute_log_likelihood(tree, model=written, extend_inferencedata=False, progressbar=False)
    np.testing.assert_allclose(terms["y"], tree["log_likelihood"]["y"])
    assert list(spec.describe_priors(FLASHY).index) == ["intercept", "phi", "sigma"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 1, "priors": {"sigma": pz.HalfNormal(1)}}, "must be one of.*kappa"),
        ({"order": 1, "priors": {"psi": pz.Normal(0, 1)}}, "must be one of"),
        ({"order": 1, "priors": {"kappa": pz.Normal(0, 1)}}, "kappa lies between 0"),
        ({"order": 2, "priors": {"phi": pz.Normal([0, 0, 0], 1)}}, "shape"),
        ({"order": 0, "priors": {"phi": pz.Normal(0, 1)}}, "no phi"),
        ({"order": RAGGED, "priors": {"phi": pz.MvNormal(np.zeros(3), np.eye(3))}}, "MvNormal"),
        ({"order": 1, "priors": {"phi": pz.Laplace(0, 1)}}, "only a Normal.*nuts"),
        ({"order": 1, "priors": {"kappa": pz.HalfNormal(1)}}, "kappa.*nuts"),
    ],
)
def test_unusable_priors_are_refused_before_sampling(arguments, message):
    with pytest.raises(ValueError, match=message):
        quick(zoo.PeriodicAR(**arguments), FLASHY)


def test_the_manual_shows_the_model():
    page = (Path(zoo.__file__).parents[1] / "docs" / "periodic.md").read_text("utf-8")
    assert f"```py\n{inspect.getsource(model)}```" in page
