"""Long runs, where a `ConvergenceWarning` is a failure."""

import pytest

import zoo
from zoo.models.rainfall.twin import rio_grande_twin
from zoo.models.runoff.twin import rio_grande_twin as flow_twin

# The comparison counts the high Pareto k in a column of its own.
pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore:Estimated shape parameter")]


def test_the_chain_recovers_the_twin():
    twin = rio_grande_twin(seed=1)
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
    fit = spec.fit(early, rain.sel(time=early.index), draws=500, tune=300, seed=1, progress=False)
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
