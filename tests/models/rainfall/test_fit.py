"""Interpolation, change of support, forecasts and LOO."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import zoo
from tests.models.rainfall import dense
from tests.models.rainfall.fits import RAIN, TWIN, short_fit, twin_fit
from zoo.models.rainfall.analyses.power import mean_depth
from zoo.models.rainfall.analyses.simulated import simulated_basin

POINTS = pd.DataFrame({"lon": [-45.2, -45.25, -44.5], "lat": [-12.3, -12.3, -11.3]}, list("abc"))
SAMPLES = ("chain", "draw")


def scene_in(month):
    return next(twin_fit()._scenes())._replace(zeta2=0.1, lam=0.01).during(np.array([month]))


def consistent(scene):
    return scene._replace(spatial=twin_fit()._design.spatial(*scene[1:4]))


@given(st.floats(0.6, 9), st.floats(-2, 30))
def test_the_mean_depth_is_the_integral(beta, z):
    expected = integrate.quad(lambda w: w**beta * stats.norm.pdf(w - z), max(z - 12, 0), z + 14)[0]
    assert mean_depth(np.array([[z - 1, z, z + 2.1]]), beta)[0, 1] == pytest.approx(expected, rel=1e-3)


def test_points_are_drawn_jointly_from_the_dense_conditional():
    fit, scene, draws = twin_fit(), consistent(scene_in(4)), 20_000
    many = scene._replace(beta=1.0).during(np.zeros(draws, int))
    found = fit._field(POINTS).rain(many, np.random.default_rng(0))
    lon, lat = (np.r_[RAIN[name], POINTS[name]] for name in ("lon", "lat"))
    Sigma, (level, slope, *seasonal) = dense.spatial(lon, lat, *scene[1:4]), scene.theta[0]
    angle = 2 * np.pi * 11 / 12  # December
    season = np.dot(seasonal, [np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
    mean, gain = (
        level + season + slope * (lon - fit.network.origin[0]),
        np.linalg.solve(Sigma[:9, :9], Sigma[:9, 9:]),
    )
    covariance = Sigma[9:, 9:] - Sigma[9:, :9] @ gain
    sd = np.sqrt(covariance.diagonal())
    assert found.min() > 0
    assert (
        np.abs((found.mean(axis=0) - mean[9:] - (scene.w[0] - mean[:9]) @ gain) / sd).max() < 4 / draws**0.5
    )
    assert np.abs((np.cov(found.T) - covariance) / np.outer(sd, sd)).max() < 4 * (2 / draws) ** 0.5


@pytest.mark.parametrize("month", [1, 4], ids=["half dry", "wet"])
def test_areal_rain_and_maps_have_the_moments_of_point_rain(month):
    fit, scene, draws, rng = twin_fit(), consistent(scene_in(month)), 20_000, np.random.default_rng(0)
    field, many, weights = fit._field(POINTS), scene.during(np.zeros(draws, int)), np.array([0.2, 0.3, 0.5])
    points, areal = field.rain(many, rng), field.areal(many, weights, rng)
    error = np.hypot((points @ weights).std(), areal.std()) / draws**0.5
    assert abs(areal.mean() - (points @ weights).mean()) < 4 * error
    assert areal.std() < (points @ weights).std()
    for moment, values in zip(field.moments(scene)[:, 0], (points, points**2), strict=True):
        assert (abs(moment - values.mean(axis=0)) < 4 * values.std(axis=0) / draws**0.5).all()


def test_interpolation_returns_a_gauges_record_and_fills_its_gaps():
    gauge = pd.DataFrame({name: [float(RAIN[name][2])] for name in ("lon", "lat")}, ["S3"])
    rain = twin_fit().interpolate(pd.concat([gauge, POINTS, POINTS[:1].set_axis(["again"])]), seed=1)
    assert dict(rain.sizes) == {"chain": 2, "draw": 100, "time": 48, "point": 5}
    seen, at_gauge = RAIN[:, 2].notnull().to_numpy(), rain.sel(point="S3")
    np.testing.assert_allclose(at_gauge[..., seen], np.broadcast_to(RAIN[seen, 2], (2, 100, seen.sum())))
    lower, upper = at_gauge[..., ~seen].quantile([0.025, 0.975], SAMPLES).to_numpy()
    truth = TWIN.rainfall[~seen, 2].to_numpy()
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.75
    np.testing.assert_array_equal(rain.sel(point="a"), rain.sel(point="again"))


@pytest.mark.parametrize(
    ("months", "count"),
    [
        ("1985-03", 1),
        (pd.Timestamp("1985-03-31"), 1),
        (1985, 12),
        (slice("1988-01", None), 7),
        (["1985-01", "1986"], 13),
    ],
    ids=str,
)
def test_months_can_be_chosen(months, count):
    assert twin_fit().interpolate(POINTS, months).sizes["time"] == count


@pytest.mark.parametrize(
    ("points", "months", "cause"),
    [
        (POINTS.rename(columns={"lon": "x"}), None, "no coordinates"),
        (POINTS.assign(lat=[np.nan, -12, -12]), None, "Point a has no coordinates"),
        (POINTS.set_axis(["lat", "lon"], axis=1), None, "swapped"),
        (POINTS * 1e4, None, "projected"),
        (POINTS[:0], None, "no points"),
        (POINTS, "1970-01", "not in the record"),
        (POINTS, "spring", "not in the record"),
    ],
)
def test_bad_points_and_months_are_refused(points, months, cause):
    with pytest.raises(zoo.DataError, match=cause):
        twin_fit().interpolate(points, months)


def test_extrapolation_is_flagged():
    with pytest.warns(zoo.DataWarning, match="extrapolated"):
        twin_fit().interpolate(POINTS + 4, "1985-01")


@pytest.mark.slow
def test_areal_rain_covers_the_truth_of_short_records():
    # The months of one twin share its errors in the parameters, so its coverage alone runs from 80 to 100%.
    covered = []
    for seed in range(8):
        twin = simulated_basin(seed, months=48)
        table = short_fit(twin.rainfall, trend=("lon",)).compare_thiessen(twin.outline, cells=40, seed=1)
        covered.append(twin.basin_rain.between(table["lower"], table["upper"]))
    assert 0.85 < np.mean(covered) < 0.99


def test_areal_rain_beats_thiessen():
    table, truth = twin_fit().compare_thiessen(TWIN.outline, seed=1), TWIN.basin_rain
    assert table["thiessen"].isna().equals(table["rank"].isna())
    errors = table.dropna()[["mean", "thiessen"]].sub(truth, axis=0).pow(2).mean()
    assert errors["mean"] < errors["thiessen"]


def test_the_rain_of_two_halves_averages_to_the_whole():
    halves = shapely.box(-46, -12.5, -45.2, -11.5), shapely.box(-45, -12.5, -44.2, -11.5)
    west, east, both = (
        twin_fit().areal(basin, cells=30, seed=1) for basin in (*halves, shapely.MultiPolygon(halves))
    )
    assert float(both.mean()) == pytest.approx(float(west.mean() + east.mean()) / 2, rel=0.005)
    assert (both.dims, both.attrs["units"]) == (("chain", "draw", "time"), "mm")


def test_areal_rain_does_not_hold_every_draw_of_the_grid():
    fit = twin_fit()
    fit.areal(TWIN.outline, cells=4)
    tracemalloc.start()
    fit.areal(TWIN.outline, cells=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * (200 * 48 * 100) / 4


def test_a_covariate_of_the_trend_is_needed_over_the_basin():
    fit = short_fit(RAIN.assign_coords(east=1000 * RAIN["lon"]), draws=20, trend=("east",))
    with pytest.raises(zoo.DataError, match="east all over the basin"):
        fit.areal(TWIN.outline)
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-47, -43, 0.02), np.arange(-14, -10, 0.1)))
    terrain = pd.DataFrame({"lon": lon, "lat": lat, "east": 1000 * lon})
    west = shapely.box(-46.2, -12.5, -45.8, -11.5)
    found, expected = (
        fit.areal(west, cells=9, covariates=terrain, seed=1),
        twin_fit().areal(west, cells=9, seed=1),
    )
    assert float(found.mean()) == pytest.approx(float(expected.mean()), rel=0.02)


def test_a_basins_forecast_follows_the_gauges_forecast():
    fit = twin_fit()
    gauges, basin = fit.forecast(12, seed=3), fit.forecast_areal(TWIN.outline, 12, cells=20, seed=3)
    assert gauges.dims == ("chain", "draw", "time", "gauge")
    january = {"time": "1989-01-01"}
    assert xr.corr(gauges.sel(january).mean("gauge"), basin.sel(january)) > 0.9
    assert basin.sel(january).mean() > 5 * basin.sel(time="1989-07-01").mean()


def test_synthetic_records_may_be_shorter_or_longer_than_the_real_one():
    for steps in (10, 100):
        assert twin_fit().simulate(steps, 3, seed=1).shape == (3, steps, 9)
    with pytest.raises(zoo.DataError, match="limit"):
        twin_fit().simulate(10_000, 10_000)


def test_components_add_up_to_the_mean_at_the_centre():
    fit = twin_fit()
    paths, theta = fit.components()[0, 0], fit.posterior["theta"][0, 0].to_numpy()
    assert list(paths["component"]) == ["level", "lon", "harmonic 1", "harmonic 2"]
    expected = fit._design.mean(theta, H=np.array([[1.0, 0.0]]))[:, 0]
    np.testing.assert_allclose(paths.drop_sel(component="lon").sum("component"), expected)


def test_each_gauge_month_is_scored_given_the_past_and_the_rest_of_its_month():
    fit = twin_fit()
    terms, scene = fit.idata["log_likelihood"]["y"][0, 0], next(fit._scenes())
    assert terms.size == RAIN.count()
    Sigma, unit = dense.spatial(*fit.network.points.T, *scene[1:4]), fit._design.typical ** (1 / scene.beta)
    total, w = dense.covariance(fit.spec, fit._design.H, Sigma, len(RAIN)), scene.w.ravel()
    one = type(fit)(fit.spec, fit.data, fit.tree.isel(chain=[0], draw=[0] * 1000, missing_dims="ignore"))
    drawn = pd.DataFrame(one.one_step_draws(np.random.default_rng(0)), columns=fit.observations.index)
    for place in np.ravel([np.flatnonzero(kind)[[0, 20, -1]] for kind in (RAIN == 0, RAIN > 0)]):
        (month, gauge), x = divmod(place, 9), RAIN.to_numpy().flat[place]
        given = np.setdiff1d(np.arange(9 * (month + 1)), place)
        gain = np.linalg.solve(total[np.ix_(given, given)], total[given, place])
        sd = np.sqrt(total[place, place] - gain @ total[given, place])
        below = stats.norm(unit + gain @ (w[given] - unit), sd).cdf
        ends = (x * np.array([1 - 1e-5, 1 + 1e-5])) ** (1 / scene.beta)
        expected = np.diff(below(ends))[0] / (2e-5 * x) if x else below(0)
        label = f"{RAIN.indexes['time'][month]:%Y-%m} S{gauge + 1}"
        assert float(terms.sel(observation=label)) == pytest.approx(np.log(expected), abs=1e-6)
        assert stats.binomtest((drawn[label] <= x).sum(), 1000, below(x ** (1 / scene.beta))).pvalue > 1e-4


def test_the_checks_pass_a_true_model_and_find_a_faulty_gauge():
    names = "Dry months", "Dry months by season", "Gauge means", "Neighbour correlation"
    report = twin_fit().check()
    assert all(report[name].verdict != "fail" for name in names)
    faulty = RAIN.copy()
    faulty[:, 3] *= 3
    found = short_fit(faulty, draws=30).check()["Gauge means"]
    assert (found.verdict, "at S4" in found.finding) == ("fail", True)


def test_the_checks_find_dry_months_that_the_model_cannot_give():
    rain = zoo.datasets.gunnison().rainfall[:60, :6].clip(15)
    rain[::4, 0] = rain[1::4, 3] = 0.0
    assert short_fit(rain, draws=30, priors={"beta": (4e4, 1e4)}).check()["Dry months"].verdict == "fail"
