"""What a fit predicts and says."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.models.seasonal_volume.examples import SNOW, VOLUME, basins, quick

SPEC = zoo.SeasonalVolume()
Y, X = basins()
LAST = X[X.index.get_level_values("issued").year == 2009]


@cache
def owyhee():
    return quick(SPEC, VOLUME[:-1], SNOW, 1000)


@cache
def region():
    return quick(SPEC, Y, X)


def test_predictions_are_labelled_by_year_date_and_site():
    drawn = owyhee().predict(SNOW.loc[[2005, 1999]], seed=1)
    assert (drawn.dims, list(drawn["time"])) == (("chain", "draw", "time"), [1999, 2005])
    assert drawn.attrs["units"] == "thousand acre-feet"
    one = owyhee().predict(SNOW.loc[[2005]].iloc[:, ::-1], seed=1)
    xr.testing.assert_identical(one, owyhee().predict(SNOW.loc[2005], seed=1))
    drawn = region().predict(LAST[1:], seed=1)
    assert (drawn.dims, list(drawn["site"])) == (("chain", "draw", "time", "site"), ["007", "010", "2"])
    assert drawn.isnull().all(("chain", "draw")).sum() == 1
    np.testing.assert_allclose(drawn.isel(time=-1).median(("chain", "draw")), Y.loc[2009], rtol=0.15)


@pytest.mark.parametrize("so_far", [0.0, 3.0, 1e5])
def test_no_draw_is_under_what_has_flowed(so_far):
    assert region().predict(LAST[2::3].assign(so_far=so_far), seed=1).min() >= so_far


def test_only_a_river_that_has_run_dry_can_do_so():
    with pytest.warns(zoo.DataWarning, match="extrapolates"):
        assert owyhee().outlook(seed=1).chance_dry == 0
    y, x = basins(["a"], [4], 60, dry=0.3)
    assert (quick(SPEC, y["a"], x).predict(x, seed=1) == 0).mean() == pytest.approx(0.3, abs=0.05)


def test_a_predictor_beyond_the_past_is_named():
    with pytest.warns(zoo.DataWarning, match="MudFlat_SWE is 25 in 2005, against 0 to 10.9"):
        owyhee().predict(SNOW.loc[[2005]].assign(MudFlat_SWE=25))


def test_gaps_widen_a_prediction_up_to_the_spread_of_past_years():
    row = SNOW.loc[[2009]]
    with pytest.warns(zoo.DataWarning, match="no predictor: 2009"):
        blind = owyhee().predict(row * np.nan, seed=1) ** 0.5
    assert blind.std() > 1.5 * (owyhee().predict(row, seed=1) ** 0.5).std()
    assert blind.std() == pytest.approx((VOLUME[:-1] ** 0.5).std(), rel=0.15)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (LAST.drop(columns="rain"), "lacks the predictor 'rain'"),
        (LAST.drop(columns="so_far"), "lacks the column 'so_far'"),
        (LAST.assign(so_far=5), "count twice"),
        (LAST.assign(so_far=np.nan), "so_far is missing in 2009"),
        (LAST.rename(lambda date: date.replace(day=9), level="issued"), "1 February, 1 April, 1 June"),
        (LAST.rename({"2": "3"}), "names the site '3'"),
    ],
)
def test_rows_unlike_the_fitted_ones_are_refused(x, message):
    with pytest.raises(zoo.DataError, match=message):
        region().predict(x)


@pytest.mark.slow
def test_more_collinear_predictors_than_years_still_forecast():
    rng, errors, covered = np.random.default_rng(0), [], []
    for _ in range(15):  # The coverage of any one short record is a matter of luck.
        wetness = rng.normal(size=65)
        x = pd.DataFrame(wetness[:, None] + rng.normal(size=(65, 60))).mask(rng.uniform(size=(65, 60)) < 0.02)
        x, y = x.assign(copy=x[0]), pd.Series((6 + wetness + rng.normal(0, 0.4, 65)) ** 2)
        with pytest.warns(zoo.DataWarning, match="extrapolates"):
            drawn = quick(SPEC, y[:15], x).predict(x[15:], seed=1)
        low, median, high = np.quantile(drawn[0], [0.1, 0.5, 0.9], axis=0)
        errors.append(np.sqrt(np.mean((median - y[15:]) ** 2)) / y.std())
        covered.append(np.mean((low < y[15:]) & (y[15:] < high)))
    assert np.mean(errors) < 0.6  # The best possible is 0.39.
    assert abs(np.mean(covered) - 0.8) < 3 * stats.sem(covered)


def test_rows_with_no_volume_have_no_bearing_on_the_fit():
    wild = X.mul(np.where(X.index.isin(LAST.index), 50, 1), axis=0)
    xr.testing.assert_equal(*(quick(SPEC, Y[:-1], x, 4).posterior for x in (wild, X.drop(LAST.index))))


def test_the_outlook_is_the_prediction_of_the_latest_row():
    outlook = region().outlook(LAST, site="010", threshold=400, seed=1)
    np.testing.assert_array_equal(outlook.totals, region().predict(LAST.loc[["010"]][-1:], seed=1).squeeze())
    assert outlook.usual == Y["010"][:-1].median()
    assert "the season of 2009 at 010" in repr(outlook)
    assert "1 June" in repr(outlook)
    assert outlook.to_frame()["chance_above"].item() == np.mean(outlook.totals > 400)
    for options, message in (({}, "site="), ({"site": "2"}, "volume is known"), ({"x": "Apr-Jul"}, "as x")):
        with pytest.raises(zoo.DataError, match=message):
            region().outlook(**options)


def test_influence_is_the_slope_in_the_units_of_the_volume():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(0, [1, 10, 1], (400, 3)), columns=["snow", "heat", "noise"])
    y = (1000 + 200 * x["snow"] - 10 * x["heat"] + rng.normal(0, 30, 400)).mask(
        x["snow"] == x["snow"].min(), 0
    )
    table = quick(zoo.SeasonalVolume(power=1), y, x).influence()
    np.testing.assert_allclose(table["effect"], [200, -10, 0] * x.std(), atol=8)
    assert table["chance_positive"].iloc[:2].tolist() == [1, 0]
    assert region().influence().index.names == ["site", "issued", "predictor"]


def test_a_term_is_the_density_of_the_predictions():
    fit, row = owyhee(), SNOW.loc[[2005] * 50].set_axis(range(50))
    drawn, width = fit.predict(row, seed=1), 40
    expected = (abs(drawn - VOLUME[2005]) < width / 2).mean().item() / width
    assert np.exp(fit.terms["y"].sel(time=2005)).mean() == pytest.approx(expected, rel=0.15)


def test_a_years_dates_are_left_out_together():
    assert region().terms["y"].shape == (1, 200, 60)
    assert region().observations["010 1995"] == Y["010"][1995]


@pytest.mark.parametrize(
    ("name", "root"),
    [
        ("Trend", lambda x, e: x + e + np.linspace(-1, 1, len(x))),
        ("Curvature", lambda x, e: x + e + 0.4 * x**2),
        ("Wet and dry spread", lambda x, e: x + e * np.exp(x)),
        ("Distribution", lambda x, e: x + 0.3 * stats.expon.ppf(stats.norm.cdf(e / 0.3))),
    ],
)
def test_each_check_finds_its_fault_and_passes_without_it(name, root):
    x, e = np.random.default_rng(0).normal(0, [1, 0.3], (150, 2)).T
    good, bad = (quick(SPEC, pd.Series((9 + z) ** 2), pd.Series(x)).check() for z in (x + e, root(x, e)))
    assert (good[name].verdict != "fail", bad[name].verdict) == (True, "fail")


def test_a_fit_of_several_sites_and_dates_is_saved_whole(tmp_path):
    region().save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.predict(LAST, seed=1), region().predict(LAST, seed=1))
    pd.testing.assert_frame_equal(loaded.y, region().y)


def test_the_plots_show_the_fits_own_numbers():
    plots, table = zoo.plots.seasonal_volume, region().influence().loc["2", "1 June"]
    ax = plots.influence(region(), site="2", issued="1 June")
    np.testing.assert_allclose(ax.lines[1].get_xdata(), table["effect"].sort_values())
    ax = plots.predictions(region(), LAST, site="2")
    medians = region().predict(LAST, seed=0).sel(site="2").median(("chain", "draw"))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), medians)
    plt.close("all")
