"""A plan at a round scale, with north up: the survey, over any map of what it found."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import Array
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import (
    DOT,
    LETTER,
    MEDIUM,
    THIN,
    WHITE,
    Canvas,
    edges,
    shortened,
    where_positive,
)
from tomoctl.report.client.job import Classes
from tomoctl.report.client.profiles import Hole
from tomoctl.report.client.rounding import grouped
from tomoctl.report.client.scales import (
    Frame,
    fitting_scale,
    multiples,
    place_name,
    round_step,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, Drawing
from tomoctl.report.numbers import Unit, capital
from tomoctl.survey.alignment import Alignment

# In mm.
_CORNER, _SIZE = (20, 2), (166, 130)
_MARGIN = 8  # within the frame, for labels
_PEGS = 18  # between the marks of chainage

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
    lines: dict[str, Alignment] = field(default_factory=dict)
    cuts: dict[str, Alignment] = field(default_factory=dict)
    sources: Array = field(default_factory=lambda: np.zeros((0, 2)))
    receivers: Array = field(default_factory=lambda: np.zeros((0, 2)))
    holes: list[Hole] = field(default_factory=list)
    outline: Array | None = None


def _extent(layout: Layout, shown: Contoured | None) -> Array:
    points = [layout.sources, layout.receivers, *(hole.place[None] for hole in layout.holes)]
    points += [each.rows[:, 1:3] for each in (*layout.lines.values(), *layout.cuts.values())]
    points += [] if layout.outline is None else [layout.outline]
    if shown:
        rows, columns = np.nonzero(np.isfinite(shown.values))
        points.append(np.column_stack([shown.x[columns], shown.y[rows]]))
    return np.array([np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)])


def _contours(
    canvas: Canvas, frame: Frame, shown: Contoured, key: dict[str, str]
) -> list[tuple[str, shapely.Geometry]]:
    """Gives each contour with its label."""
    x, y, classes = frame.along(0, shown.x), frame.along(1, shown.y), shown.classes
    known = np.ma.masked_invalid(shown.values)
    areas = [where_positive(x, y, 1 + 0 * known)]
    areas += [where_positive(x, y, known - limit) for limit in classes.limits]
    pairs, fills = pairwise([*areas, shapely.Polygon()]), symbols.fills(len(areas), shown.palette)
    for index, (fill, (wider, inner)) in enumerate(zip(fills, pairs, strict=True)):
        fill(canvas, wider.difference(inner))
        named = classes.label(index)
        key[named if classes.names[index] else f"{shown.name} {named}"] = symbols.area_swatch(fill)
    symbols.UNSEEN(canvas, areas[0])
    key["Not mapped"] = symbols.area_swatch(symbols.Fill(WHITE))
    found, inside = [], areas[0].buffer(-THIN)
    for limit, area in zip(classes.limits, areas[1:], strict=True):
        symbols.CLASS_TOP(canvas, line := shapely.line_merge(edges(area).intersection(inside)))
        found += [
            (grouped(float(f"{limit / classes.unit.size:.4g}")), part)
            for part in shapely.get_parts(line)
        ]
    return found


def _course(canvas: Canvas, frame: Frame, name: str, course: Alignment, pen: symbols.Pen) -> None:
    """With any name before its start."""
    points = frame.at(*course.rows.T[1:3])
    pen(canvas, shapely.LineString(points))
    if name:
        way = (points[0] - points[1]) / max(np.hypot(*points[0] - points[1]), 1e-9)
        canvas.label(shortened(name, 20), points[0], [1.5 * way, 5 * way, *_AROUND], bold=True)


def _chainages(canvas: Canvas, frame: Frame, course: Alignment, scale: float, unit: Unit) -> None:
    step = round_step(_PEGS * scale / 1000 / unit.size)
    pegs = multiples(step, course.chainage[[0, -1]] / unit.size)
    places, ahead = (frame.at(*course.at((pegs + d) * unit.size).T[:2]) for d in (0, step / 100))
    for peg, place, way in zip(pegs, places, ahead - places, strict=True):
        across = np.array([-way[1], way[0]]) / max(np.hypot(*way), 1e-9)
        canvas.line([place - across, place + across], MEDIUM)
        canvas.label(place_name(peg), place, [1.6 * across, -1.6 * across], 2.1, optional=True)


def _north(canvas: Canvas, frame: Frame) -> None:
    place = np.array([frame.far[0] - 7, frame.corner[1] + 12])
    canvas.marks(place, np.array([[0, -5], [1.8, 3], [0, 1.4], [-1.8, 3]]))
    canvas.text(place[0], place[1] - 7.5, "N", size=1.3 * LETTER, bold=True)
    canvas.reserve(shapely.box(*place - (3, 10), *place + 4))


def plan(title: str, layout: Layout, shown: Contoured | None, notes: list[str]) -> Drawing:
    extent, length, key = _extent(layout, shown), layout.length, dict[str, str]()
    sides = np.ptp(extent, axis=0) if np.ptp(extent, axis=0).any() else np.ones(2)
    scale = fitting_scale(sides, np.subtract(_SIZE, 2 * _MARGIN), length)
    half = np.multiply(_SIZE, (-1, 1)) * scale / 2000
    frame = Frame.to_scale(_CORNER, extent.mean(axis=0) + half, extent.mean(axis=0) - half, scale)
    canvas = Canvas(*TALL)
    for axis, name in enumerate(("Easting", "Northing") if layout.north else "xy"):
        frame.axis(canvas, axis, name, length, 22)
    contours = _contours(canvas, frame, shown, key) if shown else []
    if layout.north:
        _north(canvas, frame)
    if layout.outline is not None:
        symbols.OUTLINE(canvas, shapely.Polygon(frame.at(*layout.outline.T)))
        key["Outline, within which volumes are taken"] = symbols.line_swatch(symbols.OUTLINE)
    for course in (*layout.lines.values(), *layout.cuts.values()):
        canvas.reserve(shapely.LineString(frame.at(*course.rows.T[1:3])).buffer(0.6))
    for hole in layout.holes:
        canvas.reserve(shapely.Point(frame.at(*hole.place)).buffer(1.4))
    for name, course in layout.lines.items():
        _course(canvas, frame, name, course, symbols.COURSE)
        key[f"Survey line, with its chainage ({length.symbol})"] = symbols.line_swatch(
            symbols.COURSE
        )
    for name, course in layout.cuts.items():
        _course(canvas, frame, name, course, symbols.CUT)
        canvas.marks(frame.at(*course.rows[0, 1:3]), 1.6 * DOT)
        key["Section, which starts at its name"] = symbols.line_swatch(symbols.CUT)
    for name, draw in (("receivers", symbols.receivers), ("sources", symbols.sources)):
        if len(points := getattr(layout, name)):
            draw(canvas, frame.at(*points.T))
            key[capital(name[:-1])] = symbols.point_swatch(draw)
    for hole in layout.holes:
        symbols.collar(canvas, place := frame.at(*hole.place), hole.used)
        canvas.label(shortened(hole.name, 20), place, _AROUND, bold=True)
        key["Borehole" + " that was left out" * (not hole.used)] = symbols.collar_swatch(hole.used)
    for course in layout.lines.values():
        _chainages(canvas, frame, course, scale, length)
    for text, line in (each for each in contours if each[1].length > _PEGS):
        place = line.interpolate(0.4, normalized=True).coords[0]
        canvas.label(
            text, place, [(0, 0)], 2.1, within=frame.box, optional=True, colour=symbols.BLUE
        )
    frame.outline(canvas)
    said = scale_name(scale, length)
    scale_bar(canvas, _CORNER[0], canvas.height - 5.5, scale, length, f"Scale {said}")
    return Drawing(title, said, canvas.svg(), canvas.width, key, notes)
