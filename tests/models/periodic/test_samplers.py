import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.models.periodic.rivers import FAMILIES, PAPER, quick, river
from zoo.priors import Prior


def quadrature(family, y, scale, alpha, beta, priors=None):
    """Return the posterior of an annual AR(1) on a grid, with the prior written as the manual has it."""
    z = np.log(y.to_numpy()) if family == "lognormal" else y.to_numpy()
    now, lag, sd = z[1:], z[:-1], scale * z[1:].std()
    level, slope = (np.linspace(-2.5, 2.5, 71) * now.std() for _ in range(2))
    tau = np.geomspace(0.05, 12, 50) * (1 if family == "gamma" else 1 / now.var())
    level, slope, tau = np.meshgrid(level, slope, tau, indexing="ij", sparse=True)
    phi = slope / lag.std()
    intercept = now.mean() + level - phi * lag.mean()
    density = stats.gamma.logpdf(tau, alpha, scale=1 / beta) + np.log(tau)
    for name, value, default in (("intercept", intercept, level), ("phi", phi, slope)):
        own = (priors or {}).get(name)
        density = density + (
            stats.norm.logpdf(value, own["mu"], own["sigma"]) if own else stats.norm.logpdf(default, 0, sd)
        )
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


@pytest.mark.parametrize("replaced", [(), ("phi",), ("intercept", "phi")])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernels_match_quadrature_on_a_short_skewed_record(family, replaced):
    y = (river(16, freq="YS", seed=3) / 160) ** 3
    own = {"intercept": Prior("Normal", mu=0.3, sigma=0.3), "phi": Prior("Normal", mu=0.7, sigma=0.2)}
    priors = {"scale": 0.5, "alpha": 3.0, "beta": 1.5, "priors": {name: own[name] for name in replaced}}
    fit = quick(zoo.PeriodicAR(1, family, **priors), y, draws=10_000)
    assert_agree(fit, quadrature(family, y, **priors))


@pytest.mark.parametrize(("family", "replaced"), [("normal", True), ("lognormal", False), ("gamma", False)])
def test_the_textbook_matches_quadrature_on_a_short_skewed_record(family, replaced):
    y = (river(16, freq="YS", seed=3) / 160) ** 3
    own = {"intercept": Prior("Normal", mu=0.3, sigma=0.3), "phi": Prior("Normal", mu=0.7, sigma=0.2)}
    priors = {"scale": 0.5, "alpha": 3.0, "beta": 1.5, "priors": own if replaced else {}}
    run = {"draws": 2500 if family == "gamma" else 1000, "tune": 100, "seed": 1, "progress": False}
    fit = zoo.PeriodicAR(1, family, **priors).fit(y, sampler="textbook", **run)
    assert_agree(fit, quadrature(family, y, **priors))


def test_the_gamma_kernel_converges_at_the_highest_order_on_a_flashy_river():
    fit = quick(zoo.PeriodicAR((0,) * 9 + (23, 0, 0)), zoo.datasets.ons_flows()["254_p_cavalo"], tune=1000)
    assert fit.summary()["r_hat"].max() < 1.01


@pytest.mark.validation
@pytest.mark.parametrize("family", FAMILIES)
def test_nuts_converges_on_the_papers_models_and_the_kernels_agree(southeast, family):
    spec = zoo.PeriodicAR(PAPER[family], family)
    fits = [spec.fit(southeast, sampler=sampler, seed=1, progress=False) for sampler in ("nuts", "reference")]
    for fit in fits:
        found = ", ".join(f"{check.name} {check.value:.4g}" for check in fit.convergence)
        print(f"{family}, {fit.sampler}: {found}, {fit.posterior.attrs['sampling_time']:.2f} s")
        assert fit.summary()["r_hat"].max() < 1.01
    assert not fits[0].idata["sample_stats"]["diverging"].any()
    assert_agree(*fits)


@pytest.mark.validation
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("gamma", {"phi": pz.Uniform(0, 1), "intercept": pz.HalfNormal(500), "kappa": pz.HalfNormal(0.5)}),
        ("lognormal", {"phi": pz.Laplace(0, 0.2), "sigma": pz.Uniform(0.05, 1)}),
    ],
)
def test_priors_of_other_families_converge_at_the_defaults(family, priors, sampler):
    spec = zoo.PeriodicAR(2, family, priors=priors)
    fit = spec.fit(zoo.datasets.furnas(), sampler=sampler, seed=1, progress=False)
    assert all(check.verdict == "pass" for check in fit.convergence)


@pytest.mark.validation
def test_the_gamma_kernel_converges_on_every_bundled_station():
    for _, y in zoo.datasets.ons_flows().items():
        fit = zoo.PeriodicAR("bic").fit(y, sampler="reference", seed=1, progress=False)
        assert fit.summary()["r_hat"].max() < 1.01, y.name


@pytest.mark.validation
@pytest.mark.parametrize("station", ["097_monte_claro", "286_quebra_queix", "254_p_cavalo", "cauquenes"])
def test_nuts_does_not_diverge_on_flashy_rivers(station, request):
    if station == "cauquenes":
        y = zoo.read_series(request.getfixturevalue("records") / station / "runoff.csv")
    else:
        y = zoo.datasets.ons_flows()[station]
    spec = zoo.PeriodicAR(2)
    fit = spec.fit(y, seed=1, progress=False)
    print(f"\n{station}:", ", ".join(f"{check.name} {check.value:.4g}" for check in fit.convergence))
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert_agree(fit, spec.fit(y, sampler="reference", seed=1, progress=False))
