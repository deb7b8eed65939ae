import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

import zoo
from tests.agreement import assert_agree
from tests.models.dynamic import paper
from tests.models.dynamic.examples import IGUACU, NILE, SEA, fitted, iguacu_fit, nile_fit, with_gaps

DAM = {"1899": {"shift": -200, "variance": 2500}}
LEVELS = [{}, {"V": 15000}, {"W": 0}, {"interventions": DAM}]


def jumps(spec):
    return {28: (-200, 2500)} if spec.interventions else None


def density_of(model, **point):
    return model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point)


@pytest.mark.parametrize("settings", LEVELS)
def test_the_levels_kernel_matches_quadrature(settings):
    fit = fitted(zoo.LocalLevel(**settings), y := with_gaps(NILE))
    assert_agree(fit, paper.level_posterior(fit.spec, y, jumps(fit.spec)))


@pytest.mark.parametrize("discount", [None, 0.9])
def test_the_regressions_kernel_matches_quadrature(discount):
    fit = fitted(zoo.DynamicRegression(discount), y := with_gaps(IGUACU), SEA)
    assert_agree(fit, paper.regression_posterior(fit.spec, y, SEA[:55]))


def test_the_levels_pymc_model_has_the_papers_density():
    y = with_gaps(NILE)
    model = zoo.LocalLevel(m0=900, C0=1e5, scale=200, interventions=DAM).build(y)
    path = paper.stacked(paper.constant_model(y, 120**2, 40**2, 900, 1e5, {28: (-200, 2500)}))
    expected = np.nansum(stats.norm.logpdf(y, path["f"], np.sqrt(path["Q"])))
    found = density_of(model, total_log__=np.log(16000), share_logodds__=np.log(1 / 9))
    jacobian = 16000 / (4 * 120 * 40)
    assert_allclose(found, expected + stats.halfnorm(scale=200).logpdf([120, 40]).sum() + np.log(jacobian))


def test_the_regressions_pymc_model_is_the_papers_student_likelihood_times_its_posterior_of_V():
    x = SEA[:55] - 20
    model = zoo.DynamicRegression(m0=100, C0=1e4, n0=3, d0=1e5, intercept=False).build(IGUACU, x)
    path = paper.stacked(paper.dynamic_regression(IGUACU, x, 0.9, 100, 1e4, 3, 1e5))
    expected = (
        stats.t.logpdf(IGUACU, path["n"] - 1, path["f"], np.sqrt(path["Q"])).sum()
        + stats.invgamma(29, scale=29 * path["S"][-1]).logpdf(4e4)
        + stats.beta(4, 1).logpdf(0.9)
    )
    assert_allclose(
        density_of(model, Q_log__=np.log(4e4 / 0.9), discount_logodds__=np.log(9)), expected + np.log(0.9)
    )


def test_with_both_variances_fixed_the_paths_are_the_smoothers():
    fit = fitted(zoo.LocalLevel(V=15099, W=1469.1, m0=1000, C0=1e5), y := with_gaps(NILE))
    model = UnobservedComponents(y.to_numpy(), "llevel")
    model.initialize_known([1000], [[1e5 + 1469.1]])
    smoothed, level = model.smooth([15099, 1469.1]), fit.posterior["level"]
    spread = np.sqrt(smoothed.smoothed_state_cov[0, 0])
    assert abs((level.mean(("chain", "draw")) - smoothed.smoothed_state[0]) / spread).max() < 4.5 / 4000**0.5
    assert_allclose(level.std(("chain", "draw")), spread, rtol=4.5 / 8000**0.5)


def test_the_last_coefficients_follow_the_filters_student_law():
    fit = fitted(zoo.DynamicRegression(0.9), IGUACU, SEA)
    last = fit.filter().isel(time=-1)
    for i in range(2):
        law = stats.t(last["n"].item(), last["m"].item(i), np.sqrt(last["C"].item(i, i)))
        assert stats.kstest(fit.posterior["theta"][:, :, -1, i].to_numpy().ravel(), law.cdf).pvalue > 0.001


