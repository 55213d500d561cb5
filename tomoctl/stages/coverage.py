"""Where the data have looked."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.operators import Operator
from tomoctl.physics.base import Physics, RayPhysics

_MOST_RAYS = 1000


def coverage(physics: Physics, jacobian: Operator) -> Array:
    """The length of ray in each cell; for other physics, the norm of the cell's column."""
    ones = np.ones(jacobian.shape[0])
    return (
        jacobian.tdot(ones)
        if isinstance(physics, RayPhysics)
        else np.sqrt(jacobian.column_squares(ones))
    )


def ray_arrays(physics: Physics, slowness: Array, count: int) -> dict[str, Array]:
    """The paths of as many rays as a figure can show, and which data they belong to."""
    if not isinstance(physics, RayPhysics):
        return {}
    rows = np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_RAYS), replace=False))
    paths = physics.paths(slowness, rows)
    return {"ray_points": paths.points, "ray_offsets": paths.offsets, "ray_rows": rows}
