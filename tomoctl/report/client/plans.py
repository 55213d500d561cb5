"""A plan at a round scale, with north up: the survey, over any map of what it found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import Array
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import (
    DOT,
    FAINT,
    LETTER,
    MEDIUM,
    THIN,
    Canvas,
    shortened,
    where_positive,
)
from tomoctl.report.client.job import Classes
from tomoctl.report.client.profiles import Hole
from tomoctl.report.client.scales import (
    Viewport,
    fitting_scale,
    multiples,
    place_name,
    round_step,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, Drawing
from tomoctl.report.numbers import Unit
from tomoctl.survey.alignment import Alignment

# In mm.
STRIP = 13  # the height of the plan of a line that is on no map
_CORNER, _SIZE = (20, 2), (163, 132)  # of the frame
_MARGIN = 7  # within the frame, for labels
_PEGS = 18  # between the marks of chainage
_SMALL = 2.1  # the lettering of those, and of contours

_AROUND = [
    (x * reach, y * reach)
    for reach in (1.6, 4, 8)
    for x, y in ((1, -1), (-1, -1), (1, 1), (-1, 1), (0, -1), (0, 1))
]


class Contoured(NamedTuple):
    """`values` at the centres of cells, as (y, x), and NaN where they are blank."""

    name: str
    x: Array
    y: Array
    values: Array
    classes: Classes
    palette: tuple[str, ...] = symbols.SKY


@dataclass
class Layout:
    """Where things are, in metres. Without a `north`, the axes are the survey's own x and y."""

    length: Unit
    north: bool
    sources: Array = field(default_factory=lambda: np.zeros((0, 2)))
    receivers: Array = field(default_factory=lambda: np.zeros((0, 2)))
    holes: Sequence[Hole] = ()
    lines: Sequence[tuple[str, Alignment]] = ()
    cuts: Sequence[tuple[str, Alignment]] = ()
    outline: Array | None = None


def strip(
    canvas: Canvas,
    frame: Viewport,
    under: str,
    sources: Array,
    receivers: Array,
    holes: Sequence[Hole],
) -> None:
    """The plan of sensors in one line, along the x of a frame, and the name of what is `under`."""
    y = STRIP / 2
    canvas.text(1, y, "Plan", "start", 1.3 * LETTER, bold=True)
    canvas.text(1, STRIP + 2, under, "start", 1.3 * LETTER, bold=True)
    canvas.line([[frame.corner[0], y], [frame.far[0], y]], THIN, FAINT)
    rise = 2.6 * bool(receivers.min() < sources.max() and sources.min() < receivers.max())
    places = (
        np.c_[frame.along(0, x), 0 * x + y - up] for x, up in ((sources, rise), (receivers, 0))
    )
    symbols.sensors(canvas, *places)
    for hole in holes:
        symbols.collar(canvas, place := np.array([frame.along(0, hole.place[0]), y]), hole.used)
        canvas.label(shortened(hole.name, 20), place, [(0, 1.8), (0, -1.8), (0, 5)], bold=True)


def _extent(layout: Layout, shown: Contoured | None) -> Array:
    points = [layout.sources, layout.receivers, *(hole.place[None] for hole in layout.holes)]
    points += [each.rows[:, 1:3] for _, each in (*layout.lines, *layout.cuts)]
    points += [] if layout.outline is None else [layout.outline]
    if shown:
        rows, columns = np.nonzero(np.isfinite(shown.values))
        points.append(np.column_stack([shown.x[columns], shown.y[rows]]))
    return np.array([np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)])


def _contours(
    canvas: Canvas, frame: Viewport, shown: Contoured
) -> list[tuple[str, shapely.Geometry]]:
    """Gives each piece of a contour that has room for its label, with that."""
    x, y, classes = frame.along(0, shown.x), frame.along(1, shown.y), shown.classes
    known = np.ma.masked_invalid(shown.values)
    nested = [
        where_positive(x, y, v) for v in (1 + 0 * known, *(known - c for c in classes.limits))
    ]
    lines = symbols.ranges(canvas, nested, classes.labels(shown.name), "Not mapped", shown.palette)
    pieces = zip(classes.numbers, map(shapely.get_parts, lines), strict=True)
    return [(text, part) for text, parts in pieces for part in parts if part.length > _PEGS]


