"""A reservoir against a balance by hand, and its yield against the sequent-peak method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo

FLOW = zoo.datasets.furnas()[:"1960"]
MILLION_M3 = FLOW.index.days_in_month.to_numpy() * 0.0864
SUMMER = np.array([1, 1, 1, 2, 3, 4, 4, 3, 2, 1, 1, 0])


def paths(values, units="hm³", dims=("record",)):
    time = pd.date_range("2001", periods=np.shape(values)[-1], freq="MS")
    return xr.DataArray(np.asarray(values, float), {"time": time}, (*dims, "time"), attrs={"units": units})


def test_a_balance_by_hand():
    run = zoo.reservoir(paths([[9, 0, 0, 1, 12, 0, 0, 4], [4] * 8]), capacity=6, demand=4, start=3)
    dry = run.isel(record=0)
    assert dry["storage"].values.tolist() == [6, 2, 0, 0, 6, 2, 0, 0]
    assert dry["spill"].values.tolist() == [2, 0, 0, 0, 2, 0, 0, 0]
    assert dry["shortfall"].values.tolist() == [0, 0, 2, 3, 0, 0, 2, 0]
    assert run["chance_of_shortfall"].values.tolist() == [0, 0, *[0.5] * 6]
    np.testing.assert_allclose(run["reliability"], [5 / 8, 1])
    np.testing.assert_allclose(run["resilience"], [2 / 3, np.nan])
    np.testing.assert_allclose(run["vulnerability"], [7 / 12, np.nan])
    assert run["storage"].attrs == {"units": "million m³"}
    assert not run["reliability"].attrs


@pytest.mark.parametrize("seed", range(5))
def test_water_is_conserved_and_the_yield_is_the_largest_demand_that_passes(seed):
    rng = np.random.default_rng(seed)
    flows = paths(rng.gamma(0.6, 20, (2, 3, 60)).round(), "m³/s", ("chain", "draw"))
    capacity, reliability = rng.uniform(0, 300), [1, 0.95, 0.9, 0.8, 0.5][seed]
    run = zoo.reservoir(flows, capacity, SUMMER * 5, start=capacity / 3)
    net = (run["inflow"] - run["release"] - run["spill"]).cumsum("time")
    np.testing.assert_allclose(run["storage"], capacity / 3 + net, atol=1e-9)
    assert (run["storage"].where(run["spill"] > 1e-9, capacity) == capacity).all()
    assert (run["storage"].where(run["shortfall"] > 0, 0) == 0).all()
    found = zoo.firm_yield(flows, capacity, reliability, start=capacity / 3)["firm_yield"][1, 2].item()
    for factor, passes in ((1, True), (1.000001, False)):
        run = zoo.reservoir(flows[1, 2], capacity, factor * found, start=capacity / 3)
        assert (run["reliability"] >= reliability - 1e-12) == passes


@pytest.mark.parametrize("pattern", [np.ones(12), SUMMER])
def test_the_firm_yield_inverts_the_sequent_peak_method(pattern):
    days = pd.date_range("2001", "2004-12-31")
    shape, needed = (pattern / pattern[days.month - 1].mean())[FLOW.index.month - 1], []
    for demand in (400, 600, 850):
        surplus = np.r_[0, np.cumsum((FLOW.to_numpy() - demand * shape) * MILLION_M3)]
        needed.append((np.maximum.accumulate(surplus) - surplus).max())
    found = zoo.firm_yield(FLOW, needed, pattern=pattern)["firm_yield"]
    np.testing.assert_allclose(found, [400, 600, 850], rtol=1e-9)
    assert (found.attrs["units"], found["capacity"].attrs["units"]) == ("m³/s", "million m³")


def test_a_demand_means_the_same_however_it_is_given():
    expected = zoo.reservoir(FLOW, 9000, SUMMER * 300)
    by_date = pd.Series(SUMMER[FLOW.index.month - 1] * 300 * MILLION_M3, FLOW.index)
    by_date.attrs["units"] = "hm3"
    for demand in (by_date, pd.Series(SUMMER * 300, range(1, 13))[::-1]):
        xr.testing.assert_allclose(zoo.reservoir(FLOW, "9000 hm³", demand), expected)
    assert zoo.reservoir(FLOW, 9000, "12000 million m³/year")["demand"][:12].sum() == pytest.approx(12_000)


def test_the_spread_is_split_between_the_parameters_and_the_weather():
    rng, sets = np.random.default_rng(0), np.repeat(np.arange(2000), 3)
    levels = 100 + rng.normal(0, 3, 2000)[sets] + rng.normal(0, 8, 6000)
    steady = paths(np.outer(levels, [1, 1])).assign_coords(parameter_set=("record", sets))
    result = zoo.firm_yield(steady, 0)
    # Three standard errors of each estimate.
    assert result["weather_sd"].item() == pytest.approx(8, abs=0.27)
    assert result["parameter_sd"].item() == pytest.approx(3, abs=0.55)


def test_a_models_records_and_forecasts_go_straight_in():
    fit = zoo.NormalGammaAR(1).fit(FLOW, sampler="exact", seed=1, progress=False)
    records = fit.simulate(120, 12, repeats=3, seed=1)
    assert records["parameter_set"].values.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3]
    curve = zoo.firm_yield(records, [8000, 0, 2000], 0.95)
    assert (curve["firm_yield"].sortby("capacity").diff("capacity") > 0).all()
    assert zoo.plots.planning.storage_yield(curve).lines[0].get_xdata().tolist() == [0, 2000, 8000]
    run = zoo.reservoir(fit.forecast(12, seed=1), 5000, 900, start=1000)
    assert run["reliability"].dims == ("chain", "draw")
    assert 0 < run["chance_of_shortfall"][-1] < 1
    assert zoo.plots.planning.storage(run).get_ylabel().endswith("(million m³)")


def test_repeated_records_share_their_parameters(monkeypatch):
    fit = zoo.NormalGammaAR(1).fit(FLOW, sampler="exact", seed=1, progress=False)
    monkeypatch.setattr(type(fit), "simulate_paths", lambda _, time, drawn, rng: drawn["tau"].values[:, None])
    precisions = fit.simulate(1, 12, repeats=3, seed=1).groupby("parameter_set")
    assert (precisions.max() == precisions.min()).all()
    assert len(np.unique(precisions.max())) == 4


def without_units():
    return pd.Series(FLOW.to_numpy(), FLOW.index)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((FLOW, "800 acre-feet", 500), "capacity is in acre-feet"),
        ((FLOW, "800 m3/s", 500), "capacity is in m3/s"),
        ((FLOW, 800, "500 cfs"), "demand is in cfs"),
        ((FLOW, 800, "500 million m³"), "as a rate"),
        ((FLOW, 800, FLOW[5:]), "no value at 1931-01"),
        ((FLOW, 800, FLOW.resample("D").ffill()), "one value each month"),
        ((FLOW, 800, [1, 2, 3]), "twelve from January"),
        ((FLOW, -1, 500), "not negative"),
        ((FLOW, 800, 0), "above zero"),
        ((FLOW, 800, 500, 900), "above the capacity"),
        ((without_units(), 800, 500), "no volume"),
        ((zoo.datasets.delaware_floods(), 800, 500), "no volume"),
        ((FLOW.drop(FLOW.index[4]), 800, 500), "no value at 1931-05"),
        ((FLOW - 400, 800, 500), "negative"),
        ((paths([[1, 2]], dims=("site",)), 8, 1), "one inflow"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        zoo.reservoir(*arguments)


def test_sizes_that_suggest_other_units_are_flagged():
    with pytest.warns(zoo.DataWarning, match="Is it in million m³"):
        zoo.firm_yield(FLOW, 17e9)
    with pytest.warns(zoo.DataWarning, match="Is it in m³/s"):
        zoo.reservoir(FLOW, 17_000, 28_000)
    with pytest.raises(ValueError, match="share"):
        zoo.firm_yield(FLOW, 17_000, 95)
