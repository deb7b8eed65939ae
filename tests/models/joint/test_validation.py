"""Long runs, where a `ConvergenceWarning` is a failure."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.expecting import empty_end
from zoo.models.rainfall.analyses.simulated import simulated_basin
from zoo.models.runoff.analyses.simulated import simulated_basin as flow_twin
from zoo.sampling.run import Settings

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


def cauquenes_scores(folder, stretch, steps=21):
    """Forecast a stretch, counted from the last, from a fit to all before it and without its rain."""
    rain = zoo.read_network(folder / "rainfall.csv", folder / "gauges.csv")
    # The nearly complete part. Of the file's own last 21 months, only seven have a flow.
    flow = zoo.read_series(folder / "runoff.csv")["1994-07":"2016-08"]
    end = len(flow) - steps * stretch
    early, late = flow[:end], flow[end : end + steps]
    spec, data = zoo.RainfallRunoff(basin=folder / "basin.geojson", cells=30).bind(
        early, rain.sel(time=early.index)
    )
    fit = spec.sample_fit("reference", data, Settings(draws=400, tune=50, chains=2, seed=1, progress=False))
    assert fit.summary()["r_hat"].max() < 1.05
    assert fit._memory_check().verdict == "pass"
    with empty_end(early):
        table = fit.compare_rain(late).rename(columns=lambda name: name.removesuffix("_out")).astype(float)

    # The forecaster's usual ensemble needs no rainfall model: the rain of the same months in past years.
    rival, past = fit.rivals["Thiessen"], fit._known("Thiessen").to_numpy()
    years = np.array([past[first : first + steps] for first in range(end % 12, end - steps + 1, 12)])
    for name, ensemble in {"past years": years, "their mean": years.mean(axis=0)}.items():
        with empty_end(early):
            table.loc[f"Thiessen, {name}"] = zoo.score(rival.forecast(steps, ensemble, seed=1), late)
    table.loc["climatology", ["CRPS", "n"]] = table.loc["joint", ["climatology_crps", "n"]].to_numpy()
    return table[["gamma", "gamma_sd", "elpd_loo", "CRPS", "coverage", "n"]]


@pytest.mark.filterwarnings("ignore:The forecast's mean")  # The means are not scored.
def test_the_chain_and_its_rivals_forecast_the_cauquenes(records):
    found = pd.concat({stretch: cauquenes_scores(records / "cauquenes", stretch) for stretch in range(1, 6)})
    means = found[["CRPS", "coverage"]].mul(found["n"], axis=0).groupby("rain").sum(min_count=1)
    means /= found["n"].xs("joint", level="rain").sum()
    print("", found.round(5).to_string(), means.round(3).to_string(), sep="\n")
    assert means["coverage"][["joint", "posterior mean", "Thiessen"]].min() > 0.85
    assert means["coverage"]["Thiessen, their mean"] < means["coverage"]["Thiessen, past years"]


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
