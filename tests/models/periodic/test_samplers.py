import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.models.periodic.rivers import FAMILIES, PAPER, quick, river
from zoo.models.periodic import families


def quadrature(family, y, scale, alpha, beta):
    """Return the posterior of an annual AR(1) on a grid, with the prior written as the manual has it."""
    z = np.log(y.to_numpy()) if family == "lognormal" else y.to_numpy()
    now, lag, sd = z[1:], z[:-1], scale * z[1:].std()
    level, slope = (np.linspace(-2.5, 2.5, 71) * now.std() for _ in range(2))
    tau = np.geomspace(0.05, 12, 50) * (1 if family == "gamma" else 1 / now.var())
    level, slope, tau = np.meshgrid(level, slope, tau, indexing="ij", sparse=True)
    density = stats.norm.logpdf(level, 0, sd) + stats.norm.logpdf(slope, 0, sd)
    density = density + stats.gamma.logpdf(tau, alpha, scale=1 / beta) + np.log(tau)
    phi = slope / lag.std()
    intercept = now.mean() + level - phi * lag.mean()
    for value, before in zip(now, lag, strict=True):
        eta, floor = intercept + phi * before, now.min() / 2
        if family == "gamma":
            mean = np.where(eta > floor, eta, floor**2 / (2 * floor - eta))
            density = density + stats.gamma.logpdf(value, tau, scale=mean / tau)
        else:
            density = density + stats.norm.logpdf(value, eta, tau**-0.5)
    weight = np.exp(density - density.max())
    weight /= weight.sum()
    noise = "kappa[1]" if family == "gamma" else "sigma[1]"
    variables = {"intercept[1]": intercept, "phi[1, 1]": phi, noise: tau**-0.5}
    mean = {name: np.sum(weight * value) for name, value in variables.items()}
    spread = {name: np.sum(weight * (value - mean[name]) ** 2) ** 0.5 for name, value in variables.items()}
    return pd.DataFrame({"mean": mean, "sd": spread})


@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernels_match_quadrature_on_a_short_skewed_record(family):
    y = (river(16, freq="YS", seed=3) / 160) ** 3
    priors = {"scale": 0.5, "alpha": 3.0, "beta": 1.5}
    fit = quick(zoo.PeriodicAR(1, family, **priors), y, draws=10_000)
    assert_agree(fit, quadrature(family, y, **priors))


def test_the_gamma_kernel_converges_at_the_highest_order_on_a_flashy_river():
    fit = quick(zoo.PeriodicAR((0,) * 9 + (23, 0, 0)), zoo.datasets.ons_flows()["254_p_cavalo"], tune=1000)
    assert fit.summary()["r_hat"].max() < 1.01


@pytest.mark.parametrize("family", FAMILIES)
def test_the_pymc_graph_has_the_kernels_density_also_below_the_floor(family):
    y = river(120, freq="QS") ** 2
    y.iloc[50] = np.nan
    spec, data = zoo.PeriodicAR((1, 0, 2, 4), family)._bind(y)
    model, design, rng = spec.build(y), spec._design(data), np.random.default_rng(0)
    outputs = model.replace_rvs_by_values([model[name] for name in ("b", *spec.parameter_dims)])
    evaluate = model.compile_fn(
        [model.logp(jacobian=False), *outputs], inputs=model.value_vars, mode="FAST_COMPILE"
    )
    w, log_tau = rng.normal(0, 12, (4, 3)), rng.normal(0, 1, 4) - 15 * (family == "normal")
    logp, b, *values = evaluate({"w": w, "tau_log__": log_tau})

    variables = dict(zip(spec.parameter_dims, values, strict=True))
    predictor, noise, floor = design.conditionals(variables)
    expected = families.log_density(family, design.y, predictor, noise, floor).sum()
    for season, prior in enumerate(spec._priors(design)):
        own, tau = design.standardised(variables, season)
        expected += stats.norm.logpdf(own, prior.mean, prior.sd).sum()
        expected += stats.norm.logpdf(b[season, len(own) :]).sum()
        expected += stats.gamma.logpdf(tau, prior.alpha, scale=1 / prior.beta)
    ends = [[evaluate({"w": w + s * h, "tau_log__": log_tau})[1] for h in np.eye(3)] for s in (1e-4, -1e-4)]
    expected += np.linalg.slogdet(np.subtract(*ends).transpose(1, 0, 2) / 2e-4)[1].sum()
    assert (predictor < floor).any() or family != "gamma"
    assert logp == pytest.approx(expected, abs=1e-5)


def test_the_pymc_model_draws_from_the_stated_prior():
    y = river(120, freq="QS")
    b = pm.draw(zoo.PeriodicAR(1).build(y)["b"], 300, random_seed=1, mode="FAST_COMPILE")[:, 2]
    third = y[y.index.quarter == 3]
    standardised = (b - [third.mean(), 0]) / (2.5 * third.std(ddof=0))
    assert stats.kstest(standardised.ravel(), "norm").pvalue > 0.001


@pytest.mark.validation
@pytest.mark.parametrize("family", FAMILIES)
def test_nuts_converges_on_the_papers_models_and_the_kernels_agree(southeast, family):
    spec = zoo.PeriodicAR(PAPER[family], family)
    fits = [spec.fit(southeast, sampler=sampler, seed=1, progress=False) for sampler in ("nuts", "reference")]
    for fit in fits:
        found = ", ".join(f"{check.name} {check.value:.4g}" for check in fit._convergence())
        print(f"{family}, {fit.sampler}: {found}, {fit.posterior.attrs['sampling_time']:.2f} s")
        assert fit.summary()["r_hat"].max() < 1.01
    assert not fits[0].idata["sample_stats"]["diverging"].any()
    assert_agree(*fits)


@pytest.mark.validation
def test_the_gamma_kernel_converges_on_every_bundled_station():
    for _, y in zoo.datasets.ons_flows().items():
        fit = zoo.PeriodicAR("bic").fit(y, sampler="reference", seed=1, progress=False)
        assert fit.summary()["r_hat"].max() < 1.01, y.name


KNOWN_LIMIT = pytest.mark.xfail(
    raises=zoo.ConvergenceWarning, reason="The odd transition diverges at κ = 1.45."
)


@pytest.mark.validation
@pytest.mark.parametrize(
    "station",
    ["097_monte_claro", "286_quebra_queix", "254_p_cavalo", pytest.param("cauquenes", marks=KNOWN_LIMIT)],
)
def test_nuts_does_not_diverge_on_flashy_rivers(station, request):
    if station == "cauquenes":
        y = zoo.read_series(request.getfixturevalue("records") / station / "runoff.csv")
    else:
        y = zoo.datasets.ons_flows()[station]
    spec = zoo.PeriodicAR(2)
    fit = spec.fit(y, seed=1, progress=False)
    print(f"\n{station}:", ", ".join(f"{check.name} {check.value:.4g}" for check in fit._convergence()))
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert_agree(fit, spec.fit(y, sampler="reference", seed=1, progress=False))