def _name(canvas: Canvas, name: str, points: Array) -> None:
    """Before the start of a course."""
    way = (points[0] - points[1]) / max(np.hypot(*points[0] - points[1]), 1e-9)
    if name:
        canvas.label(shortened(name, 20), points[0], [1.5 * way, 5 * way, *_AROUND], bold=True)


def _chainages(
    canvas: Canvas, frame: Viewport, course: Alignment, scale: float, unit: Unit
) -> None:
    step = round_step(_PEGS * scale / 1000 / unit.size)
    pegs = multiples(step, course.chainage[[0, -1]] / unit.size)
    places, ahead = (frame.at(*course.at((pegs + d) * unit.size).T[:2]) for d in (0, step / 100))
    for peg, place, way in zip(pegs, places, ahead - places, strict=True):
        across = np.array([-way[1], way[0]]) / max(np.hypot(*way), 1e-9)
        canvas.line([place - across, place + across], MEDIUM)
        canvas.label(
            f"ch {place_name(peg)}", place, [1.6 * across, -1.6 * across], _SMALL, optional=True
        )


def _north(canvas: Canvas, frame: Viewport) -> None:
    place = np.array([frame.far[0] - 7, frame.corner[1] + 12])
    canvas.marks(place, np.array([[0, -5], [1.8, 3], [0, 1.4], [-1.8, 3]]))
    canvas.text(place[0], place[1] - 7.5, "N", size=1.3 * LETTER, bold=True)
    canvas.reserve(shapely.box(*place - (3, 10), *place + 4))


def _survey(canvas: Canvas, frame: Viewport, layout: Layout, scale: float) -> None:
    """All lines and symbols first, so that the labels can keep off them."""
    if layout.outline is not None:
        outline = shapely.Polygon(frame.at(*layout.outline.T))
        symbols.OUTLINE(canvas, outline, "Outline, within which volumes are taken")
    named = []
    for courses, pen, meaning in (
        (layout.lines, symbols.COURSE, f"Survey line, with chainage (ch, {layout.length.symbol})"),
        (layout.cuts, symbols.CUT, "Section, which starts at its dot"),
    ):
        for name, course in courses:
            named.append((name, points := frame.at(*course.rows.T[1:3])))
            pen(canvas, line := shapely.LineString(points), meaning)
            canvas.marks(points[: int(pen is symbols.CUT)], 1.6 * DOT)
            canvas.reserve(line.buffer(0.6))
    symbols.sensors(canvas, frame.at(*layout.sources.T), frame.at(*layout.receivers.T))
    for hole in layout.holes:
        symbols.collar(canvas, frame.at(*hole.place), hole.used)
    for name, points in named:
        _name(canvas, name, points)
    for hole in layout.holes:
        canvas.label(shortened(hole.name, 20), frame.at(*hole.place), _AROUND, bold=True)
    for _, course in layout.lines:
        _chainages(canvas, frame, course, scale, layout.length)


def plan(
    title: str, layout: Layout, shown: Contoured | None = None, notes: Sequence[str] = ()
) -> Drawing:
    extent, length, canvas = _extent(layout, shown), layout.length, Canvas(*TALL)
    sides = np.ptp(extent, axis=0) if np.ptp(extent, axis=0).any() else np.ones(2)
    scale = fitting_scale(sides, np.subtract(_SIZE, 2 * _MARGIN), length)
    half = np.multiply(_SIZE, (-1, 1)) * scale / 2000
    frame = Viewport.to_scale(
        _CORNER, extent.mean(axis=0) + half, extent.mean(axis=0) - half, scale
    )
    for axis, name in enumerate(("Easting", "Northing") if layout.north else "xy"):
        frame.axis(canvas, axis, name, length, 22)
    contours = _contours(canvas, frame, shown) if shown else []
    if layout.north:
        _north(canvas, frame)
    _survey(canvas, frame, layout, scale)
    for text, line in contours:
        place = line.interpolate(0.4, normalized=True).coords[0]
        canvas.label(text, place, [(0, 0)], _SMALL, optional=True, colour=symbols.BLUE)
    frame.outline(canvas)
    said = scale_name(scale, length)
    scale_bar(canvas, _CORNER[0], scale, length, f"Scale {said}")
    return Drawing.of(canvas, title, said, notes)
