import numpy as np
import pandas as pd
import pytest

import zoo

DAYS = pd.date_range("1990-10-01", "2000-09-30")
SEASON = np.cos(2 * np.pi * (DAYS.day_of_year - 105) / 365.25)  # Highest in April.
FLOW = pd.Series(np.exp(2 * SEASON + np.random.default_rng(1).normal(0, 0.3, len(DAYS))), DAYS)


def test_maxima_by_water_year():
    found = zoo.annual_extremes(FLOW)
    assert found.to_dict() == {
        year: FLOW[f"{year - 1}-10" : f"{year}-09"].max() for year in range(1991, 2001)
    }
    assert zoo.Frequency().bind(found)[0].extreme == "max"


def test_a_low_flow_year_begins_in_the_wet_season():
    with pytest.warns(zoo.DataWarning, match="1991, 2001"):
        found = zoo.annual_extremes(FLOW, "min")
    assert found[1995] == pytest.approx(np.convolve(FLOW["1994-04":"1995-03"], np.ones(7) / 7, "valid").min())
    with pytest.warns(zoo.DataWarning, match="Only 9"):
        assert zoo.Frequency("lp3").bind(found)[0].extreme == "min"
    with pytest.raises(zoo.DataError, match="minimum"):
        zoo.Frequency(extreme="max").bind(found)


def test_a_dry_week_is_exactly_zero():
    flow = 1e6 * FLOW.mask(DAYS.month == 10, 0.0)
    assert (zoo.annual_extremes(flow, "min", start=10) == 0).all()


def test_a_month_may_be_missing_only_outside_the_flood_season():
    gappy = FLOW.drop(FLOW["1993-09":"1993-09"].index).drop(FLOW["1996-04":"1996-04"].index)
    with pytest.warns(zoo.DataWarning, match="from 1996, so"):
        assert zoo.annual_extremes(gappy).isna().loc[[1993, 1996]].tolist() == [False, True]


def test_hourly_flows_keep_their_peak_unless_days_are_asked_for():
    hourly = pd.Series(1.0, pd.date_range("1990-10-01", "1991-09-30 23:00", freq="h"))
    hourly.iloc[500] = 25
    assert [zoo.annual_extremes(hourly, days=days).item() for days in (None, 1)] == [25, 2]


@pytest.mark.parametrize(
    ("flow", "cause"),
    [(zoo.datasets.furnas(), "need daily flows"), (-FLOW, "negative"), (FLOW[:90], "No year")],
)
def test_unsuitable_flows(flow, cause):
    with pytest.raises(zoo.DataError, match=cause):
        zoo.annual_extremes(flow)


def test_overlapping_thresholds_keep_the_lower_and_never_replace_a_flood():
    table = zoo.with_thresholds(pd.Series({3: 50.0, 4: np.nan}), [(1, 4, 20), (2, 3, 10)])
    assert table.to_numpy().tolist() == [[0, 20], [0, 10], [50, 50], [0, 20]]
    with pytest.raises(zoo.DataError, match="first year first"):
        zoo.with_thresholds(table, [(4, 1, 20)])
