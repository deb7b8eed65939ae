import numpy as np
import pytest

import zoo

plots = zoo.plots.backtest


@pytest.fixture(scope="module")
def result():
    spec, flow = zoo.NormalGammaAR(1), zoo.datasets.furnas()
    return zoo.backtest(
        spec, flow, start="2014", horizon=3, sampler="exact", draws=500, seed=1, progress=False
    )


def test_the_pit_histogram_counts_the_observations_below_the_median(result):
    part = result.sel(lead=2).dropna("origin")
    below = float((part["observed"] < part["forecast"].median("sample")).mean())
    assert plots.pit(result, 2, bins=2).patches[0].get_height() == pytest.approx(2 * below)
    assert "95% interval of a bar, if calibrated" in plots.pit(result).get_legend_handles_labels()[1]


def test_scores_of_several_backtests_share_axes(result):
    ax = plots.scores(result, "CRPS", label="all")
    assert plots.scores(result.isel(origin=slice(12)), "CRPS", label="2014", ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata(), zoo.score_backtest(result)["CRPS"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lead (months)", "CRPS (m³/s)")
    assert plots.scores(result, "coverage", "month").get_ylabel() == "Coverage of the 90% predictive interval"


def test_forecasts_are_drawn_at_the_dates_they_are_for(result):
    ax = plots.forecasts(result, lead=3)
    assert ax.lines[1].get_xdata()[0] == np.datetime64("2014-03-01")
    assert ax.lines[1].get_ydata()[0] == zoo.datasets.furnas()["2014-03-01"]
    assert ax.get_ylabel() == "Furnas inflow (m³/s)"
    with pytest.raises(ValueError, match="1 to 3, not 4"):
        plots.forecasts(result, lead=4)
