"""Sensor layouts for simulated surveys."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.shapes import as_points
from tomoctl.spec.survey import GeometrySettings
from tomoctl.survey.beams import beams


def most_pairs(geometry: GeometrySettings) -> int:
    """An upper limit on the number of data, without placing a sensor."""

    def count(sensors: Any) -> int:
        if geometry.kind == "points":
            return len(sensors)
        return math.prod(sensors) if isinstance(sensors, tuple) else sensors

    if geometry.has_beams:
        return count(geometry.sources or len(geometry.angles or ())) * count(geometry.receivers)
    wells = len(geometry.wells or (0,))
    panels = max(1, wells * (wells - 1) // 2) if geometry.kind == "crosswell" else wells
    receivers = 1 if geometry.pairs == "rows" else count(geometry.receivers)
    return panels * count(geometry.sources) * receivers


class _Placer:
    """Spreads a number of sensors over a part of the grid."""

    def __init__(self, geometry: GeometrySettings, grid: Grid, ground: Ground | None) -> None:
        self.geometry, self.grid, self.ground = geometry, grid, ground

    def spread(self, low: Any, high: Any, count: int) -> Array:
        if self.geometry.spacing == "ends" and count > 1:
            return np.linspace(low, high, count)
        return low + (np.arange(count) + 0.5) * (high - low) / count

    def along(self, axis: int, count: int) -> Array:
        return self.spread(self.grid.lower[axis], self.grid.upper[axis], count)

    def counts(self, name: str) -> tuple[int, ...]:
        counts = getattr(self.geometry, name)
        if isinstance(counts, tuple) and self.grid.ndim == 2:
            raise InputError(f"geometry.{name}: on a 2-D grid give one count.")
        return counts if isinstance(counts, tuple) else (counts,)

    def top(self, positions: Array) -> Array:
        top = np.full(len(positions), self.grid.lower[-1])
        return np.maximum(top, self.ground.depth_at(positions)) if self.ground else top

    def wells(self, name: str, positions: Array) -> Array:
        """Sensors down each of these wells, one well after another."""
        count = self.counts(name)[-1]
        depths = [self.spread(top, self.grid.upper[-1], count) for top in self.top(positions)]
        return np.column_stack([np.repeat(positions, count, axis=0), np.concatenate(depths)])

    def side(self, name: str, x: float) -> Array:
        """A well at this x or, in 3-D with two counts, a row of wells along y."""
        if self.grid.ndim == 2:
            return self.wells(name, np.array([[x]]))
        rows = self.along(1, math.prod(self.counts(name)[:-1]))
        return self.wells(name, np.column_stack([np.full_like(rows, x), rows]))

    def surface(self, name: str) -> Array:
        """A line along x or, in 3-D with two counts, a patch."""
        counts = (*self.counts(name), 1)[: self.grid.ndim - 1]
        lines = [self.along(axis, count) for axis, count in enumerate(counts)]
        if length := self.geometry.length:
            spare = (self.grid.extent[0] - length) / 2
            if spare < -1e-9 * length:
                raise InputError(
                    f"geometry.length = {length:g} m is longer than the grid; widen grid.x."
                )
            lines[0] = self.spread(
                self.grid.lower[0] + spare, self.grid.upper[0] - spare, counts[0]
            )
        positions = np.array(list(itertools.product(*lines[::-1])))[:, ::-1]
        return np.column_stack([positions, self.top(positions)])

    def ring(self, name: str) -> Array:
        """Clockwise from the first corner: around the section, or around the sides in 3-D."""
        around, levels = (*self.counts(name), 1)[:2]
        (left, near), (right, far) = self.grid.lower[:2], self.grid.upper[:2]
        corners = np.array([(left, near), (right, near), (right, far), (left, far), (left, near)])
        distance = np.append(0, np.cumsum(np.abs(np.diff(corners, axis=0)).sum(axis=1)))
        shift = 0.0 if self.geometry.spacing == "ends" else 0.5
        places = (np.arange(around) + shift) * distance[-1] / around
        ring = np.column_stack([np.interp(places, distance, side) for side in corners.T])
        if self.grid.ndim == 3:
            depths = self.along(2, levels).repeat(around)
            ring = np.column_stack([np.tile(ring, (levels, 1)), depths])
        ring[:, -1] = np.maximum(ring[:, -1], self.top(ring[:, :-1]))
        return ring

    def named_wells(self) -> Array:
        wells = self.geometry.wells or ()
        if any(len(well) != self.grid.ndim - 1 for well in wells):
            raise InputError("geometry.wells: each well is x on a 2-D grid and [x, y] in 3-D.")
        return np.array(wells)


Panels = list[tuple[Array, Array]]


def _crosswell(placer: _Placer) -> Panels:
    if placer.geometry.wells is None:
        grid = placer.grid
        return [(placer.side("sources", grid.lower[0]), placer.side("receivers", grid.upper[0]))]
    wells = placer.named_wells()
    return [
        (placer.wells("sources", wells[i : i + 1]), placer.wells("receivers", wells[i + 1 :]))
        for i in range(len(wells) - 1)
    ]


def _vsp(placer: _Placer) -> Panels:
    if placer.geometry.wells is None:
        return [(placer.surface("sources"), placer.side("receivers", placer.grid.lower[0]))]
    return [(placer.surface("sources"), placer.wells("receivers", placer.named_wells()))]


def listed_points(geometry: GeometrySettings, ndim: int) -> tuple[Array, Array]:
    roles = "sources", "receivers"
    first, second = (as_points(getattr(geometry, r), ndim, f"geometry.{r}") for r in roles)
    return first, second


_LAYOUTS: dict[str, Callable[[_Placer], Panels]] = {
    "crosswell": _crosswell,
    "vsp": _vsp,
    "surface": lambda placer: [(placer.surface("sources"), placer.surface("receivers"))],
    "surround": lambda placer: [(placer.ring("sources"), placer.ring("receivers"))],
    "points": lambda placer: [listed_points(placer.geometry, placer.grid.ndim)],
}


def lay_out(geometry: GeometrySettings, grid: Grid, ground: Ground | None) -> tuple[Array, Array]:
    """The source and the receiver of each datum, ordered by source and then by receiver."""
    if geometry.has_beams:
        if ground:
            raise InputError(
                f'geometry.kind = "{geometry.kind}" surrounds the grid; remove [topography].'
            )
        return beams(geometry, grid)
    all_sources, all_receivers = [], []
    for sources, receivers in _LAYOUTS[geometry.kind](_Placer(geometry, grid, ground)):
        if geometry.pairs == "all":
            count = len(sources)
            sources, receivers = sources.repeat(len(receivers), 0), np.tile(receivers, (count, 1))
        elif len(sources) != len(receivers):
            raise InputError(
                f'geometry.pairs = "rows" needs as many sources ({len(sources)}) as receivers '
                f"({len(receivers)})."
            )
        all_sources.append(sources)
        all_receivers.append(receivers)
    return np.vstack(all_sources), np.vstack(all_receivers)
