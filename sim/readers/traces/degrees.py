"""Guesses whether coordinates that are only called x and y are degrees or metres."""

import numpy as np

from sim.readers.source.report import ReadReport


def can_be_degrees(points: np.ndarray) -> bool:
    """Return whether all known points are within the range of a longitude and a latitude."""
    return not np.isnan(points).any(axis=1).all() and not (np.abs(points) > (180, 90)).any()


def are_degrees(points: np.ndarray, report: ReadReport, order: str = "longitude and latitude") -> bool:
    """Return whether points that could be degrees make no sense as metres, and warn if there is doubt."""
    points = points[~np.isnan(points).any(axis=1)]
    # Receivers with no fix report 0, 0.
    points = points[points.any(axis=1)]
    if len(points) < 2 or (points == points.round()).all():
        return False
    low, high = np.quantile(points, [0.02, 0.98], axis=0, method="nearest")
    width, distance = (high - low).max(), np.abs((low + high) / 2).max()
    if 0 < width < 2 and distance > max(2, 2 * width):
        report.warn(
            f"Read x and y as {order}, since in metres the positions would span only {width:.2g} m. "
            "Set `geographic` to true to confirm, or to false."
        )
        return True
    if 0 < width < 2 or (0 < width < 60 and distance > width and (points != points.round(2)).any()):
        report.warn(
            f"Read x and y as metres, in which the positions span only {width:.2g} m. "
            "If they are longitude and latitude, set `geographic` to true; if not, to false."
        )
    return False
