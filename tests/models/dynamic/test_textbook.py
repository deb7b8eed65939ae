"""The textbook samplers."""

from types import SimpleNamespace

import arviz_stats
import numpy as np
import preliz as pz
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.models.dynamic import paper
from tests.models.dynamic.examples import IGUACU, NILE, SEA, fitted, with_gaps
from zoo.models.dynamic.kernels import textbook
from zoo.sampling.kernel import acceptance_rates


def assert_paths_agree(*fits):
    (name,) = fits[0].spec.state_dims
    thinned = (fit.thinned(4000).posterior[[name]] for fit in fits)
    ours, theirs = (arviz_stats.summary(paths, round_to="none") for paths in thinned)
    assert_agree(SimpleNamespace(summary=lambda: ours), theirs)


@pytest.mark.parametrize(
    ("family", "prior"),
    [("Gamma", stats.gamma(0.5, scale=2)), ("InverseGamma", stats.invgamma(0.5, scale=0.5))],
)
def test_a_variance_is_drawn_from_its_conditional(family, prior):
    errors, grid, rng = (
        np.array([1.0, -2.0, 0.5, 3.0]),
        np.geomspace(0.05, 1e4, 5000),
        np.random.default_rng(1),
    )
    mass = prior.pdf(grid) * stats.norm.pdf(errors[:, np.newaxis], 0, grid**0.5).prod(axis=0) * grid
    chain = [1.0]
    for _ in range(20_000):
        chain.append(textbook.variance(chain[-1], errors, (family, 0.5, 0.5), rng)[0])
    draws = chain[20::20]
    assert stats.kstest(draws, lambda v: np.interp(v, grid, mass.cumsum() / mass.sum())).pvalue > 1e-3


@pytest.mark.slow
def test_the_constant_model_matches_quadrature():
    y = with_gaps(NILE[10:40])
    fit = fitted(zoo.LocalLevel(), y, sampler="textbook", draws=12_000, tune=200)
    assert_agree(fit, paper.level_posterior(fit.spec, y))


@pytest.mark.slow
def test_the_regression_matches_quadrature():
    y = with_gaps(IGUACU[:26])
    fit = fitted(zoo.DynamicRegression(), y, SEA, "textbook", draws=2000, tune=50)
    assert_agree(fit, paper.regression_posterior(fit.spec, y, SEA[:26]))
    moved = (fit.posterior["discount"].diff("draw") != 0).mean().item()
    assert acceptance_rates(fit.tree["sample_stats"]) == {"discount": pytest.approx(moved, abs=1e-3)}


@pytest.mark.parametrize(
    ("spec", "x"),
    [
        (zoo.LocalLevel(V=100), None),
        (zoo.LocalLevel(V=4e4, W=1e4), None),
        (zoo.LocalLevel(W=0), None),
        (zoo.DynamicRegression(0.7), SEA),
        (zoo.DynamicRegression(1), SEA),
    ],
)
def test_the_paths_are_its_own_and_agree_with_the_engines_across_gaps(spec, x, monkeypatch):
    y = with_gaps(IGUACU[:26])
    reference = fitted(spec, y, x)
    monkeypatch.setattr(type(spec), "draw_states", None)
    fit = fitted(spec, y, x, "textbook", draws=500, tune=20)
    assert_agree(fit, reference)
    assert_paths_agree(fit, reference)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (zoo.LocalLevel(interventions="1899"), "interventions"),
        (zoo.LocalLevel(priors={"W": pz.HalfNormal(1)}), "prior for W"),
        (zoo.DynamicRegression(C0=[1, 0]), "C0"),
        (zoo.DynamicRegression(C0=[[1, 2], [2, 4]]), "C0"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(spec, cause):
    with pytest.raises(ValueError, match=f"'textbook' .*{cause}"):
        spec.fit(NILE, sampler="textbook")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("model", "river", "draws"),
    [
        ("level", "nile", 15_000),
        ("level", "furnas", 60_000),
        ("level", "dry", 60_000),
        ("regression", "iguacu", 2000),
        ("regression", "furnas", 2000),
        ("regression", "dry", 2000),
    ],
)
def test_it_agrees_with_nuts_on_real_rivers(model, river, draws, request):
    if river == "dry":
        y = request.getfixturevalue("dry_river")["2003":"2008"]
    else:
        furnas = zoo.datasets.furnas()["1951":"2010"].resample("YS").mean()
        y = {"nile": with_gaps(NILE), "iguacu": with_gaps(IGUACU), "furnas": furnas}[river]
    sea = zoo.datasets.nino12() if river == "dry" else SEA
    spec, x = (zoo.LocalLevel(), None) if model == "level" else (zoo.DynamicRegression(), sea)
    fit, nuts = fitted(spec, y, x, "textbook", draws=draws, tune=500), fitted(spec, y, x, "nuts")
    print(acceptance_rates(fit.tree["sample_stats"]), [check.finding for check in fit.convergence])
    assert_agree(fit, nuts)
    assert_paths_agree(fit, nuts)
