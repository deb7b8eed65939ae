import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import special, stats

import zoo
from tests.agreement import assert_agree, weighted_summary
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN
from zoo.core.data import Data
from zoo.models.runoff.inputs import typical
from zoo.models.runoff.kernels.cubs import conjugate_filter
from zoo.models.runoff.kernels.static import PriorArrays, Target, evaluate
from zoo.numerics.system import System

RMS = typical(RAIN.to_numpy())


@pytest.mark.parametrize("variance", [0.01, 0.5, 1e6])
def test_a_conjugate_update_is_that_of_the_gamma_prior(variance):
    shape, flow, mean = 8.0, 3.0, 2.0
    system = System.of(F=[1], V=1 / shape, m0=[mean], C0=[[variance]])
    filtered = conjugate_filter(system, np.log([flow]))
    r, s = 1 / variance + shape, np.exp(mean) / variance + shape * flow
    assert filtered.m[1, 0] == pytest.approx(np.log(s / r))
    assert filtered.L[1, 0, 0] ** 2 == pytest.approx(1 / r)


@pytest.mark.parametrize(
    ("priors", "expected"),
    [
        (
            {"rho": pz.Uniform(0.1, 0.2), "kappa": pz.Exponential(200), "shape": pz.Gamma(3, 0.2)}
            | {"sigma_E": pz.HalfNormal(0.3), "sigma_gamma": pz.InverseGamma(3, 0.002)},
            [
                stats.uniform(0.1, 0.1),
                stats.expon(0, 0.005),
                stats.gamma(3, 0, 5),
                stats.halfnorm(0, 0.3),
                stats.invgamma(3, 0, 0.002),
            ],
        ),
        (
            {
                "rho": (8, 2),
                "kappa": (0.01, 0.5),
                "shape": (20, 0.7),
                "sigma_E": (0.2, 1),
                "sigma_gamma": (1e-3, 2),
            },
            [
                stats.beta(8, 2),
                *(stats.lognorm(s, 0, m) for m, s in [(0.01, 0.5), (20, 0.7), (0.2, 1), (1e-3, 2)]),
            ],
        ),
        (
            "paper",  # The root of an inverse gamma is a generalised gamma.
            [
                stats.uniform(),
                stats.lognorm(1, 0, 0.3 / RMS),
                stats.gamma(0.01, 0, 100),
                *(stats.gengamma(0.01, -2, 0, 0.1 / unit) for unit in (1, RMS)),
            ],
        ),
    ],
)
def test_the_kernels_prior_is_scipys(priors, expected):
    layout, design, named = zoo.TransferRunoff("d", returns="diminishing", priors=priors).problem(
        Data.of(FLOW, RAIN)
    )
    target = Target(
        design, PriorArrays.of(layout, named, RMS), False, np.array([0.0, -2, 0, -2, -5]), np.eye(5)
    )
    differences = []
    for u in np.random.default_rng(0).normal(size=(4, 5)):
        at = evaluate(target, u, np.empty((0, 0)))
        positive = [at.kappa, 1 / at.variance[0], *np.sqrt(at.variance[1:]) / [1, RMS]]
        # The kernel moves in a logit, and in logs or a map of them that keeps volumes.
        jacobian = stats.logistic.logpdf(u[0]) + np.log(positive).sum()
        density = sum(prior.logpdf(x) for prior, x in zip(expected, [at.rho, *positive], strict=True))
        differences.append(at.log_prior - density - jacobian)
    assert np.ptp(differences) < 1e-9


@pytest.mark.parametrize(
    ("variant", "family", "returns"),
    [
        ("b", "gamma", "diminishing"),
        pytest.param("a", "gamma", "proportional", marks=pytest.mark.validation),
        pytest.param("c", "lognormal", "proportional", marks=pytest.mark.validation),
    ],
)
def test_the_reference_matches_importance_sampling_from_the_prior(variant, family, returns):
    # So skewed a Gamma is far from the CUBS proposal, and only a right accept step recovers it.
    flow, rain, draws, rng = FLOW[:13], RAIN[:13], 400_000, np.random.default_rng(0)
    spreads = {"shape": (2, 0.2), "sigma_y": (0.6, 0.2), "sigma_E": (0.2, 0.3), "sigma_alpha": (0.1, 0.3)}
    spec = dense.specification(variant, family, returns, rho=(4, 4), kappa=(0.004, 0.3), **spreads)
    prior = {name: rng.normal(*dense.NORMALS[name], draws) for name in ("alpha", "gamma", "E0")}
    prior |= {name: rng.lognormal(np.log(a), b, draws) for name, (a, b) in spreads.items()}
    prior |= {"rho": rng.beta(4, 4, draws), "kappa": rng.lognormal(np.log(0.004), 0.3, draws)}
    alpha, effect, log_weight = prior["alpha"], prior["E0"], 0.0
    for y, x in zip(flow, rain, strict=True):
        effect = prior["rho"] * effect
        if variant == "b":
            effect += -np.expm1(-prior["kappa"] * x) * (prior["gamma"] / prior["kappa"] - effect)
            effect += rng.normal(0, prior["sigma_E"])
        else:
            effect += prior["gamma"] * x
        alpha = rng.normal(alpha, (variant == "c") * prior["sigma_alpha"])
        if np.isfinite(y) and family == "gamma":
            log_weight += stats.gamma.logpdf(y, prior["shape"], scale=np.exp(alpha + effect) / prior["shape"])
        elif np.isfinite(y):
            log_weight += stats.norm.logpdf(np.log(y), alpha + effect, prior["sigma_y"])

    fit = spec.fit(flow, rain, "reference", draws=2500, tune=100, seed=1, progress=False)
    weight, values = special.softmax(log_weight), pd.DataFrame(prior)[list(spec.parameter_dims)]
    assert_agree(fit, weighted_summary(values, weight))


@pytest.mark.validation
def test_the_units_of_flow_and_rain_change_only_the_units_of_the_answer(fit, twin):
    other = zoo.TransferRunoff().fit(
        35.3 * fit.y, twin.rain / 25.4, "reference", tune=100, seed=2, progress=False
    )
    table = other.summary()
    table.loc["alpha", "mean"] -= np.log(35.3)
    table.loc["gamma"] /= 25.4
    assert_agree(fit, table)
