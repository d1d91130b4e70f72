"""Projects longitudes and latitudes onto a plane, so that distances can be measured in metres."""

import numpy as np

from sim.base.site_bounds import outlying
from solver.base import Floats

EARTH_RADIUS = 6_371_008.8


def project(degrees: Floats, around: Floats) -> Floats:
    """Convert longitudes and latitudes to metres east and north of the centre of the points `around`.

    The projection is the azimuthal equidistant one.
    """
    up = _on_sphere(around).mean(axis=0)
    longitude, latitude = np.arctan2(up[1], up[0]), np.arctan2(up[2], np.hypot(up[0], up[1]))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = _on_sphere(np.degrees([[longitude, latitude]]))[0]
    local = _on_sphere(degrees) @ np.column_stack((east, np.cross(up, east), up))
    sine = np.maximum(np.hypot(local[:, 0], local[:, 1]), 1e-300)
    return EARTH_RADIUS * local[:, :2] * (np.arctan2(sine, local[:, 2]) / sine)[:, None]


def without_outliers(degrees: Floats) -> Floats:
    """Return the longitudes and latitudes without those that lie far from all the rest."""
    return degrees[~outlying(EARTH_RADIUS * _on_sphere(degrees))]


def core(degrees: Floats) -> Floats:
    """Return the points within three times the median distance from the median point.

    This leaves out a long trip in a trace, which would otherwise shift the centre.
    """
    places = _on_sphere(degrees)
    distances = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    return degrees[distances <= 3 * np.median(distances)]


def _on_sphere(degrees: Floats) -> Floats:
    """Convert longitudes and latitudes to unit vectors in three dimensions."""
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    )
