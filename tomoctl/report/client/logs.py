"""The log of a borehole: its drawing at a round scale of depth, and its table."""

from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import ENDS, Array, finite
from tomoctl.io.results import Result
from tomoctl.report.blocks import Block, inert, table
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import Canvas
from tomoctl.report.client.job import Classes, velocity_unit
from tomoctl.report.client.rounding import Rounding, grouped
from tomoctl.report.client.scales import (
    Frame,
    fitting_scale,
    multiples,
    round_step,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, Drawing
from tomoctl.report.elastic import PROPERTIES, unit_of
from tomoctl.report.facts import length_unit
from tomoctl.report.numbers import Unit, capital

# In mm.
_LEFT, _TOP, _FOOT = 14, 2, 20  # around the panels
_COLUMN, _GAP = 14, 7  # the width of the column of classes; between panels

_DRAWN = ("vp", "vs", "poisson", "shear_modulus")
_MOST_ROWS = 40


class Curve(NamedTuple):
    """Its `band` has the best value and its two ends, as (3, depths)."""

    name: str
    unit: Unit
    band: Array


def curves_of(result: Result) -> dict[str, Curve]:
    """By the names of their arrays. The first is the velocity by which the ground is classed."""

    def band(name: str) -> Array:
        return np.array([result[f"log_{name}{end}"] for end in ENDS])

    if "log_velocity" in result:
        wave, unit = result.metrics.get("wave"), velocity_unit(result, result["log_velocity"])
        return {
            "velocity": Curve(f"V{wave.lower()}" if wave else "Velocity", unit, band("velocity"))
        }
    return {
        name: Curve(PROPERTIES[name].name, unit_of(result, name), band(name))
        for name in _DRAWN
        if f"log_{name}" in result
    }


def beds_of(result: Result, classes: Classes) -> list[tuple[int, float, float]]:
    """The class, the top and the bottom of each stretch that is of one class."""
    numbers = np.searchsorted(classes.limits, next(iter(curves_of(result).values())).band[0])
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    depths = result["log_edges"][[*starts, -1]]
    return list(zip(numbers[starts].tolist(), depths[:-1], depths[1:], strict=True))


def _panel(canvas: Canvas, frame: Frame, curve: Curve, edges: Array) -> None:
    frame.axis(canvas, 0, curve.name, curve.unit, 10)
    best, low, high = (frame.at(each.repeat(2), edges.repeat(2)[1:-1]) for each in curve.band)
    if np.isfinite(outline := np.vstack([low, high[::-1]])).all():
        symbols.band(canvas, shapely.Polygon(outline).buffer(0).intersection(frame.box))
    symbols.GROUND(canvas, shapely.LineString(best).intersection(frame.box))
    frame.outline(canvas)


def log(result: Result, title: str, classes: Classes | None) -> Drawing:
    length, edges = length_unit(result), result["log_edges"]
    curves = list(curves_of(result).values())
    scale = fitting_scale(edges[-1], TALL[1] - _TOP - _FOOT, length)
    height, left = 1000 * edges[-1] / scale, _LEFT + (_COLUMN + _GAP) * bool(classes)
    canvas, key = Canvas(TALL[0], _TOP + height + _FOOT), dict[str, str]()

    def frame_at(x: float, width: float, most: float) -> Frame:
        return Frame(
            np.array([x, _TOP]), np.array([width, height]), np.zeros(2), np.array([most, edges[-1]])
        )

    whole = frame_at(_LEFT, _COLUMN, 1.0)
    whole.axis(canvas, 1, "Depth", length, 8)
    if classes:
        fills = symbols.fills(len(classes.names))
        for number, top, bottom in beds_of(result, classes):
            fills[number](canvas, box := shapely.box(*whole.at(0, top), *whole.at(1, bottom)))
            canvas.stroke(box)
        whole.outline(canvas)
        canvas.text(_LEFT + _COLUMN / 2, whole.far[1] + 7, "Class")
        key = {capital(classes.label(n)): symbols.area_swatch(f) for n, f in enumerate(fills)}
    pitch = (TALL[0] + _GAP / 2 - left) / max(len(curves), 2)
    for number, curve in enumerate(curves):
        most = max(np.quantile(finite(curve.band[2]), 0.9), curve.band[0].max()) * 1.04
        frame = frame_at(left + number * pitch, pitch - _GAP, most)
        frame.grid(canvas, 1, whole.ticks(1, length, 8) * length.size)
        _panel(canvas, frame, curve, edges)
    key |= {"Best estimate": symbols.line_swatch(symbols.GROUND)}
    key |= {"95% band": symbols.area_swatch(symbols.band)}
    said = scale_name(scale, length)
    scale_bar(canvas, _LEFT, canvas.height - 5.5, scale, length, f"Scale of depth {said}")
    notes = ["Depths are below the ground at the borehole."]
    notes += [f"The classes are by {curves[0].name}."] * bool(classes)
    return Drawing(title, f"{said} vertical", canvas.svg(), canvas.width, key, notes)


def log_table(result: Result, classes: Classes | None) -> Block:
    """At round depths. Each number is rounded by its own interval."""
    length, edges, curves = length_unit(result), result["log_edges"], curves_of(result)
    step = round_step(edges[-1] / length.size / _MOST_ROWS)
    depths = multiples(step, [step, edges[-1] / length.size])
    rows = (np.searchsorted(edges, depths * length.size * (1 - 1e-9)) - 1).clip(0, len(edges) - 2)
    columns = {length.label("Depth"): list(map(grouped, depths))}
    if classes:
        numbers = np.searchsorted(classes.limits, next(iter(curves.values())).band[0, rows])
        columns["Class"] = [inert(classes.names[number]) for number in numbers]
    for name, unit, band in curves.values():
        columns[unit.label(name)] = [Rounding.of(b, unit).interval(b) for b in band.T[rows]]
    return table(list(columns), zip(*columns.values(), strict=True))
