"""Time shifts that are no part of the ground: by source, by receiver and by ray angle.

A source's shift is a trigger delay or a misplaced shot, and a receiver's is its coupling or its
position. Between boreholes, antennas and weak anisotropy shift times smoothly with the angle.
"""

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse
from tomoctl.survey.picks import distinct_points

KINDS = ("source", "receiver", "angle")
_ANGLE_NODES = 9
_SAME_PLACE = 4  # decimals of a metre


def ray_angles(sources: Array, receivers: Array) -> Array:
    """The dip of each straight line in degrees, the same from either end."""
    offsets = receivers - sources
    heading = np.where(offsets[:, 0] != 0, offsets[:, 0], offsets[:, -2])
    across = np.linalg.norm(offsets[:, :-1], axis=1)
    return np.degrees(np.arctan2(np.where(heading < 0, -1, 1) * offsets[:, -1], across))


def nodes_for(kind: str, sources: Array, receivers: Array) -> Array:
    """What each shift belongs to: a sensor's position, or an angle to interpolate between."""
    if kind == "angle":
        angles = ray_angles(sources, receivers)
        return np.unique(np.linspace(angles.min(), angles.max(), _ANGLE_NODES))
    return distinct_points((sources if kind == "source" else receivers).round(_SAME_PLACE))[0]


def shift_matrix(kind: str, nodes: Array, sources: Array, receivers: Array) -> Sparse:
    """Takes the shift at each node to that of each datum. A sensor at no node gets none."""
    if kind == "angle":
        angles = ray_angles(sources, receivers)
        return sparse.csr_array(
            np.column_stack([np.interp(angles, nodes, hat) for hat in np.eye(len(nodes))])
        )
    sensors = (sources if kind == "source" else receivers).round(_SAME_PLACE)
    places, numbers = distinct_points(np.vstack([nodes, sensors]))

    def indicator(chosen: Array) -> Sparse:
        rows = np.arange(len(chosen))
        return sparse.csr_array(
            (np.ones(len(chosen)), (rows, chosen)), shape=(len(chosen), len(places))
        )

    return (indicator(numbers[len(nodes) :]) @ indicator(numbers[: len(nodes)]).T).tocsr()


def shifted(times: Array, shifts: Array | float) -> Array:
    """Times with their shifts. No pick is negative, so a shift takes at most nine tenths away."""
    return np.maximum(times + shifts, times / 10)
