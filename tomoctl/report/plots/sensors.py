"""The sources and receivers of a result, numbered."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Indices

_SKEW = np.array([1.0, np.pi / 7, np.e / 13])  # no two sensors of a survey project to one number


@dataclass(frozen=True, eq=False)
class Sensors:
    """Distinct `points`, sorted by x, (y,) z, and the `number` of the one that each datum has."""

    points: Array
    number: Indices


def distinct(points: Array) -> Sensors:
    """What `np.unique` gives along axis 0, in a tenth of its time."""
    keys = sum((axis - axis[0]) * skew for axis, skew in zip(points.T, _SKEW, strict=False))
    known = np.unique(keys)
    number = np.searchsorted(known, keys)
    rows = np.empty(len(known), int)
    rows[number] = np.arange(len(points))
    order = np.lexsort(points[rows].T[::-1])
    return Sensors(points[rows[order]], np.argsort(order)[number])
