"""The rule that tells a wrong unit from a flood."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.series.record import Record
from zoo.series.sizes import misfit

FLOW, WEATHER = zoo.datasets.furnas(), zoo.datasets.gunnison_weather()


def verdict(series, months, size=1, kind="flow", shift=0, **options):
    new = series[-months:]
    found = misfit(Record.of(series[:-months]), size * new.to_numpy() + shift, new.index, kind, **options)
    return "taken" if not found else "refused" if found.wrong else "warned"


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("months", "verdicts"),
    [
        (1, ["warned", "warned", "taken", "taken", "refused", "refused"]),
        (12, ["refused", "warned", "taken", "taken", "refused", "refused"]),
    ],
)
def test_the_verdicts_are_the_same_in_every_unit(unit, months, verdicts):
    assert [verdict(unit * FLOW, months, size) for size in (1e-3, 1 / 35, 1, 2, 35, 1e3)] == verdicts


def test_a_flashy_river_may_do_what_a_steady_one_may_not():
    noise = pd.Series(np.random.default_rng(1).normal(size=len(FLOW)), FLOW.index)
    for spread, expected in ((0.2, "refused"), (2.5, "taken")):
        river = np.exp(spread * noise)
        river.iloc[-1] = 20
        assert verdict(river, 1) == expected


def test_zeros_and_gaps_say_nothing_of_a_unit_and_a_negative_value_is_doubted():
    assert [verdict(FLOW, 12, size) for size in (0, np.nan, -1)] == ["taken", "taken", "warned"]


def test_a_short_record_refuses_less():
    assert [verdict(FLOW[-months:], 1, 10) for months in (13, 37)] == ["taken", "warned"]
    assert [verdict(FLOW[-months:], 1, 1000) for months in (13, 37)] == ["warned", "refused"]


def test_a_year_of_rain_in_inches_is_refused_as_a_fact_and_doubted_as_a_scenario():
    found = [verdict(WEATHER["rain"], 12, 1 / 25.4, "rain", scenario=scenario) for scenario in (False, True)]
    assert found == ["refused", "warned"]


def test_a_series_of_either_sign_is_judged_by_differences():
    cold = WEATHER["temperature"]
    assert verdict(cold, 12, kind="temperature", shift=4) == "taken"
    assert verdict(cold, 1, 1.8, "temperature", shift=32) == "warned"
    assert verdict(cold, 12, 1000, None) == "refused"


def test_a_trend_and_a_switch_may_go_on():
    trend = pd.Series(np.arange(120.0), FLOW.index[:120])
    assert (
        verdict(trend, 12, kind=None)
        == verdict(1.0 * ((trend == 50) | (trend > 107)), 12, kind=None)
        == "taken"
    )


def test_an_ensemble_may_hold_an_extreme_but_not_a_member_in_inches():
    rain = WEATHER["rain"]
    past, years, time = Record.of(rain[:-12]), rain.to_numpy().reshape(-1, 12), rain.index[-12:]

    def with_first(size):
        return misfit(past, np.vstack([size * years[0], years[1:]]), time, "rain", scenario=True)

    assert misfit(past, 4 * years[0], time, "rain")
    assert with_first(4) is None
    assert not with_first(1 / 25.4).wrong
    assert with_first(1000).wrong


@pytest.mark.validation
def test_no_real_river_is_refused_and_few_are_doubted(records):
    flows, found = pd.read_csv(records / "world" / "flows.csv", index_col=0, parse_dates=True), []
    for _, flow in flows.items():
        flow = flow.loc[flow.first_valid_index() : flow.last_valid_index()]
        found += [verdict(flow[:end], months) for end in range(72, len(flow), 47) for months in (1, 12)]
    assert "refused" not in found
    assert found.count("warned") < 0.02 * len(found)
