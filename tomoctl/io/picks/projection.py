"""Sensors along a straight line on the map, seen as a vertical section."""

import math

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.survey.picks import LineAxis, distinct_points


def fit_profile(points: Array) -> LineAxis:
    """The line nearest to the distinct map positions among `points`, which are (x, y, ...).

    Each position counts once, however many picks use it. Distance runs eastward or northward,
    whichever is nearer to the line, from its first sensor; along an axis it is that coordinate.
    """
    positions = distinct_points(points[:, :2])[0]
    x, y = positions[0].tolist()
    if not np.ptp(positions[:, 1]):
        return LineAxis((0.0, y), 90.0)
    if not np.ptp(positions[:, 0]):
        return LineAxis((x, 0.0), 0.0)
    centre = positions.mean(axis=0)
    spread = positions - centre
    direction = np.linalg.eigh(spread.T @ spread)[1][:, -1]
    if direction.sum() < -1e-3 or (abs(direction.sum()) <= 1e-3 and direction[0] < 0):
        direction = -direction
    x, y = (centre + (spread @ direction).min() * direction).tolist()
    return LineAxis((x, y), math.degrees(math.atan2(*direction)) % 360)


def project(points: Array, profile: LineAxis) -> tuple[Array, Array]:
    """Points (x, y, z) as (distance along the line, z), and how far each lies to its side."""
    angle = math.radians(profile.bearing)
    east, north = round(math.sin(angle), 15), round(math.cos(angle), 15)
    x, y = (points[:, :2] - profile.origin).T
    return np.column_stack([x * east + y * north, points[:, 2]]), np.abs(x * north - y * east)