def test_the_log_likelihood_is_one_step_ahead_on_the_scale_of_the_data():
    fit = fitted(zoo.LocalLevel(transform="log"), y := with_gaps(NILE))
    logs, draw = np.log(y), fit.posterior.isel(chain=1, draw=7)
    z = (logs - logs.mean()) / logs.std()
    path = paper.stacked(
        paper.constant_model(z, draw["V"].item(), draw["W"].item(), fit.spec.m0, fit.spec.C0)
    )
    law = stats.lognorm(logs.std() * np.sqrt(path["Q"]), scale=np.exp(logs.mean() + logs.std() * path["f"]))
    assert_allclose(fit.idata["log_likelihood"]["y"][1, 7], law.logpdf(y)[y.notna()])


def test_loo_prefers_the_sea_for_the_iguacu_and_an_intervention_for_the_nile():
    assert zoo.compare({"level": fitted(zoo.LocalLevel(), IGUACU), "sea": iguacu_fit()}).index[0] == "sea"
    dam = fitted(zoo.LocalLevel(interventions="1899"), NILE)
    assert zoo.compare({"drift": nile_fit(), "shift": dam}).index[0] == "shift"


def test_prior_records_have_the_laws_that_the_filter_forecasts():
    spec = zoo.DynamicRegression(0.8, m0=[600, 0], C0=[1e4, 10], n0=8, d0=8e4)
    records = spec.prior_predictive(IGUACU[:12], SEA, draws=300, seed=1)["prior_predictive"]["y"][0]
    F, ranks = np.c_[np.ones(12), SEA[:12]], []
    for y in records.to_numpy():
        path = paper.stacked(
            paper.multiple_regression(y, F, 0.8, np.array([600, 0]), np.diag([1e4, 10]), 8, 8e4)
        )
        ranks += list(stats.t.cdf(y, path["n"] - 1, path["f"], np.sqrt(path["Q"])))
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


@pytest.mark.validation
@pytest.mark.parametrize("sampler", zoo.LocalLevel().samplers)
def test_every_sampler_converges_to_the_exact_posterior_of_the_nile(sampler):
    fit = fitted(zoo.LocalLevel(), NILE, sampler=sampler, draws=15_000 if sampler == "textbook" else None)
    assert_agree(fit, paper.level_posterior(fit.spec, NILE))
    assert_agree(fit, nile_fit())


@pytest.mark.validation
@pytest.mark.parametrize("sampler", zoo.DynamicRegression().samplers)
def test_every_sampler_converges_to_the_exact_posterior_of_the_iguacu(sampler):
    fit = fitted(zoo.DynamicRegression(), IGUACU, SEA, sampler)
    assert_agree(fit, paper.regression_posterior(fit.spec, IGUACU, SEA[:55]))


@pytest.mark.validation
@pytest.mark.parametrize(
    ("spec", "x"),
    [(zoo.LocalLevel(V=4e4), None), (zoo.LocalLevel(V=4e4, W=1e3), None), (zoo.DynamicRegression(0.9), SEA)],
)
def test_nuts_agrees_with_the_kernel_when_parameters_are_fixed(spec, x):
    assert_agree(fitted(spec, IGUACU, x, "nuts"), fitted(spec, IGUACU, x))


@pytest.mark.validation
def test_nuts_converges_on_the_great_salt_lake(records):
    lake, nao = (
        pd.read_csv(records / name, index_col=0, parse_dates=True).iloc[:, 1]
        for name in ("great_salt_lake_annual.csv", "nao_hurrell_station_djfm.csv")
    )
    for spec, x in ((zoo.LocalLevel(), None), (zoo.DynamicRegression(window=10), nao)):
        assert_agree(fitted(spec, lake["1901":"1995"], x, "nuts"), fitted(spec, lake["1901":"1995"], x))


@pytest.mark.validation
def test_nuts_converges_on_monthly_flow():
    flow, sea = zoo.datasets.ons_flows()["074_g_b_munhoz"]["1981":"2010"], zoo.datasets.nino12()
    spec = zoo.DynamicRegression(window=12, transform="log-seasonal")
    assert_agree(fitted(spec, flow, sea, "nuts"), fitted(spec, flow, sea))
