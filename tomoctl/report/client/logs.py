"""The log of a borehole: its drawing at a round scale of depth, and its table."""

from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import ENDS, Array, Mask, finite, true_runs
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, inert, table
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import Canvas
from tomoctl.report.client.job import Classes, velocity_unit
from tomoctl.report.client.plans import STRIP, strip
from tomoctl.report.client.profiles import Hole, datum_of
from tomoctl.report.client.rounding import Rounding, grouped, roughly
from tomoctl.report.client.scales import (
    Viewport,
    fitting_scale,
    multiples,
    round_step,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, Drawing
from tomoctl.report.elastic import PROPERTIES, unit_of
from tomoctl.report.facts import length_unit
from tomoctl.report.numbers import Unit

# In mm.
_LEFT, _TOP, _FOOT = 14, STRIP + 4, 15  # around the panels
_COLUMN, _GAP = 14, 7  # the width of the column of classes; between panels
_PLAN = 50  # the most between a source and a receiver, in the plan

_SHOWN = ("vp", "vs", "poisson", "shear_modulus")
_MOST_ROWS = 40


class Curve(NamedTuple):
    """Its `band` has the best value and its two ends, as (3, depths)."""

    name: str
    unit: Unit
    band: Array


def curves_of(result: StageResult) -> dict[str, Curve]:
    """By the names of their arrays. The first is the velocity by which the ground is classed."""

    def band(name: str) -> Array:
        return np.array([result[f"log_{name}{end}"] for end in ENDS])

    if "log_velocity" in result:
        wave, unit = result.metrics.get("wave"), velocity_unit(result, result["log_velocity"])
        name = f"V{wave.lower()}" if wave else "Velocity"
        return {"velocity": Curve(name, unit, band("velocity"))}
    return {
        name: Curve(PROPERTIES[name].name, unit_of(result, name), band(name))
        for name in _SHOWN
        if f"log_{name}" in result
    }


def class_numbers(result: StageResult, classes: Classes) -> Array:
    return np.searchsorted(classes.limits, next(iter(curves_of(result).values())).band[0])


def stretches(result: StageResult, mask: Mask) -> Array:
    """The top and the bottom of each part of the log in which it is true, as rows."""
    return result["log_edges"][true_runs(mask)]


def _panel(canvas: Canvas, frame: Viewport, curve: Curve, edges: Array) -> None:
    frame.axis(canvas, 0, curve.name, curve.unit, 10)
    best, low, high = (frame.at(each.repeat(2), edges.repeat(2)[1:-1]) for each in curve.band)
    if np.isfinite(outline := np.vstack([low, high[::-1]])).all():
        symbols.AROUND_A_CURVE(canvas, shapely.Polygon(outline).buffer(0) & frame.box, "95% band")
    symbols.GROUND(canvas, shapely.LineString(best) & frame.box, "Best estimate")
    frame.outline(canvas)


def _plan(canvas: Canvas, result: StageResult) -> None:
    """The distances of the sensors from the hole, which is where the deepest of them is."""
    sensors, length = np.vstack([result["sources"], result["receivers"]]), length_unit(result)
    steps = sensors[:, :-1] - sensors[sensors[:, -1].argmax(), :-1]
    x = np.linalg.norm(steps, axis=1)
    scale = fitting_scale(x.max() or 1.0, _PLAN, length)
    frame = Viewport.to_scale((2 * _LEFT, 0), np.zeros(2), np.array([x.max() or 1e-9, 1]), scale)
    sources, receivers = np.split(x, 2)
    ends = zip((sources, receivers), np.split(sensors[:, -1], 2), strict=True)
    holes = [Hole("Borehole", own[[z.argmax()]], 0.0, True) for own, z in ends if np.ptp(z)]
    strip(canvas, frame, "Log", sources, receivers, holes)
    said = f"{roughly(x.max(), length, 3)} at {scale_name(scale, length)}"
    canvas.text(frame.far[0] + 5, STRIP / 2, said, "start")


def log(result: StageResult, classes: Classes | None) -> Drawing:
    length, edges, curves = length_unit(result), result["log_edges"], curves_of(result).values()
    scale = fitting_scale(edges[-1], TALL[1] - _TOP - _FOOT, length)
    height, left = 1000 * edges[-1] / scale, _LEFT + (_COLUMN + _GAP) * bool(classes)
    canvas = Canvas(TALL[0], _TOP + height + _FOOT + 1)

    def frame_at(x: float, width: float, most: float) -> Viewport:
        corner, size, last = np.array([[x, _TOP], [width, height], [most, edges[-1]]])
        return Viewport(corner, size, np.zeros(2), last)

    column = frame_at(_LEFT, _COLUMN, 1.0)
    column.axis(canvas, 1, "Depth", length, 8)
    if classes:
        numbers = class_numbers(result, classes)
        for number, (fill, meaning) in enumerate(
            zip(symbols.fills(len(classes.names)), classes.labels(), strict=True)
        ):
            boxes = [
                shapely.box(*column.at(0, top), *column.at(1, bottom))
                for top, bottom in stretches(result, numbers == number)
            ]
            fill(canvas, area := shapely.MultiPolygon(boxes), meaning)
            canvas.stroke(area)
        column.outline(canvas)
        canvas.text(_LEFT + _COLUMN / 2, column.far[1] + 7, "Class")
    pitch = (TALL[0] + _GAP / 2 - left) / max(len(curves), 2)
    for number, curve in enumerate(curves):
        most = 1.04 * max(np.quantile(finite(curve.band[2]), 0.9), curve.band[0].max())
        frame = frame_at(left + number * pitch, pitch - _GAP, most)
        frame.grid(canvas, 1, column.ticks(1, length, 8) * length.size)
        _panel(canvas, frame, curve, edges)
    _plan(canvas, result)
    said = scale_name(scale, length)
    scale_bar(canvas, _LEFT, scale, length, f"Scale of depth {said}")
    notes = [f"Depths are below {datum_of(result)[0]}."]
    notes += [f"The classes are by {next(iter(curves)).name}."] * bool(classes)
    return Drawing.of(canvas, "Plan and borehole log", f"{said} vertical", notes)


def log_table(result: StageResult, classes: Classes | None) -> Block:
    """At round depths. A number that is less sure than the rest of its column has fewer digits."""
    length, edges = length_unit(result), result["log_edges"]
    step = round_step(edges[-1] / length.size / _MOST_ROWS)
    depths = multiples(step, [step, edges[-1] / length.size])
    rows = (np.searchsorted(edges, depths * length.size * (1 - 1e-9)) - 1).clip(0, len(edges) - 2)
    columns = {length.label("Depth"): list(map(grouped, depths))}
    if classes:
        columns["Class"] = [inert(classes.names[n]) for n in class_numbers(result, classes)[rows]]
    for name, unit, band in curves_of(result).values():
        usual = Rounding.of(band, unit)
        columns[unit.label(name)] = [
            Rounding.of(own, unit).at_least(usual).cell(own) for own in band.T[rows]
        ]
    return table(list(columns), zip(*columns.values(), strict=True))
