import inspect
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
import shapely
import xarray as xr

import zoo
from tests.models.joint.examples import EXAMPLES
from tests.models.joint.fits import FLOW, SPEC, joint_fit
from tests.models.rainfall.fits import RAIN, TWIN
from tests.test_contract import interpreted
from zoo.models.joint import model as written_form
from zoo.models.joint.inputs import JointData
from zoo.models.runoff.fit import RunoffFit

SAMPLES = ("chain", "draw")


def test_the_flow_does_not_inform_the_rain():
    with pytest.warns(zoo.ConvergenceWarning):
        alone = SPEC.rainfall.fit(
            RAIN[:42], None, "reference", draws=50, tune=20, chains=2, seed=1, progress=False
        )
    xr.testing.assert_equal(joint_fit().rainfall.posterior, alone.posterior)
    assert list(joint_fit().summary().index[:5]) == ["beta", "sigma2", "zeta2", "lam", "alpha"]


def test_a_forecast_runs_from_the_gauges_to_the_basin_to_the_flow():
    fit = joint_fit()
    chain = fit.forecast_chain(4, seed=1)
    np.testing.assert_array_equal(chain["flow"], fit.forecast(4, seed=1))
    np.testing.assert_array_equal(chain["basin_rain"][..., :2], fit.basin_rain[..., -2:])
    np.testing.assert_array_equal(chain["rainfall"][0, 0, :2], RAIN[40:42])
    assert "run on to 1988-01-01" in fit.notes[-1]
    february = chain.sel(time="1988-02-01")
    assert xr.corr(february["rainfall"].mean("gauge"), february["basin_rain"]) > 0.9
    assert xr.corr(february["basin_rain"], february["flow"]) > 0.3
    assert fit.forecast_chain(1, seed=1).sizes["time"] == 1


def test_a_mean_that_a_few_draws_decide_is_flagged():
    fit = joint_fit()
    tree = fit.tree.copy(deep=True)
    tree["posterior"]["basin_rain"].values[0, 0, -1] = 10_000
    with pytest.warns(zoo.DataWarning, match="1988-01-01 is set by a few"):
        type(fit)(fit.spec, fit.data, tree).forecast(2, seed=1)


def test_a_scenario_replaces_the_rain():
    wet, dry = (joint_fit().forecast(3, np.full(3, depth), seed=1) for depth in (400.0, 0.0))
    assert wet.mean() > 1.5 * dry.mean()
    with pytest.raises(zoo.DataError, match="not the gauges that were fitted"):
        joint_fit().forecast(3, RAIN)


def test_the_rivals_take_their_rain_as_exact():
    with pytest.warns(zoo.ConvergenceWarning):
        thiessen, mean = map(joint_fit().with_known_rain, ("Thiessen", "posterior mean"))
    expected = joint_fit().compare_thiessen()
    np.testing.assert_allclose(mean.data.x[0].values, expected["mean"])
    np.testing.assert_allclose(thiessen.data.x[0].values, expected["thiessen"].fillna(expected["mean"]))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # A hundred draws are too few for LOO.
def test_the_comparison_scores_the_months_held_out():
    table = joint_fit().compare_rain(FLOW, seed=2)
    assert list(table.index) == ["joint", "posterior mean", "Thiessen"]
    assert (table["n_out"] == 8).all()
    assert table["gamma"]["joint"] == pytest.approx(joint_fit().summary()["mean"]["gamma"])
    assert (table["MAPE_out"] < 0.25).all()
    with pytest.raises(zoo.DataError, match="no monthly flow after"):
        joint_fit().compare_rain(FLOW[:40])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_the_rivals_forecast_from_the_same_paths_of_rain_and_climatology_is_shown():
    fit, late = joint_fit(), FLOW[40:]
    chain = fit.forecast_chain(8, seed=2)
    mean, thiessen = (fit._ensemble(name, chain) for name in ("posterior mean", "Thiessen"))
    # The gauges run two months past the flow.
    np.testing.assert_allclose(mean[1, 7, :2], fit.basin_rain[..., -2:].mean(SAMPLES))
    np.testing.assert_array_equal(mean[..., 2:], chain["basin_rain"][..., 2:])
    np.testing.assert_allclose(
        thiessen[1, 7], zoo.thiessen(chain["rainfall"][1, 7].drop_vars(SAMPLES), TWIN.outline)
    )

    table = fit.compare_rain(FLOW, seed=2, prob=0.8)
    np.testing.assert_allclose(table["CRPS_out"], table["CRPS_out"]["joint"], rtol=0.2)
    assert (table["prob"] == 0.8).all()
    pasts = (fit.y[fit.y.index.month == date.month].to_numpy() for date in late.index)
    crps = [
        abs(p - flow).mean() - abs(p - p[:, None]).mean() / 2 for p, flow in zip(pasts, late, strict=True)
    ]
    np.testing.assert_allclose(table["climatology_crps"], np.mean(crps))


