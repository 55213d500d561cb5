"""Traveltimes along rays that are shot from each source and linked to its receivers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import ComputationError
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.core.threads import map_ranges
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.base import Linearization, RayPaths, RayPhysics
from tomoctl.physics.shooting.link import link, linked_path, path_row
from tomoctl.physics.shooting.stepper import SmoothMedium
from tomoctl.physics.straight.straight_rays import ground_owners

_STEPS_PER_CELL = 2  # so that no step passes over a cell


@dataclass(frozen=True, eq=False)
class ShootingRays(RayPhysics):
    """The earliest geometrical ray of each datum, in a smooth 2-D medium.

    The medium is the quadratic B-spline whose coefficients are the cells' slownesses. A datum for
    which no ray is found that stays in the ground is not `reached`: its time is NaN, and its row
    of the Jacobian and its path are empty.
    """

    grid: Grid
    sources: Array
    receivers: Array
    anisotropy: float = 1.0
    ground: Ground | None = None

    linear = False

    def with_anisotropy(self, anisotropy: float) -> "ShootingRays":
        return replace(self, anisotropy=anisotropy)

    def linearize(self, model: Array) -> Linearization:
        medium, count = self._medium(model), len(self.sources)
        shots = self._shots(np.arange(count))
        cells, entries = [np.empty(0, np.int32)] * count, [np.empty(0)] * count
        vertical_time, reached = np.zeros(count), np.zeros(count, bool)

        def integrate(start: int, stop: int) -> None:
            totals = np.zeros(self.grid.size)
            for row, points in self._trace(medium, shots[start:stop]):
                reached[row] = True
                cells[row], entries[row], vertical_time[row] = path_row(
                    medium, self._owners, points, totals
                )

        map_ranges(integrate, len(shots), len(shots))
        matrix = sparse.csr_array(
            (np.concatenate(entries), np.concatenate(cells), _offsets(cells)),
            (count, self.grid.size),
        )
        times = np.where(reached, matrix @ medium.slowness.ravel(), np.nan)
        return Linearization(times, SparseOperator(matrix), vertical_time, reached)

    def paths(self, model: Array, rows: Indices) -> RayPaths:
        medium, shots = self._medium(model), self._shots(np.unique(rows))
        traced = map_ranges(lambda a, b: dict(self._trace(medium, shots[a:b])), len(shots))
        found = {row: points for part in traced for row, points in part.items()}
        nothing = np.empty((0, 2))
        paths = [found.get(row, nothing) for row in rows]
        points = np.concatenate([nothing, *paths]) / self._stretch + self.grid.lower
        return RayPaths(points, _offsets(paths))

    @property
    def _stretch(self) -> Array:
        return np.array([1.0, self.anisotropy])

    @cached_property
    def _owners(self) -> Indices:
        owners = None if self.ground is None else ground_owners(self.grid, self.ground)
        return (np.arange(self.grid.size) if owners is None else owners).reshape(self.grid.shape)

    def _medium(self, model: Array) -> SmoothMedium:
        slowness = np.asarray(model, float)[self._owners]
        if not (np.isfinite(slowness) & (slowness > 0)).all():
            raise ComputationError("rays cannot be shot: a slowness is not positive and finite")
        dx, dz = self.grid.spacing * self._stretch
        x = np.array([self.grid.lower[0], self.grid.upper[0]])
        z = np.full(2, self.grid.lower[1])
        if self.ground is not None:
            (x,), z = self.ground.sampled(self.grid)
        ground_x, ground_z = ((np.column_stack([x, z]) - self.grid.lower) * self._stretch).T.copy()
        return SmoothMedium(slowness, dx, dz, min(dx, dz) / _STEPS_PER_CELL, ground_x, ground_z)

    def _shots(self, rows: Indices) -> list[Indices]:
        """These data, grouped by source."""
        _, shot, sizes = np.unique(
            self.sources[rows], axis=0, return_inverse=True, return_counts=True
        )
        return np.split(rows[np.argsort(shot.ravel(), kind="stable")], np.cumsum(sizes))[:-1]

    def _trace(self, medium: SmoothMedium, shots: list[Indices]) -> Iterator[tuple[int, Array]]:
        """Each datum that can be linked, and its path in the medium's coordinates."""
        for rows in shots:
            source, receivers = (
                np.clip(points - self.grid.lower, 0, self.grid.extent) * self._stretch
                for points in (self.sources[rows[0]], self.receivers[rows])
            )
            angles = link(medium, source, receivers)
            for row, angle, receiver in zip(rows, angles, receivers, strict=True):
                if not np.isnan(angle):
                    yield row, linked_path(medium, source, angle, receiver)


def _offsets(parts: list[Array]) -> Array:
    offsets = np.cumsum([0, *map(len, parts)])
    return offsets.astype(np.int32) if offsets[-1] <= np.iinfo(np.int32).max else offsets
