import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import zoo
from tests.agreement import assert_agree
from tests.models.dynamic import paper
from tests.models.dynamic.examples import IGUACU, NILE, SEA, fitted, with_gaps
from tests.test_contract import interpreted
from zoo.distributions import DiscountedWalk
from zoo.models.dynamic import model as written
from zoo.sampling.run import Settings

SHORT = IGUACU[3:15].mask(np.isin(np.arange(12), [0, 4, 5, 11]))
JUMP = {"1960": {"shift": -100, "variance": 900}}
Level, Regression = zoo.LocalLevel, zoo.DynamicRegression


@pytest.fixture
def _interpreted():
    with interpreted():
        yield


def quick(spec, y, x=None, sampler="reference", draws=200):
    spec, data = spec.bind(y, x)
    return spec.sample_fit(sampler, data, Settings(draws, 50, 2, 1, False))


def integrated(model, point):
    """Integrate out all that `point` lacks. The density is normal in those, so two moments are exact."""
    rest = [value for value in model.value_vars if value.name not in point]
    shapes = {value.name: model.initial_point(0)[value.name].shape for value in rest}
    both = model.compile_fn([model.logp(), model.dlogp([model.values_to_rvs[v] for v in rest])])
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    def at(flat):
        parts = zip(shapes.items(), np.split(flat, ends[:-1]), strict=True)
        return both(point | {name: part.reshape(shape) for (name, shape), part in parts})

    height, slope = at(np.zeros(ends[-1]))
    precision = np.array([slope - at(unit)[1] for unit in np.eye(ends[-1])])
    return (
        height + (slope @ np.linalg.solve(precision, slope) - np.linalg.slogdet(precision / 2 / np.pi)[1]) / 2
    )


@pytest.mark.slow
@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize(
    "spec",
    [
        Level(),
        Level(W=0, interventions=JUMP),
        Level(V=0.5, transform="log"),
        Level(V=4e4, W=1e3),
        Level(priors={"V": pz.Gamma(3, 1e-4), "W": pz.Gamma(2, 1e-4), "initial": pz.Gamma(9, 0.01)}),
        Level(priors={"V": pz.LogNormal(10, 1)}),
        Regression(),
        Regression(1, interventions={"1960": {"shift": [-100, 0], "variance": [900, 0]}}),
        Regression(0.8, intercept=False, window=2, transform="log"),
        Regression(m0=[600, 3], C0=[1e4, 0], interventions="1957"),
        Regression(priors={"V": pz.LogNormal(10, 1), "discount": pz.Uniform(0.7, 1)}),
    ],
)
def test_both_forms_are_one_posterior(spec):
    x, rng = SEA if spec.takes_x else None, np.random.default_rng(0)
    model, tuned = spec.model(SHORT, x), spec.build(SHORT, x)
    names = list(spec.parameter_dims)
    outputs = [tuned.logp(), *tuned.replace_rvs_by_values([tuned[name] for name in names])]
    evaluate, start = tuned.compile_fn(outputs, inputs=tuned.value_vars), tuned.initial_point(0)
    for _ in range(2):
        # The sampled coordinates have a Jacobian of 1 with respect to the written ones.
        expected, *values = evaluate({name: value + rng.normal() for name, value in start.items()})
        point = {}
        for name, value in zip(names, values, strict=True):
            rv, transform = model[name], model.rvs_to_transforms[model[name]]
            free = value if transform is None else transform.forward(value, *rv.owner.inputs).eval()
            point[model.rvs_to_values[rv].name] = free
        assert integrated(model, point) == pytest.approx(expected, abs=1e-6)


