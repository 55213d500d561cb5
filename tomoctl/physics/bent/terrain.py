"""The ground surface as a constraint on the points of a ray."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.bent.compiling import formula, routine
from tomoctl.physics.bent.medium import ROUNDING, snapped
from tomoctl.physics.bent.vectors import Vector, between, clamped, greatest, least

_SAG_3D = 2e-3  # cells of air that a chord may cut off a triangulated surface


class Terrain(NamedTuple):
    """A surface that is bilinear between `depth[j, i]` at (`x[i]`, `y[j]`), in cell coordinates.

    No air lies below `floor[j, i]` in that column of cells or the ones beside it. A chord may rise
    `slack` above the surface.
    """

    x: Array
    y: Array
    depth: Array
    floor: Array
    slack: float


def lay_terrain(grid: Grid, ground: Ground | None) -> Terrain:
    """The exact polyline in 2-D, and fine samples of the surface in 3-D."""
    columns = (grid.counts[1] + 2 if grid.ndim == 3 else 1, grid.counts[0] + 2)
    slab = np.array([0.0, 1.0])
    if ground is None:
        return Terrain(slab, slab, np.zeros((2, 2)), np.zeros(columns), 0.0)
    knots, depth = ground.sampled(grid)
    lines = [snapped((k - grid.lower[n]) / grid.spacing[n] + 1) for n, k in enumerate(knots)]
    depth = snapped((depth - grid.lower[-1]) / grid.spacing[-1] + 1)
    deepest = (ground.depth_range(grid)[1] - grid.lower[-1]) / grid.spacing[-1] + 1
    window = (3,) * deepest.ndim
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(deepest, 2, mode="edge"), window)
    floor = nearby.reshape(*columns, -1).max(axis=-1) + 2 * ROUNDING
    floor[floor < 1 + 3 * ROUNDING] = 0  # the top of the grid already keeps rays out of this air
    if grid.ndim == 2:
        return Terrain(lines[0], slab, np.stack([depth, depth]), floor, 10 * ROUNDING)
    return Terrain(lines[0], lines[1], np.ascontiguousarray(depth), floor, _SAG_3D)


@formula
def is_shallow(terrain: Terrain, point: Vector) -> bool:
    """False for a point that, with the cells that it touches, is well under the surface."""
    return terrain.slack > 0 and point[2] < terrain.floor[np.uint32(point[1]), np.uint32(point[0])]


@formula
def _interval(knots: Array, position: float) -> int:
    low, count = 0, len(knots) - 1
    while count > 1:
        half = count >> 1
        low += half if knots[low + half] <= position else 0
        count -= half
    return low


@routine
def surface_at(terrain: Terrain, point: Vector) -> Vector:
    """The slopes dz/dx and dz/dy of the surface over a point, and its z."""
    i, j = _interval(terrain.x, point[0]), _interval(terrain.y, point[1])
    width, breadth = terrain.x[i + 1] - terrain.x[i], terrain.y[j + 1] - terrain.y[j]
    u, v = (point[0] - terrain.x[i]) / width, (point[1] - terrain.y[j]) / breadth
    depth = terrain.depth
    rise_near, rise_far = depth[j, i + 1] - depth[j, i], depth[j + 1, i + 1] - depth[j + 1, i]
    near, far = depth[j, i] + u * rise_near, depth[j + 1, i] + u * rise_far
    slope = (rise_near + v * (rise_far - rise_near)) / width
    return slope, (far - near) / breadth, near + v * (far - near)


@formula
def buried(terrain: Terrain, point: Vector) -> Vector:
    """The point, lowered to the surface if it is in the air."""
    if is_shallow(terrain, point):
        return point[0], point[1], greatest(point[2], surface_at(terrain, point)[2])
    return point


@routine
def _grounded(terrain: Terrain, point: Vector, low: Vector, high: Vector, old: Vector) -> Vector:
    for _ in range(4):
        slope_x, slope_y, depth = surface_at(terrain, point)
        if depth <= high[2] + ROUNDING:
            return point[0], point[1], greatest(point[2], least(depth, high[2]))
        slope_x *= low[0] < high[0]
        slope_y *= low[1] < high[1]
        if slope_x == 0 and slope_y == 0:
            break
        uphill = (depth - high[2]) / (slope_x**2 + slope_y**2)
        point = point[0] - uphill * slope_x, point[1] - uphill * slope_y, high[2]
        point = clamped(point, low, high)
    return old


@formula
def settled(terrain: Terrain, point: Vector, low: Vector, high: Vector, old: Vector) -> Vector:
    """A place near `point` that is both in a box and in the ground, or else `old`."""
    point = clamped(point, low, high)
    return _grounded(terrain, point, low, high, old) if is_shallow(terrain, point) else point


@routine
def worst_gap(terrain: Terrain, start: Vector, end: Vector) -> tuple[bool, Vector]:
    """Whether a chord passes through air, and the surface point that it clears by the most."""
    worst, where = terrain.slack, start
    for axis in range(2):
        knots = terrain.y if axis else terrain.x
        low, high = least(start[axis], end[axis]), greatest(start[axis], end[axis])
        for index in range(_interval(knots, low) + 1, len(knots)):
            if knots[index] >= high - ROUNDING:
                break
            point = between(start, end, (knots[index] - start[axis]) / (end[axis] - start[axis]))
            if knots[index] > low + ROUNDING and is_shallow(terrain, point):
                depth = surface_at(terrain, point)[2]
                if depth - point[2] > worst:
                    worst, where = depth - point[2], (point[0], point[1], depth)
    return worst > terrain.slack, where


@formula
def is_clear(terrain: Terrain, start: Vector, end: Vector) -> bool:
    """Whether a chord of one cell stays in the ground."""
    if is_shallow(terrain, start) or is_shallow(terrain, end):
        return not worst_gap(terrain, start, end)[0]
    return True
