import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import zoo
from tests.systems.rivers import system
from zoo.systems.statistics import largest_run, sequent_peak

TABLE = system(5, 40)
INFLOWS = st.lists(st.integers(0, 9), min_size=1, max_size=30)


def generator(correlation=0.6, years=41, count=40):
    """Scenarios from the process that made `TABLE`, or from one with another `correlation`."""
    tables = [system(5, years, correlation, seed) for seed in range(1, count + 1)]
    coords = {"scenario": range(count), "time": tables[0].index, "site": list(TABLE)}
    return xr.DataArray(np.array(tables), coords, tuple(coords))


TRUE = generator()


@given(INFLOWS, st.integers(0, 9))
def test_the_sequent_peak_is_the_smallest_reservoir_that_never_fails(inflows, demand):
    def holds(capacity):
        levels = itertools.accumulate(inflows, lambda s, q: min(s + q - demand, capacity), initial=capacity)
        return min(levels) >= 0

    assert sequent_peak(np.array(inflows, dtype=float), demand) == next(filter(holds, itertools.count()))


@given(INFLOWS)
def test_the_largest_run_is_found(inflows):
    runs = [sum(run) for dry, run in itertools.groupby([5 - q for q in inflows], lambda d: d > 0) if dry]
    assert largest_run(5.0 - np.array(inflows)) == max(runs, default=0)


def test_the_record_s_statistics_agree_with_pandas_through_gaps_and_a_start_in_april():
    table = TABLE["1931-04":].mask(np.random.default_rng(0).random((477, 5)) < 0.02)
    found = zoo.check_scenarios(TRUE, table).table
    months = table.groupby(table.index.month)
    anomalies = months.transform(lambda q: (q - q.mean()) / q.std(ddof=0))
    annual = table.groupby(np.arange(477) // 12).sum(min_count=12)
    pairs = np.triu_indices(5, 1)
    expected = {
        "Seasonal mean": months.mean().T.stack(),
        "Seasonal spread": months.std(ddof=0).T.stack(),
        "Seasonal skew": months.agg(lambda q: stats.skew(q.dropna())).T.stack(),
        "Lag-1 correlation": anomalies.apply(pd.Series.autocorr),
        "Annual persistence": annual.apply(pd.Series.autocorr),
        "Cross-site correlation": anomalies.corr().to_numpy()[pairs],
        "Annual cross-site correlation": annual.corr().to_numpy()[pairs],
        "Largest deficit": largest_run((months.transform("mean") - table).to_numpy().T),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found.loc[name].sort_values(["site", "season", "other"])["record"], values)
    means = found.loc["Seasonal mean"]
    np.testing.assert_allclose(means["median"], means["record"], rtol=0.2)


def test_the_true_process_passes_and_independent_sites_fail_on_the_joint_statistics():
    right = zoo.check_scenarios(TRUE, TABLE, demand=0.9).summary()
    wrong = zoo.check_scenarios(generator(correlation=0), TABLE, demand=0.9).summary()
    assert np.average(right["inside"], weights=right["cases"]) > 0.75
    assert wrong.loc["Cross-site correlation", "inside"] == 0
    assert wrong.loc["Cross-site correlation", "bias"] == pytest.approx(-0.6, abs=0.08)
    assert wrong.loc["Storage for the total", "bias"] < right.loc["Storage for the total", "bias"] - 0.1


def test_one_site_and_a_constant_month_leave_out_what_they_lack():
    table = TABLE.copy()
    table.loc[table.index.month == 8, "s0"] = 0.1
    checks = zoo.check_scenarios(TRUE.sel(site="s0"), table)
    assert checks.summary().loc["Seasonal skew", "cases"] == 11
    assert "Cross-site correlation" not in repr(checks)
    assert len(zoo.plots.systems.checks(checks)) == 7


@pytest.mark.parametrize(
    ("paths", "table", "message"),
    [
        (TRUE[:, :60], TABLE, "need 480"),
        (TRUE[:, ::3], TABLE, "a month at a time"),
        (TRUE[:3], TABLE, "at least 10 scenarios"),
        (TRUE, TABLE[:24], "at least 5 years"),
        (TRUE, TABLE[["s0", "s1", "s2"]], "no column for s3, s4"),
        (TRUE, TABLE.resample("D").ffill(), "by month, quarter or year"),
        (TRUE.where(TRUE["site"] != "s2", np.inf), TABLE, "not all finite at s2"),
    ],
)
def test_an_unfair_comparison_is_refused(paths, table, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.check_scenarios(paths, table)


def test_the_plot_puts_each_case_at_its_record_and_its_median():
    checks = zoo.check_scenarios(TRUE, TABLE)
    ax = zoo.plots.systems.statistic(checks, "Required storage")
    cases = checks.table.loc["Required storage", ["record", "median"]]
    np.testing.assert_array_equal(ax.collections[-1].get_offsets(), cases)