@pytest.mark.usefixtures("_interpreted")
def test_a_discounted_walk_has_the_papers_steps():
    F, C0 = np.c_[np.ones(5), [0.5, -1, 2, 0, 1]], np.array([[2, 0.5], [0.5, 1]])
    C, W = C0, []
    for row in F:
        W.append(3 * C * (1 / 0.7 - 1))
        C = np.linalg.inv(0.7 * np.linalg.inv(C) + np.outer(row, row))
    totals = 3 * C0 + np.cumsum(W, axis=0)
    covariance = np.block([[totals[min(s, t)] for s in range(5)] for t in range(5)])
    dense, walk = (
        stats.multivariate_normal([1, 2] * 5, covariance),
        DiscountedWalk.dist(F, 0.7, 3, [1.0, 2], C0),
    )
    draws = pm.draw(DiscountedWalk.dist(F, 0.7, 3, [1.0, 2], C0, size=4000), random_seed=1)
    assert pm.logp(walk, draws[0]).eval() == pytest.approx(dense.logpdf(draws[0].ravel()))
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws.reshape(-1, 10) - dense.mean).T)
    assert_allclose(white @ white.T / 4000, np.eye(10), atol=4.5 * np.sqrt(2 / 4000))
    static = DiscountedWalk.dist(F, 1, 3, [1.0, 2], C0)
    expected = stats.multivariate_normal([1, 2], 3 * C0).logpdf([0, 1])
    assert pm.logp(static, np.tile([0.0, 1], (5, 1))).eval() == pytest.approx(expected)
    assert pm.logp(static, draws[0]).eval() == -np.inf


@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize(
    "spec",
    [
        Level(interventions={"1953": {"shift": 50}}),
        Level(W=0, interventions=JUMP),
        Level(V=4e4, W=1e3),
        Regression(1, interventions={"1960": {"variance": [900, 0]}}),
        Regression(m0=[600, 3], C0=[[1e4, 100], [100, 1]]),
    ],
)
def test_the_fits_paths_are_draws_of_the_written_models_variables(spec):
    x = SEA if spec.takes_x else None
    fit, model = quick(spec, SHORT, x, draws=10), spec.model(SHORT, x)
    posterior = fit.posterior.assign(fit.latent_draws(np.random.default_rng(0)))
    if spec.takes_x:
        assert np.isfinite(
            pm.stats.compute_log_prior(
                fit.tree.copy(), model=model, extend_inferencedata=False, progressbar=False
            )["theta"]
        ).all()
    else:
        again = pm.compute_deterministics(posterior.drop_vars("level"), model=model, progressbar=False)
        assert_allclose(again["level"], posterior["level"])


def test_the_initial_level_is_drawn_from_its_posterior():
    fit = fitted(Level(V=15099, W=None, m0=900, C0=3000, priors={"W": pz.Gamma(1e6, 1e6 / 4000)}), NILE)
    initial = fit.latent_draws(np.random.default_rng(0))["initial"].to_numpy().ravel()
    steps = np.arange(1, 101)
    weights = 3000 * np.linalg.inv(3000 + 4000 * np.minimum.outer(steps, steps) + 15099 * np.eye(100)).sum(
        axis=0
    )
    exact = stats.norm(900 + weights @ (NILE - 900), np.sqrt(3000 * (1 - weights.sum())))
    assert stats.kstest(initial, exact.cdf).pvalue > 0.001


def test_the_kernel_and_the_filter_honour_gamma_priors():
    fit = fitted(Level(priors={"V": pz.InverseGamma(20, 2e5), "W": pz.Gamma(6, 1e-3)}), NILE)
    V, W = np.meshgrid(np.geomspace(3e3, 3e4, 80), np.geomspace(500, 3e4, 80))
    m, C = fit.spec.m0, fit.spec.C0
    density = stats.invgamma.logpdf(V, 20, scale=2e5) + stats.gamma.logpdf(W, 6, scale=1e3) + np.log(V * W)
    for value in NILE:
        density += stats.norm.logpdf(value, m, np.sqrt(C + W + V))
        m, C = m + (C + W) / (C + W + V) * (value - m), (C + W) * V / (C + W + V)
    summary, mode = fit.summary(), fit.spec.filter(NILE).attrs
    for name, grid in {"V": V, "W": W}.items():
        mean = (special.softmax(density) * grid).sum()
        assert abs(summary.loc[name, "mean"] - mean) < 4 * summary.loc[name, "mcse_mean"]
        assert mode[name] == pytest.approx(grid.flat[density.argmax()], rel=0.05)


