"""The cells of a site's map, and the part of it that is no guess."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError

# In lengths of a line. It shows how rock varies over half its length, and little beyond its ends.
_BETWEEN, _BEYOND = 0.5, 0.1
_CELLS, _MOST_CELLS, _LARGEST_GRID = 1e4, 1e5, 4e6  # that are mapped, usually and at most; in all
_ROUND = np.array([1, 2, 2.5, 5, 10])  # sides of cells


def mappable(places: Array, length: float) -> shapely.Geometry:
    """The area between these places, or just outside them, that is not far from one."""
    known = shapely.multipoints(places)
    near = shapely.union_all(shapely.buffer(known.geoms, _BETWEEN * length, quad_segs=8))
    return known.convex_hull.buffer(_BEYOND * length).intersection(near)


@dataclass(frozen=True, eq=False)
class MapGrid:
    """Square cells over an `area`, with their edges on multiples of their `side`."""

    area: shapely.Geometry
    side: float

    @classmethod
    def over(cls, parts: Sequence[shapely.Geometry], side: float | None) -> "MapGrid":
        area = shapely.union_all(parts)
        if side is None:
            wanted = np.sqrt(max(area.area / _CELLS, 4 * area.envelope.area / _LARGEST_GRID))
            sides = _ROUND * 10 ** np.floor(np.log10(wanted))
            side = float(sides[np.abs(np.log(sides / wanted)).argmin()])
        elif area.area / side**2 > _MOST_CELLS or area.envelope.area / side**2 > _LARGEST_GRID:
            least = np.sqrt(max(area.area / _MOST_CELLS, area.envelope.area / _LARGEST_GRID))
            raise InputError(f"site.cell is too small for this site. Give over {least:.2g} m.")
        elif side > np.sqrt(area.area) / 2:
            raise InputError(f"site.cell is too large for a site of {area.area:,.0f} m².")
        return cls(area, side)

    @cached_property
    def edges(self) -> list[Array]:
        low, high = np.reshape(self.area.bounds, (2, 2)) / self.side
        return [self.side * np.arange(*ends) for ends in zip(low // 1, high // 1 + 2, strict=True)]

    @cached_property
    def _used(self) -> Array:
        """The cells that touch the area, as [y, x]."""
        x, y = np.meshgrid(*(edges[1:] - self.side / 2 for edges in self.edges))
        return shapely.contains_xy(self.area.buffer(self.side), x, y)

    @cached_property
    def places(self) -> Array:
        """The middles of those cells."""
        rows, columns = np.nonzero(self._used)
        return np.column_stack([self.edges[0][columns], self.edges[1][rows]]) + self.side / 2

    def within(self, area: shapely.Geometry) -> Array:
        """The square metres of each cell that lie in an area."""
        cells = shapely.box(*(self.places - self.side / 2).T, *(self.places + self.side / 2).T)
        shapely.prepare(area)
        found = self.side**2 * shapely.contains(area, cells)
        cut = shapely.intersects(area, cells) & (found == 0)
        found[cut] = shapely.area(shapely.intersection(area, cells[cut]))
        return found

    def gridded(self, values: Array) -> Array:
        """Values for the `places`, along the last axis, as [y, x] with NaN elsewhere."""
        found = np.full((*values.shape[:-1], *self._used.shape), np.nan)
        found[..., self._used] = values
        return found
