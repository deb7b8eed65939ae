import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.models.rainfall.fits import RAIN, short_fit

Rainfall = zoo.TruncatedPowerRainfall


def with_coordinate(name, gauge, value, rain=RAIN):
    values = rain[name].to_numpy().copy()
    values[gauge] = value
    return rain.assign_coords({name: ("gauge", values)})


def with_value(place, value):
    rain = RAIN.copy()
    rain[place] = value
    return rain


@pytest.mark.parametrize(
    ("rain", "cause"),
    [
        (RAIN.drop_vars("lat"), "no coordinates"),
        (with_coordinate("lon", 3, np.nan), "S4 has no coordinates"),
        (with_coordinate("lat", 1, -12.5, with_coordinate("lon", 1, -46.0)), "S1, S2 .*same spot"),
        (RAIN.assign_coords(lon=RAIN["lat"], lat=RAIN["lon"] - 60), "swapped"),
        (with_coordinate("lat", 0, -46.0, with_coordinate("lon", 0, -12.5)), "S1 .*swapped"),
        (RAIN.assign_coords(lon=-1e4 * RAIN["lon"], lat=-7e5 * RAIN["lat"]), "projected"),
        (with_value((7, 4), -999), "S5: The rain is negative at 1985-03-01"),
        (with_value((7, 4), np.inf), "S5: .*not finite"),
        (RAIN * np.nan, "no values"),
        (RAIN.assign_coords(gauge=["A"] * 2 + list("BCDEFGH")), "gauge A twice"),
        (RAIN.assign_coords(time=pd.date_range("2000", periods=48)), "each day.*monthly totals"),
        (RAIN.drop_vars("time"), "no dates"),
        (RAIN.to_pandas(), "zoo.read_network"),
        (RAIN.rename(gauge="site"), "dimensions"),
        (RAIN[:, :1], "One gauge"),
        (RAIN[:11], "too short"),
        (0 * RAIN, "dry or constant"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_network_is_refused_with_its_cause(rain, cause):
    with pytest.raises(zoo.DataError, match=cause):
        Rainfall().fit(rain)


@pytest.mark.parametrize(
    ("trend", "rain", "cause"),
    [
        (("lon", "lat"), RAIN[:, :2], "cannot tell"),
        (("lon", "lon"), RAIN, "cannot tell"),
        (("lat",), RAIN.assign_coords(lat=0 * RAIN["lat"]), "cannot tell"),
        (("elevation",), RAIN, "needs 'elevation'"),
        (("elevation",), RAIN.assign_coords(elevation=("gauge", [np.nan, *range(8)])), "not a number at S1"),
    ],
)
def test_a_trend_that_the_gauges_cannot_support_is_refused(trend, rain, cause):
    with pytest.raises(zoo.DataError, match=cause):
        Rainfall(trend).fit(rain)


@pytest.mark.parametrize(
    "arguments",
    [
        {"trend": ["lon+lat"]},
        {"trend": 2},
        {"harmonics": 6},
        {"harmonics": 1.5},
        {"correlation": "gaussian"},
        {"trend_discount": 1.1},
        {"seasonal_discount": 0.2},
        {"C0": 0},
        {"priors": "vague"},
        {"priors": {"tau": (1, 1)}},
        {"priors": {"beta": 3}},
        {"priors": {"beta": (3, -1)}},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments)).removesuffix("s")):
        Rainfall(**arguments)


def test_discounts_under_which_the_variance_explodes_are_refused():
    with pytest.raises(ValueError, match="forget too fast"):
        Rainfall(harmonics=5, trend_discount=0.5, seasonal_discount=0.5).fit(RAIN)


def test_the_default_trend_is_a_plane_only_where_the_gauges_span_one():
    line = RAIN.assign_coords(lat=RAIN["lon"] + 33 + 0.01 * RAIN["lat"])
    assert [Rainfall().bind(rain)[0].trend for rain in (RAIN, RAIN[:, :5], line)] == [("lon", "lat"), (), ()]


def test_trend_terms_multiply_centred_factors():
    spec, data = Rainfall(["lon*lat", "lat^2"]).bind(RAIN)
    lon, lat = (data.network.points - data.network.origin).T
    np.testing.assert_allclose(spec.design(data.network).H[:, 1:].T, [lon * lat, lat**2], atol=1e-12)


def test_the_layout_of_the_input_does_not_matter():
    untidy = RAIN.assign_coords(time=RAIN.indexes["time"] + pd.offsets.MonthEnd()).dropna("time", how="all")
    xr.testing.assert_identical(*(Rainfall().bind(rain)[1].network.rain for rain in (untidy[::-1].T, RAIN)))


def test_the_unit_of_rain_changes_only_the_scale():
    mm, inches = (short_fit(rain, draws=5).posterior for rain in (RAIN, RAIN / 25.4))
    xr.testing.assert_allclose(inches[["beta", "zeta2", "lam"]], mm[["beta", "zeta2", "lam"]], rtol=1e-4)
    xr.testing.assert_allclose(inches["sigma2"] * 25.4 ** (2 / mm["beta"]), mm["sigma2"], rtol=1e-4)


def test_a_network_with_no_dry_or_missing_month_fits_and_is_saved(tmp_path):
    fit = short_fit(RAIN[:, :2].fillna(5.0) + 1, draws=10, harmonics=0)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        xr.testing.assert_identical(zoo.load(tmp_path / "fit.nc").idata, fit.idata)
    assert fit.notes == []
    assert list(fit.components()["component"]) == ["level"]


def test_a_gauge_with_no_value_is_inferred_with_a_warning():
    with pytest.warns(zoo.DataWarning, match="S1 has no value"):
        fit = short_fit(with_value((slice(None), 0), np.nan)[:24], draws=20)
    assert fit.forecast(6, seed=1).sel(gauge="S1").mean() > 10
    assert np.isfinite(fit.check()["Gauge means"].value)
