"""The rays of some sources, from the two kernels in turn."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.jit import compile_meanwhile, compile_together
from tomoctl.core.sparse_kernels import usual_product
from tomoctl.physics.bent.arrivals import Tables, bend_ways
from tomoctl.physics.bent.field import TimeField, new_field
from tomoctl.physics.bent.medium import Medium
from tomoctl.physics.bent.table import COLUMNS
from tomoctl.physics.bent.terrain import Terrain
from tomoctl.physics.bent.vectors import Vector
from tomoctl.physics.bent.ways import find_ways

_WORTH_A_TRY = 3e-4  # the relative gain that a second way has to promise
_compiled: set[bool | None] = set()


class Gathers(NamedTuple):
    """Rays by source: those of source g end at rows `offsets[g]:offsets[g + 1]` of `receivers`.

    Positions are in the cells of the model, and again in those of the finer marching grid.
    """

    offsets: Array
    sources: Array
    receivers: Array
    fine_sources: Array
    fine_receivers: Array
    refinement: Vector

    def part(self, chosen: Indices) -> "Gathers":
        counts = np.diff(self.offsets)[chosen]
        rows = runs(self.offsets[chosen], counts)
        return Gathers(
            np.append(0, counts.cumsum()), self.sources[chosen], self.receivers[rows],
            self.fine_sources[chosen], self.fine_receivers[rows], self.refinement,
        )  # fmt: skip


class Scene(NamedTuple):
    """The model on its own grid and on the marching grid, and the index of each of its cells."""

    medium: Medium
    fine: Medium
    terrain: Terrain
    numbers: Array


class Traced(NamedTuple):
    """The `results`, `cells` and `values` of `arrivals.bend_ways`."""

    results: Array
    cells: Array
    values: Array

    @classmethod
    def joined(cls, parts: "list[Traced]") -> "Traced":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def or_quicker(self, rivals: "Traced") -> "Traced":
        if not (won := rivals.results[:, 0] < self.results[:, 0]).any():
            return self
        both, count = Traced.joined([self, rivals]), len(won)
        rows, sizes = np.arange(count) + count * won, both.results[:, 2].astype(int)
        entries = runs((sizes.cumsum() - sizes)[rows], sizes[rows])
        return Traced(both.results[rows], both.cells[entries], both.values[entries])


def runs(starts: Indices, counts: Indices) -> Indices:
    """So many consecutive numbers from each start, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - (counts.cumsum() - counts), counts)


def _tables(scene: Scene) -> Tables:
    """The working memory of one thread, besides its field."""
    _, fine, terrain, numbers = scene
    rows = 64 * sum(fine.slowness.shape) + 4 * (len(terrain.x) + len(terrain.y))
    line, ray, other = np.empty((3, rows, COLUMNS))
    return Tables(line, ray, other, np.full(numbers.size, -1, np.int32))


class _Gather:
    """The rays of source `number`, and the arguments of the two kernels for them."""

    def __init__(
        self, scene: Scene, field: TimeField, tables: Tables, gathers: Gathers, number: int,
        wanted: Mask, output: int,
    ) -> None:  # fmt: skip
        medium, fine, terrain, numbers = scene
        rows = slice(*gathers.offsets[number : number + 2])
        self.wanted, self.output, count = wanted[rows], output, rows.stop - rows.start
        self.headings, self.expected = np.zeros((count, 3)), np.full(count, np.inf)
        self.ends = np.zeros(count + 1, np.int64)
        start = tuple(gathers.fine_sources[number].tolist()), gathers.fine_receivers[rows]
        self._marching = fine, field, *start, gathers.refinement, tables.line
        start = tuple(gathers.sources[number].tolist()), gathers.receivers[rows]
        self._model = medium, terrain, numbers, tables, *start

    def finding(self, anew: bool, deadlines: Array) -> tuple[Any, ...]:
        return *self._marching, anew, deadlines, self.headings, self.expected, self.ends

    def bending(self, anew: bool, ways: Array, results: Array) -> tuple[Any, ...]:
        return *self._model, ways, self.ends, self.wanted & anew, self.output, results

    def _bent(self, anew: bool, deadlines: Array) -> Traced:
        ways = find_ways(*self.finding(anew, deadlines))
        results = np.full((len(deadlines), 3), [np.inf, 0, 0])
        return Traced(results, *bend_ways(*self.bending(anew, ways, results)))

    def traced(self) -> Traced:
        """Each ray is the quickest of up to three bent lines.

        The first follows the field, and the second is straight. Where two wavefronts meet, the
        field is too early and can favour the wrong one, so the third sets off another way. Those
        two are bent only if they promise to win.
        """
        found = self._bent(True, np.where(self.wanted, np.inf, 0.0))
        deadlines = np.where(self.wanted, found.results[:, 0] * (1 - _WORTH_A_TRY), 0.0)
        deadlines[~(self.expected < deadlines)] = 0.0
        return found.or_quicker(self._bent(False, deadlines)) if deadlines.any() else found


def compile_for(scene: Scene, gathers: Gathers, now: bool = True) -> None:
    """Have both kernels ready for this kind of scene, before any threads ask for them."""
    if scene.medium.solid not in _compiled:
        wanted, row, table = np.ones(len(gathers.receivers), bool), np.zeros(1), np.zeros((1, 3))
        gather = _Gather(scene, new_field(scene.fine), _tables(scene), gathers, 0, wanted, 0)
        (compile_together if now else compile_meanwhile)(
            (bend_ways, gather.bending(True, row, table)),
            (find_ways, gather.finding(True, row)),
            usual_product(),
        )
        _compiled.update([scene.medium.solid] * now)


def trace(scene: Scene, gathers: Gathers, wanted: Mask, output: int) -> Traced:
    """The `wanted` rays of these gathers, on one thread of any machine."""
    gather = partial(_Gather, scene, new_field(scene.fine), _tables(scene), gathers)
    return Traced.joined([gather(n, wanted, output).traced() for n in range(len(gathers.sources))])