def test_the_regressions_priors_are_its_arguments_by_another_name():
    priors = {"V": pz.InverseGamma(3, 1.5e5), "discount": pz.Beta(9, 2)}
    pair = Regression(d0=5e4, priors=priors), Regression(n0=6, d0=3e5, discount_prior=(9, 2))
    assert pair[0].filter(IGUACU, SEA).equals(pair[1].filter(IGUACU, SEA))
    assert quick(pair[0], IGUACU, SEA).posterior.equals(quick(pair[1], IGUACU, SEA).posterior)


@pytest.mark.usefixtures("_interpreted")
def test_priors_that_the_recursions_cannot_take_are_refused_or_honoured():
    with pytest.raises(ValueError, match="held fixed"):
        Level(W=5, priors={"W": pz.Gamma(2, 1)})
    spec = Regression(0.9, priors={"V": pz.Uniform(100, 101)})
    for call in (spec.filter, lambda *data: spec.compare_rivals(*data, start="1990")):
        with pytest.raises(ValueError, match=r"fit\.filter"):
            call(IGUACU, SEA)
    fit = quick(spec, IGUACU, SEA, "metropolis", 4)
    result = fit.filter()
    assert_allclose(result["S"], 100.5, atol=0.5)
    assert_allclose(result["upper"] - result["f"], stats.norm.ppf(0.975) * np.sqrt(result["Q"]))
    fit = quick(Level(V=1e4, W=0, priors={"initial": pz.Uniform(5000, 5001)}), NILE, None, "metropolis", 4)
    assert_allclose(fit.filter()["f"], 5000.5, atol=0.5)
    for draws in (fit.forecast(50, seed=1), fit.one_step_draws(np.random.default_rng(0))):
        assert draws.mean() == pytest.approx(5000, abs=25)


@pytest.mark.slow
def test_loo_matches_refitting_under_a_seasonal_transform():
    rng, errors = np.random.default_rng(0), []
    y = pd.Series(rng.lognormal(size=120), pd.date_range("1990", periods=120, freq="MS"))
    spec = Level(transform="log-seasonal")
    without = quick(spec, y[:84])
    for end in range(85, 121):
        held_out = without.update(y[:end], seed=1).log_likelihood_terms()[..., -1].to_numpy()
        without = quick(spec, y[:end])
        terms = without.log_likelihood_terms()[..., -1].to_numpy()
        errors.append(-np.log(np.exp(-terms).mean()) - np.log(np.exp(held_out).mean()))
    # Left uncorrected, the terms would gain about 24 / 100 each.
    assert abs(np.mean(errors)) < 0.08


def test_standardising_changes_no_term():
    terms = [quick(Level(transform=name), NILE).log_likelihood_terms() for name in ("none", "standardize")]
    assert_allclose(*(part.mean(("chain", "draw")).sum() for part in terms), atol=0.3)


def test_one_step_draws_follow_the_papers_forecasts():
    fit = quick(Level(V=15099, W=1469.1), y := with_gaps(NILE), draws=20)
    path = paper.stacked(paper.constant_model(y, 15099, 1469.1, fit.spec.m0, fit.spec.C0))
    f, Q = path["f"][y.notna()], path["Q"][y.notna()]
    scores = (fit.one_step_draws(np.random.default_rng(0)) - f) / np.sqrt(Q)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001


def test_the_manual_shows_the_models_source():
    page = (Path(__file__).parents[3] / "docs" / "dynamic.md").read_text("utf-8")
    for function in (written.local_level, written.dynamic_regression):
        assert f"```py\n{inspect.getsource(function)}```" in page


@pytest.mark.validation
@pytest.mark.parametrize(
    ("spec", "y", "x"),
    [
        (Level(priors={"W": pz.Uniform(0, 5000), "V": pz.LogNormal(9.5, 1)}), NILE, None),
        (Regression(priors={"V": pz.HalfNormal(1e5), "discount": pz.Uniform(0.8, 1)}), IGUACU, SEA),
    ],
)
def test_nuts_and_metropolis_converge_and_agree_under_other_families(spec, y, x):
    assert_agree(fitted(spec, y, x, "nuts"), fitted(spec, y, x, "metropolis"))
