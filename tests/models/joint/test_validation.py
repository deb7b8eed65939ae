"""Long runs, where a `ConvergenceWarning` is a failure."""

import pytest
from scipy import stats

import zoo
from zoo.models.rainfall.analyses.simulated import simulated_basin
from zoo.models.runoff.analyses.simulated import simulated_basin as flow_twin

# The comparison counts the high Pareto k in a column of its own.
pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore:Estimated shape parameter")]


def test_the_chain_recovers_the_twin():
    twin = simulated_basin(seed=1)
    spec = zoo.RainfallRunoff(zoo.TruncatedPowerRainfall(trend=("lon",)), basin=twin.outline)
    river = flow_twin(spec.runoff, seed=1, rain=twin.basin_rain)
    table = spec.fit(
        river.flow, twin.rainfall, "reference", draws=400, tune=30, seed=1, progress=False
    ).summary(0.99)
    truth = twin.truth | river.truth
    print(f"\n{table.assign(truth=[truth[name] for name in table.index]).to_string()}")
    for name in (*twin.truth, "alpha", "rho", "gamma", "shape", "sigma_E"):
        assert table["eti99_lb"][name] < truth[name] < table["eti99_ub"][name], name


def test_the_chain_forecasts_the_last_21_months_of_cauquenes(records):
    folder = records / "cauquenes"
    rain = zoo.read_network(folder / "rainfall.csv", folder / "gauges.csv")
    # The nearly complete stretch. Of the file's own last 21 months, only seven have a flow.
    flow = zoo.read_series(folder / "runoff.csv")["1994-07":"2016-08"]
    early = flow[:-21]
    spec = zoo.RainfallRunoff(basin=folder / "basin.geojson")
    fit = spec.fit(early, rain.sel(time=early.index), seed=1, progress=False)
    table = fit.compare_rain(flow)
    usual = early.groupby(early.index.month).mean()[flow.index[-21:].month].to_numpy()
    climatology = abs(flow[-21:] - usual).mean()
    print(f"\nHeld out from {flow.index[-21]:%Y-%m}; sampled in {fit.posterior.attrs['sampling_time']:.0f} s")
    print(
        fit.summary().to_string(),
        table.T.to_string(),
        fit._memory_check().finding,
        f"MAD of monthly means {climatology:.2f}",
        sep="\n",
    )
    assert table["converged"].all()
    assert fit._memory_check().verdict == "pass"
    assert table["coverage_out"]["joint"] > 0.8
    assert table["CRPS_out"]["joint"] < climatology


def test_backtests_of_the_twin_are_calibrated():
    """The gauges' mean and the flow are forecast a month ahead for ten years, from fits to the first ten."""
    twin = simulated_basin(seed=1)
    spec = zoo.RainfallRunoff(zoo.TruncatedPowerRainfall(trend=("lon",)), basin=twin.outline, cells=20)
    flow = flow_twin(spec.runoff, seed=1, rain=twin.basin_rain).flow
    run = {"start": flow.index[-120], "horizon": 1, "sampler": "reference", "draws": 100, "chains": 2}
    for model, data in ((spec.rainfall, [twin.rainfall]), (spec, [flow, twin.rainfall])):
        with pytest.warns(zoo.ConvergenceWarning):  # Every origin costs a run for each draw.
            result = zoo.backtest(model, *data, tune=50, seed=1, progress=False, **run)
        scores = zoo.score_backtest(result, level=0.9).iloc[0]
        print(f"\n{type(model).__name__}\n{scores.to_string()}")
        low, high = stats.binom(120, 0.9).interval(0.999)
        assert low <= 120 * scores["coverage"] <= high
