"""Basin rainfall by Thiessen polygons, the usual baseline."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from zoo.geography import sphere
from zoo.geography.network import Network
from zoo.geography.outline import BasinLike, on_map, read_outline
from zoo.series.record import Floats


def thiessen(rainfall: xr.DataArray, basin: BasinLike) -> pd.Series:
    """Weight each gauge by the share of the basin that lies nearer to it than to any other.

    The polygons are drawn afresh for the gauges that report in each month. With none, the month is NaN.

    Parameters
    ----------
    rainfall
        Monthly depths (time, gauge) with ``lon`` and ``lat``, as from `zoo.read_network`.
    basin
        A Shapely polygon or multipolygon, a GeoJSON dictionary or the path of a GeoJSON file, in degrees.

    Examples
    --------
    >>> import zoo
    >>> gunnison = zoo.datasets.gunnison()
    >>> round(float(zoo.thiessen(gunnison.rainfall, gunnison.outline).mean()))
    30
    """
    network = Network.of(rainfall)
    patterns, months = np.unique(~np.isnan(network.values), axis=0, return_inverse=True)
    weights = shares(network, basin, patterns)
    depths = pd.Series((weights[months] * np.nan_to_num(network.values)).sum(axis=1), network.time)
    depths.attrs = dict(network.rain.attrs)
    return depths.rename("Thiessen rainfall")


def shares(network: Network, basin: BasinLike, patterns: np.ndarray) -> Floats:
    """Return each gauge's share of the basin, for each row of `patterns`, which marks those that report."""
    area, places = on_map(read_outline(basin), network), sphere.project(network.points, network.origin)
    return np.array([_weights(area, places, reporting) for reporting in patterns])


def _weights(area: shapely.Geometry, places: Floats, reporting: np.ndarray) -> Floats:
    if reporting.sum() < 2:
        return np.where(reporting.any(), reporting, np.nan)
    cells = shapely.voronoi_polygons(shapely.multipoints(places[reporting]), extend_to=area, ordered=True)
    weights = np.zeros(len(places))
    weights[reporting] = shapely.area(shapely.intersection(shapely.get_parts(cells), area))
    return weights / weights.sum()
