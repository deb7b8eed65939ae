"""Distances, outlines, grids and Thiessen polygons."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.models.rainfall import dense
from zoo.geography import sphere
from zoo.geography.network import Network
from zoo.geography.outline import grid, on_map, read_outline

GUNNISON = zoo.datasets.gunnison()
RAIN, NETWORK = GUNNISON.rainfall, Network.of(GUNNISON.rainfall)
RING = shapely.box(-108, 38, -107, 39) - shapely.box(-107.8, 38.2, -107.3, 38.7)
ISLANDS = RING | shapely.box(-106.9, 38, -106.5, 38.3)


def box_area(west, south, east, north):
    return dense.EARTH**2 * np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


@given(st.floats(-180, 180), st.floats(-80, 80), st.integers(0, 100))
def test_the_map_inverts_and_distances_are_chords(lon, lat, seed):
    points = np.array([lon, lat]) + np.random.default_rng(seed).uniform(-4, 4, (5, 2))
    origin = sphere.middle(points)
    back = sphere.unproject(sphere.project(points, origin), origin)
    assert sphere.distances(points, back).diagonal().max() < 1e-6
    np.testing.assert_allclose(sphere.distances(points, points), dense.chords(*points.T), atol=1e-6)


def test_areas_are_those_of_the_sphere():
    expected = box_area(-108, 38, -107, 39) - box_area(-107.8, 38.2, -107.3, 38.7)
    assert on_map(RING, NETWORK).area == pytest.approx(expected, rel=1e-5)


@given(st.integers(1, 400))
def test_a_grid_stays_out_of_holes_and_weights_parts_by_area(cells):
    points = grid(ISLANDS, NETWORK, cells)
    assert shapely.contains_xy(ISLANDS.buffer(1e-4), points["lon"], points["lat"]).all()
    assert points["weight"].sum() == pytest.approx(1)
    if cells > 100:  # Until then, a square can reach across the strait.
        share = box_area(-106.9, 38, -106.5, 38.3) / on_map(ISLANDS, NETWORK).area
        assert points["weight"][points["lon"] > -106.95].sum() == pytest.approx(share, rel=1e-4)


def test_every_form_of_an_outline_reads_alike(tmp_path):
    geometry = json.loads(shapely.to_geojson(ISLANDS))
    outlet = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [-108, 39]}}
    features = [{"type": "Feature", "geometry": shapely.geometry.mapping(part)} for part in ISLANDS.geoms]
    collection = {
        "type": "FeatureCollection",
        "features": [*features, outlet, {"type": "Feature", "geometry": None}],
    }
    (path := tmp_path / "basin.geojson").write_text(json.dumps(collection), encoding="utf-8-sig")
    for form in (
        geometry,
        collection,
        json.dumps(geometry),
        path,
        str(path),
        shapely.force_3d(ISLANDS),
        ISLANDS.wkt,
    ):
        assert read_outline(form).equals(ISLANDS)


@pytest.mark.parametrize(
    ("basin", "cause"),
    [
        (shapely.box(250_000, 4_200_000, 300_000, 4_300_000), "projected"),
        (shapely.box(38, -108, 39, -107), "swapped"),
        (shapely.box(107, 38, 108, 39), "far from the gauges"),
        (shapely.box(-104, 38, -103, 39), "far from the gauges"),
        (shapely.LineString([(-108, 38), (-107, 39)]), "no polygon"),
        ({"type": "FeatureCollection", "features": []}, "no polygon"),
        ({"name": "Gunnison"}, "cannot be read"),
        ("{not json", "cannot be read"),
        (None, "cannot be read"),
        ("absent.geojson", "absent.geojson: there is no such file"),
    ],
)
def test_a_bad_outline_is_refused_with_its_cause(basin, cause):
    with pytest.raises(zoo.DataError, match=cause):
        zoo.thiessen(RAIN, basin)


def test_a_swap_that_stays_on_the_globe_is_found_from_the_other_side():
    rain = RAIN.assign_coords(lon=RAIN["lon"] + 60)
    with pytest.raises(zoo.DataError, match="swapped"):
        zoo.thiessen(rain, shapely.box(38, -48, 39, -47))


def test_an_outline_that_crosses_itself_is_used_whole_with_a_warning():
    with pytest.warns(zoo.DataWarning, match="crosses itself"):
        bow = read_outline(shapely.Polygon([(-108, 38), (-107, 39), (-107, 38), (-108, 39)]))
    assert bow.area == pytest.approx(0.5)


@pytest.mark.parametrize("basin", [GUNNISON.outline, ISLANDS], ids=["gunnison", "islands"])
def test_thiessen_is_the_mean_of_the_nearest_reporting_gauge(basin):
    rain = RAIN[:24].copy()
    rain[3, 1:] = rain[4] = rain[5, 2:] = np.nan
    shape = read_outline(basin)
    lon, lat = np.meshgrid(*np.linspace(shape.bounds[:2], shape.bounds[2:], 500).T)
    inside = shapely.contains_xy(shape, lon, lat)
    distance = sphere.distances(np.column_stack([lon[inside], lat[inside]]), NETWORK.points)
    expected = [
        np.average(
            month[(distance + 1e9 * np.isnan(month)).argmin(axis=1)], weights=np.cos(np.radians(lat[inside]))
        )
        for month in rain.to_numpy()
    ]
    found = zoo.thiessen(rain, basin)
    np.testing.assert_allclose(found, expected, rtol=0.005)
    assert found.isna().sum() == 1
    assert found.attrs["units"] == "mm"


@pytest.mark.parametrize(
    "wrap", [lambda lon: lon, lambda lon: (lon + 180) % 360 - 180], ids=["to-360", "to-180"]
)
def test_a_basin_may_straddle_the_antimeridian(wrap):
    moved = RAIN[:12].assign_coords(lon=wrap(RAIN["lon"] + 287.5))
    found = zoo.thiessen(moved, shapely.affinity.translate(RING, 287.5))
    np.testing.assert_allclose(found, zoo.thiessen(RAIN[:12], RING), rtol=1e-8)
