"""Every shared interval takes `prob`, and says its probability and what it is of."""

import numpy as np
import pytest

import zoo
from tests.models.ar.processes import exact_fit
from tests.systems.rivers import QUICK, SPEC, fit_each, system

FLOW = zoo.datasets.furnas()[:120]


def legend(ax):
    return ax.get_legend_handles_labels()[1]


@pytest.fixture(scope="module")
def fit():
    return exact_fit(SPEC, FLOW[:-12])


def test_a_summary_names_its_probability_exactly(fit):
    found = fit.summary(0.5, prob=0.975).loc["tau", ["eti97.5_lb", "eti97.5_ub"]]
    np.testing.assert_allclose(found, np.quantile(fit.posterior["tau"], [0.0125, 0.9875]))


def test_a_forecasts_score_and_fan(fit):
    paths = fit.forecast(12, seed=1)
    scores = zoo.score(paths, FLOW, prob=0.2)
    assert scores.name == "20% predictive interval"
    assert (
        scores["coverage"]
        == zoo.score(paths, FLOW, level=0.2)["coverage"]
        < zoo.score(paths, FLOW)["coverage"]
    )
    assert "95% predictive interval" in legend(zoo.plots.forecast(paths))


def test_a_backtests_table_and_plots():
    result = zoo.backtest(SPEC, FLOW, horizon=1, **QUICK)
    table = zoo.score_backtest(result, prob=0.5)
    assert table.columns.name == "50% predictive interval"
    assert table.equals(zoo.score_backtest(result, level=0.5))
    assert "50% predictive interval" in legend(zoo.plots.backtest.forecasts(result, prob=0.5))
    assert "50% predictive interval" in zoo.plots.backtest.scores(result, "coverage", prob=0.5).get_ylabel()


def test_the_checks_of_scenarios():
    table = system(2, 10)
    paths = zoo.joint_scenarios(fit_each(table), len(table), 20, conditioned=False, seed=1)
    assert "50% interval of scenarios" in repr(zoo.check_scenarios(paths, table, prob=0.5))
