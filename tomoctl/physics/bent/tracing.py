"""The rays of some sources, from the two kernels in turn."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.jit import compile_meanwhile, compile_together
from tomoctl.core.sparse_kernels import usual_product
from tomoctl.physics.bent.arrivals import Tables, bend_ways
from tomoctl.physics.bent.field import new_field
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


class _Tracer:
    """The working memory of one thread."""

    def __init__(self, scene: Scene, output: int) -> None:
        _, fine, terrain, numbers = self.scene = scene
        rows = 64 * sum(fine.slowness.shape) + 4 * (len(terrain.x) + len(terrain.y))
        line, ray, other = np.empty((3, rows, COLUMNS))
        self.tables = Tables(line, ray, other, np.full(numbers.size, -1, np.int32))
        self.field, self.output = new_field(fine), output

    def gather(
        self, gathers: Gathers, number: int, wanted: Mask, ahead: Callable[..., None] | None = None
    ) -> Traced:
        """Each ray is the quickest of up to three bent lines.

        The first follows the field, and the second is straight. Where two wavefronts meet, the
        field is too early and can favour the wrong one, so the third sets off another way. Those
        two are bent only if they promise to win. Given `ahead`, it only has that compile them.
        """
        (medium, fine, terrain, numbers), tables = self.scene, self.tables
        rows = slice(*gathers.offsets[number : number + 2])
        wanted, count = wanted[rows], rows.stop - rows.start
        headings, expected = np.zeros((count, 3)), np.full(count, np.inf)
        ends = np.zeros(count + 1, np.int64)
        start = tuple(gathers.fine_sources[number].tolist()), gathers.fine_receivers[rows]
        finding = fine, self.field, *start, gathers.refinement, tables.line
        start = tuple(gathers.sources[number].tolist()), gathers.receivers[rows]
        bending = medium, terrain, numbers, tables, *start

        def bent(anew: bool, deadlines: Array) -> Traced:
            first: tuple[Any, ...] = *finding, anew, deadlines, headings, expected, ends
            results = np.full((count, 3), [np.inf, 0, 0])
            last: tuple[Any, ...] = ends, wanted & anew, self.output, results
            if ahead:
                bend = bend_ways, (*bending, expected, *last)
                ahead(bend, (find_ways, first), usual_product())
                return Traced(results, results, results)
            return Traced(results, *bend_ways(*bending, find_ways(*first), *last))

        found = bent(True, np.where(wanted, np.inf, 0.0))
        deadlines = np.where(wanted, found.results[:, 0] * (1 - _WORTH_A_TRY), 0.0)
        deadlines[~(expected < deadlines)] = 0.0
        return found.or_quicker(bent(False, deadlines)) if deadlines.any() else found


def compile_for(scene: Scene, gathers: Gathers, now: bool = True) -> None:
    """Have both kernels ready for this kind of scene, before any threads ask for them."""
    if scene.medium.solid not in _compiled:
        ahead = compile_together if now else compile_meanwhile
        _Tracer(scene, 0).gather(gathers, 0, np.ones(len(gathers.receivers), bool), ahead)
        _compiled.update([scene.medium.solid] * now)


def trace(scene: Scene, gathers: Gathers, wanted: Mask, output: int) -> Traced:
    """The `wanted` rays of these gathers, on one thread of any machine."""
    tracer = _Tracer(scene, output)
    return Traced.joined([tracer.gather(gathers, n, wanted) for n in range(len(gathers.sources))])
