"""From any line between two sensors to a ray that is in the ground and knows its cells.

A ray is a table with one row for each point: the point, then the cell and the slowness of the
segment that starts there. The columns after those are scratch space for bending.
"""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.medium import ROUNDING, Medium, cells_around, corner, value_at
from tomoctl.physics.bent.terrain import Terrain, buried, is_clear, worst_gap
from tomoctl.physics.bent.vectors import (
    Vector,
    between,
    distance,
    formula,
    greatest,
    least,
    load,
    minus,
    routine,
    same,
    store,
)

POINT, CELL, SLOWNESS, SCRATCH = 0, 3, 6, 7


@formula
def put(ray: Array, row: int, point: Vector, cell: Vector, slowness: float) -> None:
    store(ray, row, POINT, point)
    store(ray, row, CELL, cell)
    ray[row, SLOWNESS] = slowness


@formula
def shared_box(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """The corners of what two cells have in common: a face, an edge, a corner or the cell."""
    low = greatest(first[0], second[0]), greatest(first[1], second[1])
    high = least(first[0], second[0]) + 1, least(first[1], second[1]) + 1
    top, bottom = greatest(first[2], second[2]), least(first[2], second[2]) + 1
    return (low[0], low[1], top), (high[0], high[1], bottom)


@formula
def fastest_cell(medium: Medium, point: Vector) -> tuple[Vector, float]:
    """The fastest of the cells that touch a point, and its slowness."""
    last, faces = cells_around(point)
    best, slowness, side = last, value_at(medium.slowness, last), faces
    while side:
        cell = minus(last, corner(side))
        if value_at(medium.slowness, cell) < slowness:
            best, slowness = cell, value_at(medium.slowness, cell)
        side = (side - 1) & faces
    return best, slowness


@routine
def travel_time(medium: Medium, ray: Array, count: int) -> float:
    time = 0.0
    for row in range(count - 1):
        length = distance(load(ray, row, POINT), load(ray, row + 1, POINT), medium.size)
        time += ray[row, SLOWNESS] * length
    return time


@routine
def in_ground(terrain: Terrain, ray: Array, count: int) -> bool:
    for row in range(count - 1):
        if not is_clear(terrain, load(ray, row, POINT), load(ray, row + 1, POINT)):
            return False
    return True


@formula
def _next_face(start: float, end: float) -> float:
    """The fraction of the way at which a coordinate is next whole."""
    if start == end:
        return np.inf
    return ((np.floor(start) + 1 if end > start else np.ceil(start) - 1) - start) / (end - start)


@formula
def _snap(coordinate: float) -> float:
    whole = np.rint(coordinate)
    return whole if abs(coordinate - whole) < ROUNDING else coordinate


@formula
def _snapped(point: Vector) -> Vector:
    return _snap(point[0]), _snap(point[1]), _snap(point[2])


@routine
def _walk(medium: Medium, start: Vector, end: Vector, ray: Array, count: int) -> int:
    """Add a row for each cell on a straight line, while there is room."""
    while not same(start, end) and count < len(ray) - 1:
        fraction = least(_next_face(start[0], end[0]), _next_face(start[1], end[1]))
        fraction = least(fraction, _next_face(start[2], end[2]))
        stop = end if fraction >= 1 else _snapped(between(start, end, fraction))
        cell, slowness = fastest_cell(medium, between(start, stop, 0.5))
        if slowness == np.inf and cell[2] + 1 < len(medium.slowness):  # air by a hair
            cell, slowness = fastest_cell(medium, (cell[0] + 0.5, cell[1] + 0.5, cell[2] + 1.5))
        put(ray, count, start, cell, slowness)
        start, count = stop, count + 1
    return count


@routine
def lay(medium: Medium, terrain: Terrain, line: Array, points: int, ray: Array) -> int:
    """Lower a line out of the air and cut it at the cell faces. Returns the rows of `ray`."""
    start, count = load(line, 0, POINT), 0
    for row in range(1, points):
        goal = load(line, row, POINT)
        if row < points - 1:
            goal = _snapped(buried(terrain, goal))
        while not same(start, goal) and count < len(ray) - 1:
            end, blocked = goal, terrain.slack > 0
            while blocked:
                blocked, hollow = worst_gap(terrain, start, end)
                end = _snapped(hollow) if blocked else end
            start, count = end, _walk(medium, start, end, ray, count)
    if count == len(ray) - 1:
        ray[0, SLOWNESS] = np.inf
    store(ray, count, POINT, start)
    return count + 1
