"""How each thing is drawn. What is given a meaning also enters the key of its canvas."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from tomoctl.core.arrays import Array, spread
from tomoctl.report.client.canvas import (
    DIAMOND,
    DOT,
    FAINT,
    INK,
    MEDIUM,
    STAR,
    THICK,
    THIN,
    TRIANGLE,
    WHITE,
    Canvas,
    edges,
)

RED, BLUE = "#b3121c", "#0b4f8a"
# Each is darker than the last by 8 or more in CIE lightness, so that they differ in grey.
EARTH = ("#fdf3c8", "#f2d893", "#dfba80", "#b5a68c", "#8a959d", "#6c7a90")
SKY = ("#eff6fb", "#c9def0", "#a0c4e2", "#78a8d2", "#548cc0", "#3a70a8")
# Stipple, dashes and hatches, each as its angles, its gap and its dashes.
_PATTERNS = (
    ((20,), 1.9, "0.01 2.1"), ((0,), 1.8, "1.2 1.8"), ((45,), 2.2, ""), ((135,), 1.5, ""),
    ((45, 135), 2.8, ""), ((0, 90), 2.0, ""),
)  # fmt: skip
_DASHES = ("2.4 1.2", "0.1 0.9", "3 1 0.1 1", "1 1")
_MOST_SENSORS = 300

# Within a swatch of the key.
_BOX, _LINE = shapely.box(0.2, 0.2, 9.8, 4.8), shapely.LineString([(0.4, 2.5), (9.6, 2.5)])
_MIDDLE = np.array([5, 2.5])


def _explain(canvas: Canvas, meaning: str, draw: Callable[[Canvas], None]) -> None:
    """Enter it in the key. The swatch is drawn by the same function, on a canvas that has none."""
    if meaning and canvas.key is not None and meaning not in canvas.key:
        draw(swatch := Canvas(10, 5, has_key=False))
        canvas.key[meaning] = swatch.svg()


class Pen(NamedTuple):
    width: float = MEDIUM
    colour: str = INK
    dash: str = ""

    def __call__(self, canvas: Canvas, line: shapely.Geometry, meaning: str = "") -> None:
        canvas.stroke(line, *self)
        _explain(canvas, meaning * bool(line.length), lambda swatch: self(swatch, _LINE))


GROUND, ROCK, BOUNDARY, COURSE = Pen(0.35), Pen(0.7), Pen(MEDIUM), Pen(THICK)
OUTLINE, FORMATION = Pen(0.35, RED, "3 1.2"), Pen(0.35, RED, "4 1 0.1 1")
CUT, CROSSING = Pen(0.35, INK, "5 1 0.1 1"), Pen(THIN, INK, "3 1 0.1 1")
_UNSEEN = Pen(THIN, FAINT, "1 1")


def horizon(number: int) -> Pen:
    return Pen(0.45, INK, _DASHES[number % len(_DASHES)])


class Fill(NamedTuple):
    colour: str
    angles: tuple[float, ...] = ()
    gap: float = 0.0
    dash: str = ""

    def __call__(self, canvas: Canvas, area: shapely.Geometry, meaning: str = "") -> None:
        canvas.fill(area, self.colour)
        pen = 0.3 if self.dash.startswith("0.01") else 0.1  # a dot is as wide as its pen
        for angle in self.angles:
            canvas.hatch(area, angle, self.gap, "#555555", self.dash, pen)
        _explain(canvas, meaning, self._sample)

    def _sample(self, swatch: Canvas) -> None:
        self(swatch, _BOX)
        swatch.stroke(_BOX)


WATER, AROUND_A_CURVE = Fill("#dceefb"), Fill(SKY[1])


def fills(count: int, palette: tuple[str, ...] = EARTH) -> list[Fill]:
    """From light to dark, but for the darkest if it can be spared. Ground has patterns too."""
    chosen = spread(len(palette) - (count < len(palette)), count)
    return [Fill(palette[n], *(_PATTERNS[n] if palette is EARTH else ())) for n in chosen]


def ranges(
    canvas: Canvas, nested: Sequence[shapely.Geometry], meanings: Sequence[str], blank: str,
    palette: tuple[str, ...] = EARTH,
) -> list[shapely.Geometry]:  # fmt: skip
    """Fill each area but for the next, which lies within it. Gives the lines between them."""
    pairs = pairwise([*nested, shapely.Polygon()])
    for fill, (outer, inner), meaning in zip(
        fills(len(nested), palette), pairs, meanings, strict=True
    ):
        fill(canvas, outer - inner, meaning)
    Fill(WHITE)(canvas, shapely.Polygon(), blank)
    _UNSEEN(canvas, nested[0])
    inside = nested[0].buffer(-THIN)
    lines = [shapely.line_merge(edges(area) & inside) for area in nested[1:]]
    for line in lines:
        canvas.stroke(line)
    return lines


def band(canvas: Canvas, area: shapely.Geometry, meaning: str = "") -> None:
    """A pale veil between dashes. A darker shade would make each class look like another."""
    canvas.fill(area, "#dcebff", 0.38)
    canvas.stroke(area, MEDIUM, BLUE, "1.2 0.8")

    def over_ground(swatch: Canvas) -> None:
        swatch.fill(_BOX, EARTH[4])
        band(swatch, shapely.box(-1, 1.2, 11, 3.8))

    _explain(canvas, meaning * bool(area.area), over_ground)


def sensors(canvas: Canvas, sources: ArrayLike, receivers: ArrayLike) -> None:
    for meaning, places, style in (
        ("Receiver", receivers, (TRIANGLE, INK)),
        ("Source", sources, (STAR, RED, WHITE)),
    ):
        if len(points := np.unique(np.reshape(places, (-1, 2)).round(2), axis=0)):
            canvas.marks(points[spread(len(points), _MOST_SENSORS)], *style)
            _explain(canvas, meaning, lambda swatch: swatch.marks(_MIDDLE, *style))  # noqa: B023


def collar(canvas: Canvas, place: Array, used: bool) -> None:
    """A borehole in plan."""
    canvas.marks(place, 2.6 * DOT, RED if used else WHITE, INK)
    canvas.reserve(shapely.Point(place).buffer(1.4))
    meaning = "Borehole" if used else "Borehole that was left out"
    _explain(canvas, meaning, lambda swatch: collar(swatch, _MIDDLE, used))


def borehole(canvas: Canvas, top: Array, bottom: Array, used: bool) -> None:
    """In section, from the ground to the depth that it proved."""
    stem = shapely.box(top[0] - 0.45, top[1], top[0] + 0.45, bottom[1])
    canvas.fill(stem, WHITE)
    canvas.stroke(stem, MEDIUM)
    canvas.marks(bottom, DIAMOND, RED if used else WHITE, INK)
    canvas.reserve(stem.buffer(1.2))
    meaning = "Borehole, and the depth proved" if used else "Borehole that was left out"
    ends = np.array([[5, 0.2], [5, 3.5]])
    _explain(canvas, meaning, lambda swatch: borehole(swatch, ends[0], ends[1], used))


def slow_body(canvas: Canvas, place: Array) -> None:
    canvas.stroke(shapely.Point(place).buffer(2.2), THICK, RED)
    _explain(canvas, "Slow ground, which may be far slower", lambda s: slow_body(s, _MIDDLE))
