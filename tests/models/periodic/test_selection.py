import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from tests.models.periodic.rivers import FAMILIES, LAGS, PAPER, glm, river
from zoo.models.periodic.inputs import lags_of
from zoo.series.calendar import Calendar


def chosen(y, *arguments, **options):
    return zoo.PeriodicAR(*arguments, **options).bind(y)[0].order


@pytest.mark.parametrize(
    ("order", "months", "lags"),
    [
        (11, 1, range(1, 12)),
        (12, 1, [1, 12]),
        (15, 1, [1, 2, 3, 4, 12, 13, 14, 15]),
        (23, 1, range(1, 24)),
        (5, 3, [1, 2, 4, 5]),
        (3, 12, [1, 2, 3]),
    ],
)
def test_internal_zeros(order, months, lags):
    assert lags_of(order, Calendar(months=months)).tolist() == list(lags)


@pytest.mark.parametrize("family", FAMILIES)
def test_bic_picks_the_papers_orders(southeast, family):
    assert chosen(southeast, "bic", family) == PAPER[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_criteria_are_those_of_statsmodels_on_shared_rows(family):
    y = zoo.datasets.furnas()
    table = zoo.PeriodicAR("bic", family).compare_orders(y).loc[5]
    assert table.index.tolist() == list(range(24))
    assert set(table["rows"]) == {86}
    for order, lags in LAGS.items():
        *_, log_likelihood = glm(family, y.iloc[28 - order :], 5, lags)
        penalties = (len(lags) + 2) * np.array([2, np.log(86)])
        np.testing.assert_allclose(table.loc[order, ["aic", "bic"]], penalties - 2 * log_likelihood)


def test_aic_takes_more_lags_than_bic_and_max_order_bounds_both():
    y = zoo.datasets.furnas()
    assert sum(chosen(y, "aic")) > sum(chosen(y, "bic"))
    assert max(chosen(y, "aic")) > max(chosen(y, "aic", max_order=3)) == 3


def test_a_lag_that_is_a_copy_of_another_is_passed_over():
    y = river(600)
    y[y.index.month == 4] = 2 * y[y.index.month == 3].to_numpy()
    orders = chosen(y, "bic", "normal")
    assert orders[3] == 0  # Every other order of April has March among its lags.
    assert zoo.PeriodicAR("bic", "normal").compare_orders(y).loc[5].index[:3].tolist() == [0, 1, 12]


@settings(max_examples=12)
@given(st.integers(100, 400), st.floats(0, 0.15), st.integers(0, 1000))
def test_the_chosen_orders_keep_most_of_a_short_gappy_record(steps, missing, seed):
    y = river(steps, seed=seed).mask(np.random.default_rng(seed).random(steps) < missing)
    if y.groupby(y.index.month).count().min() < 4:
        with pytest.raises(zoo.DataError, match="too short"):
            chosen(y, "bic", "lognormal")
    else:
        fitted = zoo.PeriodicAR("bic", "lognormal").maximum_likelihood(y)["fitted"]
        assert len(fitted) >= 2 / 3 * (y * y.shift()).count()
