"""The Newton step of `bending` in 2-D, where each point slides along one axis at most.

A segment of length l resists only the motion of its ends across it, with the stiffness s / l.
"""

import math

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.compiling import formula, routine
from tomoctl.physics.bent.medium import ROUNDING, Medium
from tomoctl.physics.bent.table import DAMPING, POINT, SCRATCH, SLOWNESS, TRIAL, may_move, range_of
from tomoctl.physics.bent.terrain import Terrain, is_shallow, settled, surface_at
from tomoctl.physics.bent.vectors import Vector, distance, load, store

# The step in metres is _STEP + _FOLLOW * (the next point's step along _NORMAL). _AXIS is the cells
# that a metre of it moves the point in x and in z, between the corners _LOW and _HIGH.
_STEP, _FOLLOW, _NORMAL, _AXIS, _LOW, _HIGH = (SCRATCH + n for n in (0, 1, 2, 4, 6, 7))


@formula
def _load(ray: Array, row: int, column: int) -> Vector:
    """A point whose y the compiler knows, so that it leaves out all work along that axis."""
    return ray[np.uint32(row), column], 0.5, ray[np.uint32(row), column + 2]


@formula
def _segment(ray: Array, row: int, size: Vector) -> tuple[float, float, float, float]:
    """A segment's time, stiffness and unit direction."""
    start, end = _load(ray, row, POINT), _load(ray, row + 1, POINT)
    dx, dz = (end[0] - start[0]) * size[0], (end[2] - start[2]) * size[2]
    length = math.sqrt(dx * dx + dz * dz)
    slowness, inverse = ray[np.uint32(row), SLOWNESS], 1 / (length + 1e-12 * size[0])
    return slowness * length, slowness * inverse, dx * inverse, dz * inverse


@formula
def _free_axis(
    terrain: Terrain, ray: Array, row: int, force_x: float, force_z: float
) -> tuple[float, float]:
    """1 for x or for z, if the point can yield to the force along it, and otherwise 0."""
    point, (low, high) = _load(ray, row, POINT), range_of(ray, row)
    at = np.uint32(row)
    ray[at, _LOW], ray[at, _LOW + 2] = low[0], low[2]
    ray[at, _HIGH], ray[at, _HIGH + 2] = high[0], high[2]
    x = may_move(point[0], low[0], high[0], force_x)
    z = may_move(point[2], low[2], high[2], force_z)
    if is_shallow(terrain, point):
        slope, _, depth = surface_at(terrain, point)
        if point[2] <= depth + 2 * ROUNDING and z * force_z < x * force_x * slope:
            return 0.0, 0.0
    return x, z


@routine
def eliminate(medium: Medium, terrain: Terrain, ray: Array, count: int) -> tuple[float, float]:
    """As `newton_3d.eliminate`."""
    size = medium.size
    per_x, per_z = 1 / size[0], 1 / size[2]
    time, carried, in_x, in_z = _segment(ray, 0, size)
    passed, gain, stiffness_in = 0.0, 0.0, carried
    for row in range(1, count - 1):
        lapse, stiffness, out_x, out_z = _segment(ray, row, size)
        force_x = ray[row, SLOWNESS] * out_x - ray[row - 1, SLOWNESS] * in_x
        force_z = ray[row, SLOWNESS] * out_z - ray[row - 1, SLOWNESS] * in_z
        x, z = _free_axis(terrain, ray, row, force_x, force_z)
        across_in, across_out = z * in_x - x * in_z, z * out_x - x * out_z
        resistance = stiffness * across_out**2 + DAMPING * (stiffness + stiffness_in)
        compliance = 1 / (carried * across_in**2 + resistance)
        force, coupling = x * force_x + z * force_z + passed * across_in, stiffness * across_out
        step = force * compliance
        store(ray, row, _STEP, (step, coupling * compliance, -out_z * size[0]))
        store(ray, row, _NORMAL + 1, (out_x * size[2], x * per_x, z * per_z))
        time, gain, passed = time + lapse, gain + step * force / 2, coupling * step
        carried = stiffness - coupling**2 * compliance
        stiffness_in, in_x, in_z = stiffness, out_x, out_z
    return time, gain


@routine
def try_step(medium: Medium, terrain: Terrain, ray: Array, count: int, share: float) -> float:
    """As `newton_3d.try_step`."""
    after, moved_x, moved_z, time = _load(ray, count - 1, POINT), 0.0, 0.0, 0.0
    for row in range(count - 2, 0, -1):
        old, at = _load(ray, row, POINT), np.uint32(row)
        across = ray[at, _NORMAL] * moved_x + ray[at, _NORMAL + 1] * moved_z
        step = share * ray[at, _STEP] + ray[at, _FOLLOW] * across
        goal = old[0] + step * ray[at, _AXIS], 0.5, old[2] + step * ray[at, _AXIS + 1]
        x, _, z = settled(terrain, goal, _load(ray, row, _LOW), _load(ray, row, _HIGH), old)
        store(ray, row, TRIAL, (x, 0.5, z))
        dx, dz = (after[0] - x) * medium.size[0], (after[2] - z) * medium.size[2]
        time += ray[at, SLOWNESS] * math.sqrt(dx * dx + dz * dz)
        after, moved_x, moved_z = (x, 0.5, z), x - old[0], z - old[2]
    return time + ray[0, SLOWNESS] * distance(load(ray, 0, POINT), after, medium.size)
