import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import zoo
from tests.models.joint.examples import EXAMPLES
from tests.models.joint.fits import FLOW, SPEC, joint_fit
from tests.models.rainfall.fits import RAIN, TWIN
from zoo.models.joint.data import JointData
from zoo.models.runoff.fit import RunoffFit

SAMPLES = ("chain", "draw")


def test_the_flow_does_not_inform_the_rain():
    with pytest.warns(zoo.ConvergenceWarning):
        alone = SPEC.rainfall.fit(
            RAIN[:42], None, "reference", draws=50, tune=20, chains=2, seed=1, progress=False
        )
    xr.testing.assert_equal(joint_fit().rainfall.posterior, alone.posterior)
    assert list(joint_fit().summary().index[:5]) == ["beta", "sigma2", "zeta2", "lam", "alpha"]


def test_each_draws_likelihood_is_that_of_its_own_rain():
    fit = joint_fit()
    one = xr.DataTree.from_dict({"posterior": fit.runoff.posterior.isel(chain=[1], draw=[7])})
    own, mean = (
        RunoffFit(fit.spec.runoff, fit.data.given(rain.to_series()), one).log_likelihood_terms()[0, 0]
        for rain in (fit.basin_rain[1, 7], fit.basin_rain.mean(SAMPLES))
    )
    terms = fit.idata["log_likelihood"]["y"][1, 7]
    # Not exactly: a plain fit scales its priors by its own rain.
    assert abs(terms - own).max() < abs(terms - mean).max() / 20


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
    tree = fit._tree.copy(deep=True)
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


def test_the_checks_cover_both_parts_and_notice_a_lagging_chain():
    fit = joint_fit()
    report = fit.check()
    assert {"Response to rain", "Rain: Dry months", "Rain: LOO Pareto k"} <= {check.name for check in report}
    assert report["Runoff runs"].verdict == "pass"
    tree = fit._tree.copy(deep=True)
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
        (FLOW.where(FLOW.min() < FLOW, 0.0), RAIN, "zero or negative"),
        (FLOW, RAIN.assign_coords(lat=-RAIN["lat"]), "far from the gauges"),
        (FLOW, RAIN.assign_coords(lon=RAIN["lat"], lat=RAIN["lon"]), "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_are_refused_before_the_rain_is_sampled(flow, rain, cause, monkeypatch):
    monkeypatch.setattr(zoo.TruncatedPowerRainfall, "_sample", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError, match=cause):
        SPEC.fit(flow, rain)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"basin": None}, "needs the outline"),
        ({"rainfall": zoo.TransferRunoff()}, "rainfall must be"),
        ({"rainfall": zoo.TruncatedPowerRainfall(("elevation",))}, "elevation all over the basin"),
        ({"cells": 0}, "cells"),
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
