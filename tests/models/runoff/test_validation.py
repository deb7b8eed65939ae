import warnings
from functools import cache

import arviz_stats
import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.agreement import FALSE_ALARM, assert_agree
from zoo.models.runoff.analyses.simulated import simulated_basin

pytestmark = pytest.mark.validation

FAMILIES = ("gamma", "lognormal")
CASES = [
    (river, variant, family)
    for river, variants in {"serra_da_mesa": "abcde", "cauquenes": "be", "gunnison": "be"}.items()
    for variant in variants
    for family in FAMILIES
]


@cache
def read(folder):
    if folder.name == "gunnison":
        basin = zoo.datasets.gunnison()
        return basin.flow, basin.rainfall.mean("gauge")
    flow, rain = (
        pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True) for name in ("runoff", "rainfall")
    )
    return flow.iloc[:, 0], rain.mean(axis=1)


def loo_of(fit):
    """ArviZ warns of any high k. The test counts them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Estimated shape parameter of Pareto")
        return fit.loo()


def assert_samplers_converge_and_agree(spec, flow, rain):
    """A fit that has not converged warns, and so fails."""
    samplers = [
        name for name in ("nuts", "reference", "hamiltonian") if name in spec.bind(flow, rain)[0].samplers
    ]
    fits = [spec.fit(flow, rain, sampler, seed=1, progress=False) for sampler in samplers]
    for fit in fits:
        table = fit.summary()
        print(
            f"\n{fit.sampler}: R-hat {table['r_hat'].max():.4f}, bulk ESS {table['ess_bulk'].min():.0f}",
            end="",
        )
    k = loo_of(fits[0]).pareto_k
    print(f"\nPareto k: largest {float(k.max()):.2f}, {int((k >= 0.7).sum())} of {k.size} high")
    assert (k < 0.7).mean() >= 0.98
    for fit in fits[1:]:
        assert_agree(fits[0], fit)


@pytest.mark.parametrize(("river", "variant", "family"), CASES)
def test_real_rivers(records, river, variant, family):
    spec = zoo.TransferRunoff(variant, family, seasonal=river == "gunnison")
    assert_samplers_converge_and_agree(spec, *read(records / river))


@pytest.mark.parametrize(
    "spec",
    [zoo.TransferRunoff(returns="diminishing"), zoo.TransferRunoff(priors="paper")],
    ids=["diminishing", "paper"],
)
def test_other_returns_and_priors(records, spec):
    assert_samplers_converge_and_agree(spec, *read(records / "serra_da_mesa"))


@pytest.mark.parametrize(
    "priors",
    [{"rho": pz.Uniform(0.1, 0.2)}, {"sigma_E": pz.HalfNormal(0.5), "shape": pz.Gamma(2, 0.02)}],
    ids=["rho", "spreads"],
)
def test_priors_that_the_kernel_takes(records, priors):
    assert_samplers_converge_and_agree(zoo.TransferRunoff(priors=priors), *read(records / "serra_da_mesa"))


@pytest.mark.parametrize("family", FAMILIES)
def test_coefficients_that_nuts_samples_itself_agree_with_those_that_the_kernel_integrates(records, family):
    """The cuts lie beyond the posterior, so they leave it as it was."""
    normals = {"alpha": (5, 2), "gamma": (0, 0.01), "E0": (1, 2)}
    cut = {name: pz.TruncatedNormal(mu, sd, mu - 6 * sd, mu + 6 * sd) for name, (mu, sd) in normals.items()}
    cut["sigma_E"] = pz.Truncated(pz.LogNormal(np.log(0.15), 0.5), 0.01, 1)
    fits = (
        zoo.TransferRunoff(family=family, priors=priors).fit(
            *read(records / "serra_da_mesa"), sampler, seed=1, progress=False
        )
        for sampler, priors in {"nuts": cut, "reference": normals | {"sigma_E": (0.15, 0.5)}}.items()
    )
    assert_agree(*fits)


def test_plain_pymc_finds_the_same_posterior(fit, twin):
    with fit.spec.build(fit.y, twin.rain):
        trace = pm.sample(500, tune=300, chains=4, random_seed=1, quiet=True)
    table = arviz_stats.summary(trace, var_names=list(twin.truth), round_to="none")
    assert_agree(fit, table.loc[list(twin.truth)])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("variant", "returns"), [*((v, "proportional") for v in "abcde"), ("b", "diminishing")]
)
def test_the_twins_parameters_are_recovered(variant, returns, family):
    spec = zoo.TransferRunoff(variant, family, returns)
    flow, rain, truth = simulated_basin(spec, seed=1)
    posterior = spec.fit(flow, rain, "reference", tune=200, seed=1, progress=False).posterior
    scores = []
    for name, value in truth.items():
        scale = np.log if name.startswith(("s", "kappa")) else np.positive
        draws = scale(posterior[name])
        scores += np.ravel(
            (draws.mean(("chain", "draw")) - scale(value)) / draws.std(("chain", "draw"))
        ).tolist()
    print(f"\nfarthest parameter: {np.abs(scores).max():.1f} posterior sd", end=" ")
    assert np.abs(scores).max() < stats.norm.isf(FALSE_ALARM / (2 * len(scores)))
    # A posterior as wide as the prior would pass too. Under diminishing returns, κ shares the decay with ρ.
    assert posterior["rho"].std() < (0.06 if returns == "proportional" else stats.beta(2, 2).std() / 2)
