"""Read a basin's outline, check it against a network, and lay a grid inside it."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from zoo.errors import DataError, warn
from zoo.geography import sphere
from zoo.geography.network import Network
from zoo.series.record import Floats

type BasinLike = shapely.Geometry | Mapping[str, Any] | str | os.PathLike[str]

_FORMS = "Give a Shapely polygon or multipolygon, a GeoJSON dictionary or the path of a GeoJSON file."
# In degrees. An edge that is straight in longitude and latitude bends on the map.
_LONGEST_EDGE = 0.05


def read_outline(basin: BasinLike) -> shapely.Geometry:
    """Return the union of the polygons in `basin`, in degrees."""
    is_text = isinstance(basin, str) and basin.lstrip().startswith(("{", "POLYGON", "MULTIPOLYGON"))
    if is_text or not isinstance(basin, str | os.PathLike):
        return _outline(basin)
    file = Path(basin).expanduser()
    if not file.is_file():
        raise DataError(f"{basin}: there is no such file. Check the path.")
    try:
        return _outline(file.read_text(encoding="utf-8-sig", errors="replace"))
    except DataError as error:
        raise DataError(f"{basin}: {error}") from None


def on_map(outline: shapely.Geometry, network: Network) -> shapely.Geometry:
    """Return `outline` in kilometres about the network's centre, unless the gauges cannot speak for it."""
    corners = shapely.get_coordinates(shapely.segmentize(outline, _LONGEST_EDGE))
    gap = sphere.distances(corners, network.points).min()
    if gap > network.reach and not _overlaps(outline, network.points):
        if sphere.distances(corners[:, ::-1], network.points).min() <= network.reach or _overlaps(
            outline, network.points[:, ::-1]
        ):
            raise DataError(
                "The outline and the gauges meet only if longitude and latitude are swapped in one of them. "
                "Exchange them there: GeoJSON puts longitude first."
            )
        raise DataError(
            f"The outline is far from the gauges: {gap:,.0f} km from the nearest, and they reach about "
            f"{network.reach:,.0f} km. Check that it is the right basin, and the signs of the coordinates."
        )
    fine = shapely.segmentize(outline, _LONGEST_EDGE)
    return _valid(shapely.transform(fine, lambda points: sphere.project(points, network.origin)))


def grid(outline: shapely.Geometry, network: Network, cells: int) -> pd.DataFrame:
    """Cut `outline` by squares of 1/`cells` of its area. Return each piece's lon, lat and weight."""
    area = on_map(outline, network)
    side = math.sqrt(area.area / cells)
    spans = np.floor(shapely.bounds(shapely.get_parts(area)) / side).astype(int)
    squares = {(i, j) for x0, y0, x1, y1 in spans for i in range(x0, x1 + 1) for j in range(y0, y1 + 1)}
    west, south = side * np.array(sorted(squares)).T
    pieces = shapely.intersection(shapely.box(west, south, west + side, south + side), area)
    pieces = pieces[shapely.area(pieces) > 1e-6 * side**2]
    centres = shapely.centroid(pieces)
    centres = np.where(shapely.contains(pieces, centres), centres, shapely.point_on_surface(pieces))
    lon, lat = sphere.unproject(shapely.get_coordinates(centres), network.origin).T
    return pd.DataFrame({"lon": lon, "lat": lat, "weight": shapely.area(pieces) / shapely.area(pieces).sum()})


def _outline(basin: Any) -> shapely.Geometry:
    try:
        if isinstance(basin, str):
            basin = json.loads(basin) if basin.lstrip().startswith("{") else shapely.from_wkt(basin)
        with np.errstate(invalid="ignore"):  # A corner that is not a number is refused below.
            polygons = _polygons(basin)
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise DataError(f"The outline cannot be read ({error}). {_FORMS}") from None
    lon, lat = np.abs(shapely.get_coordinates(polygons)).T
    if not (np.all(lon <= 360) and np.all(lat <= 360)):
        raise DataError(
            "The outline's coordinates seem projected, as in UTM, or are not numbers. "
            "Convert them to longitude and latitude in degrees (WGS 84)."
        )
    if np.any(lat > 90):
        raise DataError(
            "The outline has a latitude beyond 90°, so longitude and latitude seem swapped. Exchange them."
        )
    mended = [_valid(polygon) for polygon in polygons]
    outline = shapely.union_all(mended)
    if not outline.area > 0:
        raise DataError(f"The outline encloses no area: it holds no polygon. {_FORMS}")
    if not np.allclose(shapely.area(mended), shapely.area(polygons), rtol=1e-3, atol=0):
        warn("The outline crosses itself. Every part that it encloses is taken as basin: check its shape.")
    return outline


def _polygons(item: Any) -> list[shapely.Polygon]:
    """Collect the polygons of any geometry or GeoJSON object. A point or a line has none."""
    if isinstance(item, shapely.Polygon):
        return [shapely.force_2d(item)]
    if isinstance(item, shapely.Geometry):
        members = getattr(item, "geoms", [])
    elif hasattr(item, "__geo_interface__"):
        members = [item.__geo_interface__]
    elif item["type"] == "FeatureCollection":
        members = item["features"]
    elif item["type"] == "Feature":
        members = [item["geometry"]] if item["geometry"] else []
    else:
        members = [shape(item)]
    return [polygon for member in members for polygon in _polygons(member)]


def _valid(area: shapely.Geometry) -> shapely.Geometry:
    return shapely.make_valid(area, method="structure", keep_collapsed=False)


def _overlaps(outline: shapely.Geometry, points: Floats) -> bool:
    """Return whether `outline` meets the hull of `points`, once those are on its side of the antimeridian."""
    middle = sphere.middle(points)[0]
    lon = (
        outline.centroid.x + sphere.east_of(middle, outline.centroid.x) + sphere.east_of(points[:, 0], middle)
    )
    return outline.intersects(shapely.multipoints(np.column_stack([lon, points[:, 1]])).convex_hull)
