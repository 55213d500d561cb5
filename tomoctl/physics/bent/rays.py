"""Bent rays as a physics."""

import copy
import math
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.errors import ComputationError, InputError
from tomoctl.core.services import cluster
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.core.threads import map_ranges, thread_count
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.outline import Outline
from tomoctl.physics.base import Linearization, Physics, RayPaths, RayPhysics
from tomoctl.physics.bent.arrivals import LENGTHS, POINTS, TIMES
from tomoctl.physics.bent.geometry import marching_grid, prepare
from tomoctl.physics.bent.medium import Medium, to_metres
from tomoctl.physics.bent.tracing import Gathers, Scene, Traced, compile_for, runs, trace
from tomoctl.physics.network.graph import suits
from tomoctl.physics.network.rays import NetworkRays

_PIECES_PER_THREAD = 12  # gathers differ in cost, so each thread takes several turns
_PIECES_PER_WORKER = 2  # fewer, since each takes a copy of the model over the network
_WORTH_SENDING = 2e6  # nodes times sources: about half a second of marching


class BentRays(RayPhysics):
    """First arrivals, T = min over paths in the ground of the sum of slowness times length.

    `sources` and `receivers` have one row for each datum. The slowness is constant in each cell
    and ignored in the air, which is over the `ground` or
    outside the `outline`. `accuracy` is the number of parts into which each cell is split, along
    each axis, for the search that chooses between rival routes.

    >>> grid = Grid((0.0, 0.0), (40.0, 30.0), (4, 3))
    >>> rays = BentRays(grid, np.array([[0.0, 0.0]]), np.array([[40.0, 30.0]]))
    >>> rays.predict(np.full(12, 1 / 500)).round(6)
    array([0.1])
    """

    linear = False

    def __init__(
        self,
        grid: Grid,
        sources: Array,
        receivers: Array,
        ground: Ground | None = None,
        anisotropy: float = 1.0,
        accuracy: int | None = None,
        outline: Outline | None = None,
    ) -> None:
        self.grid = grid
        self.anisotropy = anisotropy
        self._survey = Domain(grid.size, grid, ground, outline=outline), sources, receivers
        self._geometry, self._accuracy = prepare(*self._survey, accuracy), accuracy

    def for_fitting(self) -> Physics:
        """Shortest paths in a section, unless an `accuracy` is given.

        Bent rays are traced once that fit is over, so their kernels are compiled meanwhile.
        """
        size = self.grid.spacing * np.append(np.ones(self.grid.ndim - 1), self.anisotropy)
        if self._accuracy or self._survey[0].outline or not suits(size):
            return self
        compile_for(self._scene(np.ones(self.grid.size)), self._geometry.gathers, now=False)
        return NetworkRays(*self._survey, self.anisotropy)

    def with_anisotropy(self, anisotropy: float) -> "BentRays":
        other = copy.copy(self)
        other.anisotropy = anisotropy
        return other

    def predict(self, model: Array) -> Array:
        return self._trace(model, TIMES)[0][self._geometry.rows, 0]

    def linearize(self, model: Array) -> Linearization:
        from scipy.sparse import csr_array

        rows = self._geometry.rows
        results, cells, lengths = self._trace(model, LENGTHS)
        offsets = _offsets(results[:, 2])
        if offsets[-1] <= np.iinfo(np.int32).max:
            offsets = offsets.astype(np.int32)
        matrix = csr_array((lengths, cells, offsets), shape=(len(rows), self.grid.size))
        if (np.diff(rows) < 0).any():
            matrix = matrix[rows]
        return Linearization(results[rows, 0], SparseOperator(matrix), results[rows, 1])

    def paths(self, model: Array, rows: Indices) -> RayPaths:
        geometry = self._geometry
        chosen = geometry.rows[rows]
        wanted = np.zeros(len(geometry.rows), bool)
        wanted[chosen] = True
        results, _, coordinates = self._trace(model, POINTS, wanted)
        stored = _offsets(results[:, 2] // 3)
        counts = np.diff(stored)[chosen]
        offsets = _offsets(counts)
        along = np.arange(offsets[-1]) - offsets[:-1].repeat(counts)
        if geometry.swapped:  # rays are stored from their far end to the start of the wavefront
            index = stored[chosen].repeat(counts) + along
        else:
            index = stored[chosen + 1].repeat(counts) - 1 - along
        return RayPaths(to_metres(self.grid, coordinates.reshape(-1, 3)[index]), offsets)

    def _scene(self, model: Array) -> Scene:
        geometry = self._geometry
        slowness = np.append(np.asarray(model, float), np.inf)
        used = slowness[:-1][geometry.active]
        if not ((used > 0) & (used < np.inf)).all() or not 0 < self.anisotropy < np.inf:
            raise ComputationError("bent rays need a positive, finite velocity in every cell")
        (x, *y, z), (fine_x, *fine_y, fine_z) = self.grid.spacing, geometry.fine.spacing
        size = x, y[0] if y else x, z * self.anisotropy
        fine_size = fine_x, fine_y[0] if y else 0.0, fine_z * self.anisotropy
        solid, own = True if y else None, slowness[geometry.numbers]
        finer = own if geometry.fine == self.grid else slowness[geometry.fine_numbers]
        media = Medium(own, _floats(size), solid), Medium(finer, _floats(fine_size), solid)
        return Scene(*media, geometry.terrain, geometry.numbers)

    def _trace(
        self, model: Array, output: int, wanted: Mask | None = None
    ) -> tuple[Array, Array, Array]:
        """The results, cells and values of `arrivals.bend_ways` for all sources."""
        geometry, scene = self._geometry, self._scene(model)
        gathers = geometry.gathers
        mask = np.ones(len(geometry.rows), bool) if wanted is None else wanted
        chosen = np.flatnonzero(np.diff(_offsets(mask)[gathers.offsets]))
        counts = np.diff(gathers.offsets)

        def task(numbers: Indices) -> tuple[Gathers, Mask]:
            return gathers.part(numbers), mask[runs(gathers.offsets[numbers], counts[numbers])]

        work, others = partial(_trace_part, scene, output), cluster.get()
        if others and len(chosen) * scene.fine.slowness.size >= _WORTH_SENDING:
            shares = np.array_split(chosen, min(len(chosen), _PIECES_PER_WORKER * others.workers))
            parts = list(others.map(work, list(map(task, shares))))
        else:
            compile_for(scene, gathers)
            pieces = _PIECES_PER_THREAD * thread_count()
            parts = map_ranges(lambda a, b: work(task(chosen[a:b])), len(chosen), pieces)
        found, results = Traced.joined(parts), np.zeros((len(mask), 3))
        results[runs(gathers.offsets[chosen], counts[chosen])] = found.results
        if not np.isfinite(results[mask, 0]).all():
            raise InputError(
                "no ground inside the grid joins some sources to their receivers: "
                "deepen [grid] z to below the lowest point of the topography"
            )
        return results, found.cells, found.values


def _trace_part(scene: Scene, output: int, task: tuple[Gathers, Mask]) -> Traced:
    return trace(scene, *task, output)


def _floats(size: tuple[float, float, float]) -> tuple[float, float, float]:
    return float(size[0]), float(size[1]), float(size[2])


def _offsets(counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def estimate_bytes(grid: Grid, count: int, accuracy: int | None = None) -> int:
    """The peak memory of one `linearize` of `count` data, if rays cross most of the grid."""
    nodes = math.prod(cells + 2 for cells in marching_grid(grid, accuracy).counts)
    entries = count * (max(grid.counts) + sum(grid.counts)) // 2
    jacobian = 3 * 12 * entries  # the threads' pieces, their union, and that in the data's order
    return jacobian + 200 * count + nodes * (20 + 42 * thread_count())
