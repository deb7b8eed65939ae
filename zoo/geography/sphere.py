"""Distances and map coordinates in kilometres. A set of points is shaped (point, 2): longitude, latitude."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from zoo.series.record import Floats

RADIUS = 6371.0088


def distances(points: Floats, others: Floats) -> Floats:
    """Return the chord from each of `points` to each of `others`.

    It is within 0.1% of the great circle up to 1,000 km, and keeps every Matérn correlation valid.

    Examples
    --------
    >>> distances(np.array([[10.0, 60.0]]), np.array([[10.0, 61.0], [11.0, 60.0]])).round(1)
    array([[111.2,  55.6]])
    """
    return RADIUS * cdist(_vectors(points), _vectors(others))


def middle(points: Floats) -> Floats:
    """Return the centre of `points`, which may straddle the antimeridian."""
    return _degrees(_vectors(points).mean(axis=0, keepdims=True))[0]


def east_of(lon: Any, origin: float) -> Any:
    """Return how many degrees `lon` lies east of `origin`, by the shorter way round."""
    return (lon - origin + 180) % 360 - 180


def unwrap(points: Floats, origin: Floats) -> Floats:
    """Return `points` with longitudes that run on across the antimeridian, around that of `origin`."""
    return np.column_stack([origin[0] + east_of(points[:, 0], origin[0]), points[:, 1]])


def project(points: Floats, origin: Floats) -> Floats:
    """Return the kilometres east and north of `origin` in Lambert's azimuthal equal-area projection."""
    local = _vectors(points) @ _frame(origin).T
    return RADIUS * local[:, :2] * np.sqrt(2 / (1 + local[:, 2:]))


def unproject(places: Floats, origin: Floats) -> Floats:
    """Invert `project`."""
    squared = ((places / RADIUS) ** 2).sum(axis=1, keepdims=True)
    return _degrees(np.hstack([places / RADIUS * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ _frame(origin))


def _vectors(points: Floats) -> Floats:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _degrees(vectors: Floats) -> Floats:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _frame(origin: Floats) -> Floats:
    """Return the directions east, north and up at `origin`, one to a row."""
    lon, lat = origin
    return _vectors(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))
