"""How each thing is drawn, alike in a drawing and in its key."""

from collections.abc import Callable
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
)

RED, BLUE = "#b3121c", "#0b4f8a"
# Each is darker than the last by about 10 in CIE lightness, so that they differ in grey.
EARTH = ("#fdf3c8", "#f0d592", "#d9b278", "#af9a7c", "#78848c", "#566377")
SKY = ("#eff6fb", "#c9def0", "#a0c4e2", "#78a8d2", "#548cc0", "#3a70a8")
# Stipple, dashes and hatches, each as its angles, its gap and its dashes.
_PATTERNS = (
    ((20,), 1.9, "0.01 2.1"), ((0,), 1.8, "1.6 1.3"), ((45,), 2.0, ""), ((135,), 1.3, ""),
    ((45, 135), 2.4, ""), ((0, 90), 1.8, ""),
)  # fmt: skip
_DASHES = ("2.4 1.2", "0.1 0.9", "3 1 0.1 1", "1 1")
_MOST_SENSORS = 300


class Fill(NamedTuple):
    colour: str
    angles: tuple[float, ...] = ()
    gap: float = 0.0
    dash: str = ""

    def __call__(self, canvas: Canvas, area: shapely.Geometry) -> None:
        canvas.fill(area, self.colour)
        pen = 0.3 if self.dash.startswith("0.01") else THIN  # a dot is as wide as its pen
        for angle in self.angles:
            canvas.hatch(area, angle, self.gap, "#4a4a4a", self.dash, pen)


def fills(count: int, palette: tuple[str, ...] = EARTH) -> list[Fill]:
    """From light to dark. Classes of ground also differ in pattern."""
    chosen = spread(len(palette) - (count < len(palette)), count)
    return [Fill(palette[n], *(_PATTERNS[n] if palette is EARTH else ())) for n in chosen]


def band(canvas: Canvas, area: shapely.Geometry) -> None:
    """Upright lines, as no class has them, over a tint through which the classes show."""
    canvas.fill(area, "#2f7fc1", 0.2)
    canvas.hatch(area, 90, 0.7, BLUE, pen=0.09)
    canvas.stroke(area, THIN, BLUE)


class Pen(NamedTuple):
    width: float = MEDIUM
    colour: str = INK
    dash: str = ""

    def __call__(self, canvas: Canvas, line: shapely.Geometry) -> None:
        canvas.stroke(line, *self)


GROUND, ROCK, CLASS_TOP = Pen(0.35), Pen(0.7), Pen(0.18)
COURSE, UNSEEN = Pen(THICK), Pen(THIN, FAINT, "1 1")
OUTLINE, FORMATION, CUT = (
    Pen(0.35, RED, "3 1.2"),
    Pen(0.35, RED, "4 1 0.1 1"),
    Pen(0.35, INK, "5 1 0.1 1"),
)
WATER = Fill("#dceefb")


def horizon(number: int) -> Pen:
    return Pen(0.4, INK, _DASHES[number % len(_DASHES)])


def _thinned(places: ArrayLike) -> Array:
    points = np.unique(np.reshape(places, (-1, 2)).round(2), axis=0)
    return points[spread(len(points), _MOST_SENSORS)]


def sources(canvas: Canvas, places: ArrayLike) -> None:
    canvas.marks(_thinned(places), STAR, RED, WHITE)


def receivers(canvas: Canvas, places: ArrayLike) -> None:
    canvas.marks(_thinned(places), TRIANGLE)


def collar(canvas: Canvas, place: ArrayLike, used: bool = True) -> None:
    """A borehole in plan."""
    canvas.marks(place, 2.6 * DOT, RED if used else WHITE, INK)
    canvas.reserve(shapely.Point(place).buffer(1.4))


def borehole(canvas: Canvas, top: Array, bottom: Array, used: bool = True) -> None:
    """In section, from the ground to the depth that it proved."""
    stem = shapely.box(top[0] - 0.45, top[1], top[0] + 0.45, bottom[1])
    canvas.fill(stem, WHITE)
    canvas.stroke(stem, MEDIUM)
    canvas.marks(bottom, DIAMOND, RED if used else WHITE, INK)
    canvas.reserve(stem.buffer(1.2))


def slow_body(canvas: Canvas, place: ArrayLike) -> None:
    canvas.stroke(shapely.Point(place).buffer(2.2), THICK, RED)


_SWATCH = shapely.box(0.2, 0.2, 9.8, 4.8)


def swatch(draw: Callable[[Canvas], None]) -> str:
    """The SVG of what is drawn around (5, 2.5), for a key."""
    draw(canvas := Canvas(10, 5))
    return canvas.svg()


def area_swatch(fill: Callable[[Canvas, shapely.Geometry], None]) -> str:
    def draw(canvas: Canvas) -> None:
        fill(canvas, _SWATCH)
        canvas.stroke(_SWATCH)

    return swatch(draw)


def line_swatch(pen: Pen) -> str:
    return swatch(lambda canvas: pen(canvas, shapely.LineString([(0.4, 2.5), (9.6, 2.5)])))


def point_swatch(draw: Callable[[Canvas, ArrayLike], None]) -> str:
    return swatch(lambda canvas: draw(canvas, (5, 2.5)))


def borehole_swatch(used: bool) -> str:
    return swatch(lambda canvas: borehole(canvas, np.array([5, 0.2]), np.array([5, 3.5]), used))


def collar_swatch(used: bool) -> str:
    return swatch(lambda canvas: collar(canvas, (5, 2.5), used))
