"""The grid, the model and the ground as the kernels see them.

Coordinates count cells, so cell (i, j, k) fills [i, i + 1] x [j, j + 1] x [k, k + 1] and a point
is on a face exactly when a coordinate is whole. A border of air surrounds the grid, whose first
cell is therefore number 1. A 2-D grid is one unbordered slab, in which every point has y = 0.5.
"""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.model.grid import Grid
from tomoctl.physics.bent.compiling import formula
from tomoctl.physics.bent.vectors import Vector, minus

ROUNDING = 1e-9  # cells


class Medium(NamedTuple):
    """`slowness[k, j, i]`, infinite in the air, and the `size` of a cell in metres.

    Anisotropy is a stretch of the vertical size. `solid` is None in 2-D. A routine that is handed
    it as an argument and tests `is None` has its other branch left out before that is compiled.
    """

    slowness: Array
    size: Vector
    solid: bool | None


def to_cells(grid: Grid, points: Array) -> Array:
    """Points in metres, (n, ndim), as cell coordinates, (n, 3)."""
    cells = snapped(np.clip((points - grid.lower) / grid.spacing, 0, grid.counts) + 1)
    return np.ascontiguousarray(cells if grid.ndim == 3 else np.insert(cells, 1, 0.5, axis=1))


def to_metres(grid: Grid, cells: Array) -> Array:
    """The inverse of `to_cells`."""
    return grid.lower + ((cells if grid.ndim == 3 else cells[:, ::2]) - 1) * grid.spacing


def snapped(coordinates: Array) -> Array:
    """Whole numbers in place of those that only rounding keeps from being whole."""
    whole = np.rint(coordinates)
    return np.where(np.abs(coordinates - whole) < ROUNDING, whole, coordinates)


def bordered(grid: Grid, values: Array, air: float) -> Array:
    """Flat cell values as a [k, j, i] array with `air` all round."""
    block = np.pad(values.reshape(grid.shape), 1, constant_values=air)
    return block.reshape(block.shape[0], -1, block.shape[-1])


@formula
def value_at(block: Array, cell: Vector) -> float:
    return block[np.uint32(cell[2]), np.uint32(cell[1]), np.uint32(cell[0])]


@formula
def cells_around(point: Vector) -> tuple[Vector, int]:
    """The last cell that touches a point, and a bit for each axis on whose face the point lies."""
    last = np.floor(point[0]), np.floor(point[1]), np.floor(point[2])
    return last, (last[0] == point[0]) + 2 * (last[1] == point[1]) + 4 * (last[2] == point[2])


@formula
def corner(bits: int) -> Vector:
    """A corner of the unit cube."""
    return float(bits & 1), float(bits >> 1 & 1), float(bits >> 2 & 1)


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
