"""Where lines cross, and by how much they disagree there."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.site.lines import Line

_TOUCH = 0.05  # of the longest offset: a line that stops this short of another still meets it
_STEP = 0.1  # of the depth of rock: a disagreement about the ground that is no longer small


class Crossing(NamedTuple):
    """Two `lines`, by number, meet at a `place` and at their `chainages`.

    The `depths` of rock in each are the best and the ends of its band, or NaN where it is not seen.
    The first one's ground is a `step` higher.
    """

    lines: tuple[int, int]
    place: Array
    chainages: Array
    depths: Array
    step: float

    @property
    def mistie(self) -> float:
        """By how much the first line has rock deeper."""
        return float(self.depths[0, 0] - self.depths[1, 0])

    @property
    def limit(self) -> float:
        """The mis-tie that the two bands allow together, on the sides that face each other."""
        deep, shallow = self.depths if self.mistie > 0 else self.depths[::-1]
        return float(np.hypot(deep[0] - deep[1], shallow[2] - shallow[0]))

    @property
    def is_beyond(self) -> bool:
        return abs(self.mistie) > self.limit


def _meetings(first: Line, second: Line) -> Array:
    """One place for each stretch over which two lines touch."""
    gap = _TOUCH * min(first.reach, second.reach)
    close = shapely.get_parts(first.shape.intersection(second.shape.buffer(gap)))
    return np.array(
        [shapely.shortest_line(part, second.shape).coords[0] for part in close if not part.is_empty]
    ).reshape(-1, 2)


def _at(line: Line, bands: Array, chainage: float) -> Array:
    return np.array([np.interp(chainage, line.x[line.inside], row[line.inside]) for row in bands])


def crossings(lines: Sequence[Line], bands: Sequence[Array]) -> list[Crossing]:
    """`bands` are each line's own depths, as (3, columns)."""
    found = []
    for pair in combinations(range(len(lines)), 2):
        both = [lines[n] for n in pair]
        for place in _meetings(*both):
            x = np.array([line.course.locate(place[None])[0][0] for line in both])
            depths = np.array([_at(lines[n], bands[n], at) for n, at in zip(pair, x, strict=True)])
            heights = [np.interp(at, a.x, a.ground) for a, at in zip(both, x, strict=True)]
            surveyed = both[0].has_heights == both[1].has_heights
            found.append(Crossing(pair, place, x, depths, np.subtract(*heights) if surveyed else 0))
    return found


def _runs_backwards(number: int, line: Line, bands: Array, found: Sequence[Crossing]) -> bool:
    """Whether it misties by over half of what is allowed, and by a third of that if reversed."""
    now, turned = [], []
    for crossing in (each for each in found if number in each.lines and np.isfinite(each.mistie)):
        side = crossing.lines.index(number)
        depth = _at(line, bands, sum(line.between) - crossing.chainages[side])[0]
        now.append(crossing.mistie / (crossing.limit + 1e-9))
        turned.append((depth - crossing.depths[1 - side, 0]) / (crossing.limit + 1e-9))
    return bool(np.linalg.norm(now) > max(3 * np.linalg.norm(turned), 1 / 2))


def question(
    lines: Sequence[Line], bands: Sequence[Array], found: Sequence[Crossing], notes: Notes
) -> None:
    """Doubt lines that coincide or seem reversed, and crossings at which they disagree."""
    for first, second in combinations(lines, 2):
        if first.shape.hausdorff_distance(second.shape) < _TOUCH * min(first.reach, second.reach):
            notes.warn(
                f"{first.name} and {second.name} lie on top of each other. Unless one repeats the "
                "other, check that each has its own chainage.file.",
                "doubtful",
            )
    for number, line in enumerate(lines):
        if _runs_backwards(number, line, bands[number], found):
            notes.warn(
                f"The chainage of {line.name} may run backwards: it would tie far better if its "
                "picks counted from the other end.",
                "doubtful",
            )
    for crossing in found:
        names = " and ".join(lines[n].name for n in crossing.lines)
        where = "Where {} cross, at ({:.0f}, {:.0f}),".format(names, *crossing.place)
        if crossing.is_beyond:
            notes.warn(
                f"{where} rock is {crossing.depths[0, 0]:.3g} m down in one and "
                f"{crossing.depths[1, 0]:.3g} m in the other, which is beyond their bands. Check "
                "the picks, the units and the chainage of both.",
                "doubtful",
            )
        if abs(crossing.step) > _STEP * np.fmax(crossing.depths[:, 0].max(), 10 * lines[0].height):
            notes.warn(
                f"{where} their ground differs by {abs(crossing.step):.3g} m. Check the datum, the "
                "unit and the direction of both surveys.",
                "doubtful",
            )


def misfits(count: int, found: Sequence[Crossing], misties: Sequence[float]) -> Array:
    """For each line, the median of these `misties` at its crossings. One bad line has them all."""
    own = [[m for m, c in zip(misties, found, strict=True) if n in c.lines] for n in range(count)]
    return np.array([np.median(np.abs(each or [0])) for each in own])
