"""Shortening a ray until it obeys Fermat's principle.

For given cells the time T = sum of s_i |p_(i+1) - p_i| is convex in the points, each of which is
confined to the ground and to what its two cells share, and its Hessian is block tridiagonal.
Newton steps on the points alternate with changes of cells.
"""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent import newton_2d, newton_3d
from tomoctl.physics.bent.compiling import routine
from tomoctl.physics.bent.laying import in_ground, lay
from tomoctl.physics.bent.medium import Medium
from tomoctl.physics.bent.rerouting import close_cells, open_cells
from tomoctl.physics.bent.table import POINT, TRIAL, copy_rows
from tomoctl.physics.bent.terrain import Terrain
from tomoctl.physics.bent.vectors import load, store

_TOLERANCE = 3e-6  # the relative gain in time at which bending stops
_STEPS, _LAYINGS = 60, 6  # Newton steps, and times that a ray is laid anew; most need a few


@routine
def _bend(solid: bool | None, medium: Medium, terrain: Terrain, ray: Array, count: int) -> float:
    """Take one step that lowers the ray's time, if there is one. Returns the new time."""
    if solid is not None:
        time, gain = newton_3d.eliminate(medium, terrain, ray, count)
    else:
        time, gain = newton_2d.eliminate(medium, terrain, ray, count)
    share = 1.0
    while gain * share > 1e-13 * time and share > 1e-4 and gain < np.inf:
        if solid is not None:
            trial = newton_3d.try_step(medium, terrain, ray, count, share)
        else:
            trial = newton_2d.try_step(medium, terrain, ray, count, share)
        if trial < time:
            for row in range(1, count - 1):
                store(ray, row, POINT, load(ray, row, TRIAL))
            return trial
        share *= 0.3
    return time


@routine
def relax(medium: Medium, terrain: Terrain, ray: Array, count: int, spare: Array) -> int:
    """Shorten a ray in place, and return its new number of rows."""
    for _ in range(_LAYINGS):
        previous = np.inf
        for _ in range(_STEPS):
            count = close_cells(medium, terrain, ray, count)
            count = open_cells(medium, terrain, ray, count, spare)
            time = _bend(medium.solid, medium, terrain, ray, count)
            if not time < previous * (1 - _TOLERANCE):
                break
            previous = time
        if in_ground(terrain, ray, count):
            break
        copy_rows(ray, count, spare)
        count = lay(medium, terrain, spare, count, ray)
    return count
