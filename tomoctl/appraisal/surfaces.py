"""The stations of a survey, and the depth of a surface under them."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.survey.picks import distinct_points

SATURATED = (1300, 2000)  # m/s: soil under the water table, whose P waves are about those of water


def under_places(grid: Grid, values: Array, places: Array) -> Array:
    """Rows of values for the columns, interpolated linearly at horizontal places."""
    steps = np.clip(
        (places - grid.lower[:-1]) / grid.spacing[:-1] - 0.5, 0, np.subtract(grid.counts[:-1], 1)
    )
    found = np.zeros((len(values), len(places)))
    for corner in np.ndindex(*[2] * (grid.ndim - 1)):
        nodes = np.where(corner, np.ceil(steps), np.floor(steps)).astype(int)
        shares = np.prod(np.where(corner, steps % 1, 1 - steps % 1), axis=1)
        found += shares * values[:, np.ravel_multi_index(tuple(nodes.T[::-1]), grid.shape[1:])]
    return found


def stations(cells: Domain, sources: Array, receivers: Array) -> Array:
    """Each place that has a sensor, with the z of the ground there, or 0 if there is none."""
    places = distinct_points(np.vstack([sources, receivers])[:, :-1].round(6))[0]
    return np.column_stack([places, cells.bed.depth_at(places) if cells.bed else 0 * places[:, 0]])
