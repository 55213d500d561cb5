"""Everything about a survey that does not depend on the model."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.errors import InputError
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.bent.medium import bordered, to_cells
from tomoctl.physics.bent.terrain import Terrain, lay_terrain
from tomoctl.physics.bent.tracing import Gathers
from tomoctl.survey.picks import distinct_points

_COARSE = 10_000  # cells: in a smaller grid a wrong turn at one cell is a large part of a ray


@dataclass(frozen=True, eq=False)
class RayGeometry:
    """The grids and the rays of a survey, as the kernels take them.

    `numbers` and `fine_numbers` give the model's index for each cell of the grid and of the
    `fine` marching grid, and -1 for air. Datum i is row `rows[i]` of `gathers`. `swapped` says
    that the wavefronts start from the receivers.
    """

    grid: Grid
    fine: Grid
    active: Mask
    numbers: Array
    fine_numbers: Array
    terrain: Terrain
    gathers: Gathers
    rows: Indices
    swapped: bool


def marching_grid(grid: Grid, accuracy: int | None) -> Grid:
    """The grid on which wavefronts are marched."""
    if accuracy is None:
        accuracy = 2 if grid.size < _COARSE else 1
    if accuracy < 1:
        raise InputError(f"the accuracy of bent rays is {accuracy}: use 1 or more")
    return grid.refined(accuracy)


def prepare(cells: Domain, sources: Array, receivers: Array, accuracy: int | None) -> RayGeometry:
    grid, ground, active = cells.grid_for("A ray"), cells.ground, cells.active
    fine = marching_grid(grid, accuracy)
    inner = np.where(active, np.arange(grid.size, dtype=np.int32), -1).reshape(grid.shape)
    numbers = bordered(grid, inner, -1)
    factors = np.array(fine.counts) // grid.counts
    for axis, factor in enumerate(factors[::-1]):
        inner = inner.repeat(factor, axis)
    if ground is not None:
        inner = np.where(ground.active(fine), inner.ravel(), -1)
    fine_numbers = bordered(fine, inner, -1)

    (starts, start_of), (ends, end_of) = (
        distinct_points(np.asarray(each, float) + 0.0) for each in (sources, receivers)
    )
    starts, ends = (
        _planted(grid, ground, starts, "source"),
        _planted(grid, ground, ends, "receiver"),
    )
    swapped = len(ends) < len(starts)
    if swapped:
        starts, start_of, ends, end_of = ends, end_of, starts, start_of
    order = np.argsort(start_of, kind="stable")
    gathers = Gathers(
        np.searchsorted(start_of[order], np.arange(len(starts) + 1)),
        _in_cells(grid, numbers, starts),
        _in_cells(grid, numbers, ends)[end_of[order]],
        _in_cells(fine, fine_numbers, starts),
        _in_cells(fine, fine_numbers, ends)[end_of[order]],
        (float(factors[0]), float(factors[1]) if grid.ndim == 3 else 1.0, float(factors[-1])),
    )
    terrain, rows = lay_terrain(grid, ground), np.argsort(order)
    return RayGeometry(grid, fine, active, numbers, fine_numbers, terrain, gathers, rows, swapped)


def _planted(grid: Grid, ground: Ground | None, points: Array, role: str) -> Array:
    """The sensors, with those that are less than a cell above the ground set down on it."""
    if ground is not None:
        surface = ground.depth_at(points[:, :-1])
        flying = points[:, -1] < surface - grid.spacing[-1]
        _refuse(points, flying, role, "is in the air: correct its depth or the topography")
        points = np.column_stack([points[:, :-1], np.maximum(points[:, -1], surface)])
    _refuse(points, ~grid.contains(points), role, "is outside the grid: widen [grid]")
    return points


def _refuse(points: Array, wrong: Mask, role: str, complaint: str) -> None:
    if wrong.any():
        position = ", ".join(f"{value:g}" for value in points[wrong][0])
        raise InputError(f"the {role} at ({position}) {complaint}")


def _in_cells(grid: Grid, numbers: Array, points: Array) -> Array:
    """Cell coordinates. A sensor on a tip of ground too small for a cell sinks to the one below."""
    cells = to_cells(grid, points)
    sides = np.floor(cells).astype(int), np.ceil(cells).astype(int) - 1
    top = np.where((numbers >= 0).any(axis=0), (numbers >= 0).argmax(axis=0), len(numbers))
    highest = np.min([top[j[:, 1], i[:, 0]] for j in sides for i in sides], axis=0)
    _refuse(points, highest == len(numbers), "sensor", "has no ground under it: deepen [grid]")
    cells[:, 2] = np.maximum(cells[:, 2], highest)
    return cells
