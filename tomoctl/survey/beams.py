"""Parallel and fan beams through a section, from a range of angles.

An angle is the direction of travel, in degrees down from +x. Every ray starts and ends on the
edge of the grid, and the data are ordered by view.
"""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.model.grid import Grid
from tomoctl.spec.survey import GeometrySettings


def _centres(count: int) -> Array:
    """Of equal intervals from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def view_angles(geometry: GeometrySettings) -> Array:
    """In degrees: as listed, or `sources` of them over a range."""
    angles, count = np.array(geometry.angles), geometry.sources
    if len(angles) != 2 or not isinstance(count, int):
        return angles
    if geometry.spacing == "ends" and count > 1:
        return np.linspace(angles[0], angles[1], count)
    return angles[0] + _centres(count) * np.ptp(angles)


def _units(radians: Array) -> Array:
    """Rounded, so that a ray along an axis stays in its row of cells."""
    return np.stack([np.cos(radians), np.sin(radians)], axis=-1).round(15)


def _exits(grid: Grid, points: Array, directions: Array) -> Array:
    """Where each line leaves the grid, going along its direction."""
    sides = np.where(directions > 0, grid.upper, grid.lower)
    moves = directions != 0
    reach = np.where(moves, (sides - points) / np.where(moves, directions, 1), np.inf)
    return (points + reach.min(axis=-1, keepdims=True) * directions).clip(grid.lower, grid.upper)


def _parallel(grid: Grid, radians: Array, rays: int) -> tuple[Array, Array]:
    """Each view spans the grid as it is seen from that angle, so that no ray misses."""
    along, across = _units(radians)[:, None], _units(radians + np.pi / 2)[:, None]
    offsets = (np.abs(across) @ grid.extent) * (_centres(rays) - 0.5)
    points = grid.lower + grid.extent / 2 + offsets[..., None] * across
    return _exits(grid, points, -along), _exits(grid, points, along)


def _fan(grid: Grid, radians: Array, rays: int, opening: float) -> tuple[Array, Array]:
    """Each fan aims at the middle. It is narrowed where it would point out of the grid."""
    sources = _exits(grid, grid.lower + grid.extent / 2, -_units(radians))
    corners = grid.lower + grid.extent * np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    legs = (corners - sources[:, None]) @ [1, 1j]
    apart = np.abs(legs) > 1e-9 * grid.extent.max()
    turns = np.angle(legs * np.exp(-1j * radians)[:, None]) * apart
    first, last = (end.clip(-opening / 2, opening / 2) for end in (turns.min(1), turns.max(1)))
    directions = _units((radians + first)[:, None] + (last - first)[:, None] * _centres(rays))
    sources = np.broadcast_to(sources[:, None], directions.shape)
    return sources, _exits(grid, sources, directions)


def beams(geometry: GeometrySettings, grid: Grid) -> tuple[Array, Array]:
    """The two ends of each ray, as (views x rays, 2)."""
    if grid.ndim != 2:
        raise InputError(f'geometry.kind = "{geometry.kind}" is for a 2-D grid; remove grid.y.')
    radians, rays = np.radians(view_angles(geometry)), geometry.receivers
    assert isinstance(rays, int)
    if geometry.kind == "fan":
        sources, receivers = _fan(grid, radians, rays, np.radians(geometry.opening))
    else:
        sources, receivers = _parallel(grid, radians, rays)
    return sources.reshape(-1, 2), receivers.reshape(-1, 2)