def test_priors_go_to_the_part_that_has_the_parameter():
    priors = {"lam": pz.Uniform(0, 0.001), "rho": pz.Uniform(0.3, 0.4), "beta": (20, 10)}
    spec = replace(SPEC, runoff=zoo.TransferRunoff(priors={"rho": (8, 2), "alpha": (5, 1)}), priors=priors)
    described = spec.describe_priors(FLOW, RAIN)
    assert [described[name][:9] for name in (*priors, "alpha")] == [
        "Uniform(l",
        "Uniform(l",
        "Gamma(alp",
        "Normal(me",
    ]
    assert replace(spec, priors={}).describe_priors(FLOW, RAIN)["rho"] == "Beta(8, 2)"
    with pytest.warns(zoo.ConvergenceWarning):
        fit = spec.fit(FLOW, RAIN, "reference", draws=10, tune=5, chains=2, seed=1, progress=False)
    assert 0.3 < fit.posterior["rho"].min() < fit.posterior["rho"].max() < 0.4
    assert fit.posterior["lam"].max() < 0.001


@pytest.mark.parametrize("sampler", ["nuts", "reference"])
def test_a_prior_that_the_runoffs_kernel_cannot_take_is_refused_under_every_sampler(sampler, monkeypatch):
    monkeypatch.setattr(
        zoo.TruncatedPowerRainfall, "sample_draws", lambda *args: pytest.fail("Sampling began.")
    )
    with pytest.raises(ValueError, match="only a Normal prior for alpha"):
        replace(SPEC, priors={"alpha": pz.Laplace(5, 1)}).fit(FLOW, RAIN, sampler)


def test_the_textbook_sampler_is_refused_and_left_to_the_parts():
    assert "textbook" not in SPEC.samplers
    assert "textbook" in set(SPEC.rainfall.samplers) & set(SPEC.runoff.samplers)
    with pytest.raises(ValueError, match=r"no sampler 'textbook'.*give 'textbook' to each part"):
        SPEC.fit(FLOW, RAIN, "textbook")


def test_the_tree_covers_both_parts_and_pymc_keeps_their_paths():
    fit, parts = joint_fit().thinned(30), SPEC.model(FLOW[3:40], RAIN[:42])
    assert list(parts) == ["rainfall", "runoff"]
    with interpreted():
        tree = fit.to_arviz(prior_draws=3)
        for group in ("prior", "log_prior"):
            assert set(fit.spec.parameter_dims) <= set(tree[group].data_vars)
        # A path that PyMC took for another model's would be drawn afresh, from its prior.
        for model, record in zip(parts.values(), (fit.rainfall.observations, fit.y), strict=True):
            drawn = pm.sample_posterior_predictive(tree, model, random_seed=1, progressbar=False)
            assert np.corrcoef(drawn["posterior_predictive"]["y"].mean(SAMPLES), record)[0, 1] > 0.9


def test_the_checks_cover_both_parts_and_notice_a_lagging_chain():
    fit = joint_fit()
    report = fit.check()
    assert {"Response to rain", "Rain: Dry months", "Rain: LOO Pareto k"} <= {check.name for check in report}
    assert report["Runoff runs"].verdict == "pass"
    tree = fit.tree.copy(deep=True)
    tree["posterior"]["rho"].values.sort(axis=1)
    assert type(fit)(fit.spec, fit.data, tree)._memory_check().verdict == "fail"


@pytest.mark.parametrize(
    ("flow", "rain", "cause"),
    [
        (RAIN, FLOW, "flow and then the network"),
        (FLOW, None, "flow and then the network"),
        (FLOW, TWIN.basin_rain, "network of gauges"),
        (FLOW, RAIN[:40], "does not cover 1987-12-01"),
        (FLOW.set_axis(pd.date_range("1985", periods=48)), RAIN, "steps must be equal"),
        (FLOW.where(FLOW.min() < FLOW, -1.0), RAIN, "flow is negative"),
        (FLOW, RAIN.assign_coords(lat=-RAIN["lat"]), "far from the gauges"),
        (FLOW, RAIN.assign_coords(lon=RAIN["lat"], lat=RAIN["lon"]), "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_are_refused_before_the_rain_is_sampled(flow, rain, cause, monkeypatch):
    monkeypatch.setattr(
        zoo.TruncatedPowerRainfall, "sample_draws", lambda *args: pytest.fail("Sampling began.")
    )
    with pytest.raises(zoo.DataError, match=cause):
        SPEC.fit(flow, rain)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"basin": None}, "needs the outline"),
        ({"rainfall": zoo.TransferRunoff()}, "rainfall must be"),
        ({"rainfall": zoo.TruncatedPowerRainfall(("elevation",))}, "elevation all over the basin"),
        ({"cells": 0}, "cells"),
        ({"priors": {"kappa": (1, 1)}}, "must be one of"),
        ({"priors": {"rho": pz.Normal(0, 1)}}, "support"),
        ({"priors": {"rho": (8, 2)}, "runoff": zoo.TransferRunoff(priors="paper")}, "paper"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        zoo.RainfallRunoff(**{"basin": TWIN.outline} | arguments)


def test_the_outline_is_kept_exactly():
    assert shapely.from_wkt(SPEC.basin).equals(TWIN.outline)
    assert zoo.RainfallRunoff(basin=SPEC.basin) == zoo.RainfallRunoff(basin=TWIN.outline)


def test_a_backtest_learns_the_rain_only_once_it_is_past():
    spec, flow, rain = EXAMPLES[0]
    run = {"start": flow.index[-3], "horizon": 2, "sampler": "reference", "draws": 10, "tune": 2, "chains": 2}
    storm = rain.where(rain["time"] != flow.index[-2], 3 * rain)
    with pytest.warns(zoo.ConvergenceWarning):
        usual, other = (zoo.backtest(spec, flow, x, seed=1, progress=False, **run) for x in (rain, storm))
    assert (usual["forecast"] != other["forecast"]).any(("lead", "sample")).values.tolist() == [
        False,
        False,
        True,
    ]
    np.testing.assert_allclose(usual["forecast"].median("sample")[:, 0], usual["observed"][:, 0], rtol=0.4)


def test_a_later_history_moves_the_forecast_as_it_does_under_the_true_rain():
    fit, time, rng = joint_fit(), FLOW.index[45:46], np.random.default_rng(1)
    medians = []
    for flow in (FLOW[3:45], FLOW[3:45].mask(FLOW.index[3:45] > FLOW.index[41], 3 * FLOW)):
        history = JointData.of(flow, RAIN[:45])
        known = RunoffFit.forecast_paths(fit.runoff, history.given(TWIN.basin_rain), time, (), rng)
        medians.append(np.log(np.median([fit.forecast_paths(history, time, (), rng), known], axis=(1, 2))))
    usual, flood = medians
    assert (flood - usual).min() > 0.1  # Or a forecast that ignored the history would pass.
    np.testing.assert_allclose(*(flood - usual), atol=0.1)
    np.testing.assert_allclose(*usual, atol=0.1)


def test_the_manual_shows_the_source_of_the_model():
    manual = (Path(__file__).parents[3] / "docs" / "joint.md").read_text("utf-8")
    assert f"```py\n{inspect.getsource(written_form.model)}```" in manual
