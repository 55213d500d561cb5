"""Figures of P and S: logs with their bands, sections, Vs30, and the fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import ENDS, Array, finite, typical
from tomoctl.elastic.site_class import CODES, DEPTH
from tomoctl.io.grid_exports import middles
from tomoctl.model.quantity import VELOCITY, Label
from tomoctl.report.elastic import PROPERTIES, unit_of
from tomoctl.report.facts import image_unit
from tomoctl.report.numbers import Unit, unit_for
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.data import sampled_rows
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import PERCENT, Scale, known_palette, positive_scale, size_scale
from tomoctl.report.plots.sheet import BLUE, CHART, GREY, ORANGE, Sheet, Size
from tomoctl.report.result_view import ResultView

_LOG: Size = (2.3, 5.6)
_DRAWN = ("vs", "vp", "poisson", "shear_modulus")
_COLOURS = {"P": ORANGE, "S": BLUE}
_BEYOND = 1.5  # times the fastest of a log: wilder interval velocities are put at that edge


def _log(
    sheet: Sheet, view: ResultView, name: str, label: str, unit: Unit, size: Size = _LOG
) -> Axes:
    """Of `log_<name>`, with its band, any interval velocities and any truth."""
    result, length = view.result, view.length
    depths, edges = result["log_depth"] / length.size, result["log_edges"] / length.size
    best, low, high = (result[f"log_{name}{end}"] / unit.size for end in ENDS)
    panel = sheet.panel("", unit.label(label), length.label("Depth") * (not sheet.panels), size)
    panel.fill_betweenx(depths, low, high, color=BLUE, alpha=0.25, lw=0, label="95% band")
    panel.plot(best, depths, color=BLUE, label="Level beds", zorder=3)
    most = 0.5 if name == "poisson" else min(np.quantile(high, 0.98) * 1.1, _BEYOND * best.max())
    if (rows := result.get(f"interval_{name}")) is not None:
        speeds, ends = rows[:, 2] / unit.size, rows[:, :2] / length.size
        most = max(most, min(np.nanmax(speeds, initial=0) * 1.03, _BEYOND * best.max()))
        panel.plot(speeds.repeat(2), ends.ravel(), color=ORANGE, lw=0.8, label="Interval velocity")
        if (wild := ~(speeds <= most)).any():
            panel.plot(0.97 * most + 0 * ends[wild, 0], ends[wild].mean(axis=1), ">", color=ORANGE)
            sheet.note("Arrows: an interval velocity off the scale, or none since time fell.")
    if (true := result.get(f"true_{name}")) is not None:
        column = np.nanmedian(true.reshape(len(true), -1), axis=1) / unit.size
        below = (view.grid.edges[-1] - float(result["log_top"])) / length.size
        panel.plot(column.repeat(2), below.repeat(2)[1:-1], "k--", lw=0.8, label="True", zorder=4)
    panel.set(xlim=(0, most), ylim=(edges[-1], 0))
    sensors = np.maximum(result["sources"][:, -1], result["receivers"][:, -1]) - result["log_top"]
    panel.plot(0 * sensors, sensors / length.size, "k_", ms=7, mew=0.6)
    sheet.note("Dashes at the left: the depths of the picks.")
    panel.grid(lw=0.3, color="#dddddd")
    return panel


def velocity_log(view: ResultView) -> Sheet:
    """That of one wave, as `invert` has it."""
    sheet, result = Sheet(), view.result
    unit = image_unit(result, VELOCITY, typical(result["log_velocity"]))
    name = f"{result.metrics['wave']} velocity" if "wave" in result.metrics else "Velocity"
    _log(sheet, view, "velocity", name, unit, (3.6, _LOG[1]))
    sheet.legend_beside("", 1.3)
    return sheet


def logs(view: ResultView) -> Sheet | None:
    if "log_depth" not in (result := view.result):
        return None
    sheet = Sheet(len(_DRAWN))
    for name in (name for name in _DRAWN if name in result):
        _log(sheet, view, name, PROPERTIES[name].name, unit_of(result, name))
    sheet.panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return sheet


def property_scale(view: ResultView, name: str) -> Scale:
    result, label = view.result, PROPERTIES[name]
    if name == "poisson":
        low = min(np.floor(10 * np.nanquantile(result[name][view.seen], 0.01) - 0.5) / 10, 0.4)
        return Scale(label.name, max(float(low), 0.0), 0.5, palette="cividis")
    truths = [result[f"true_{name}"]] if f"true_{name}" in result else []
    scale = positive_scale([result[name][view.seen]], truths, label)
    palette = "plasma" if label.unit == "Pa" else known_palette(view.look.colormap)
    return replace(scale, unit=unit_of(result, name), palette=palette)


def sections(view: ResultView) -> Sheet | None:
    if "log_depth" in (result := view.result):
        return None
    maps = []
    for name in (name for name in _DRAWN if name in result):
        scale, title = property_scale(view, name), PROPERTIES[name].name
        if f"true_{name}" in result:
            maps.append(Map(view, f"{title}: true", result[f"true_{name}"], scale))
        maps.append(Map(view, title, result[name], scale, masked=True, model=True, surfaces=True))
    return draw_maps(maps)


def widths(view: ResultView) -> Sheet | None:
    if "log_depth" in (result := view.result):
        return None
    maps = []
    for name in (name for name in _DRAWN[:3] if name in result):
        half, unit = (result[f"{name}_high"] - result[f"{name}_low"]) / 2, Unit()
        if name != "poisson":
            half, unit = half / result[name], PERCENT
        scale = size_scale("Half width", half[view.seen], unit)
        maps.append(Map(view, PROPERTIES[name].name, half, scale, masked=True))
    return draw_maps(maps)


def vs30(view: ResultView) -> Sheet | None:
    """The members' values among the classes of the code, and Vs30 along a line."""
    if "vs30_members" not in (result := view.result):
        return None
    sheet, unit, name = Sheet(2), unit_of(result, "vs"), result.metrics["code"]
    values, code = result["vs30_members"] / unit.size, CODES[name]
    limits, label = code.limits / unit.size, unit.label("Vs30")
    low, high = (result.metrics[f"vs30{end}"] / unit.size for end in ENDS[1:])
    edges = np.concatenate([[limits[0] / 1.5], limits, [limits[-1] * 1.5]])
    left = min(0.93 * edges[edges <= max(low, edges[0])][-1], 0.9 * low)
    right = max(1.07 * edges[edges >= min(high, edges[-1])][0], 1.1 * high)
    panel = sheet.panel(f"Vs30 among the classes of {name}", label, "Share of the members (%)")
    shares = 100 * result["member_weights"] / result["member_weights"].sum()
    panel.hist(values, 60, range=(left, right), weights=shares, color=BLUE)
    for limit in limits:
        panel.axvline(limit, color=GREY, lw=0.8)
    sides = np.clip([0, *limits, np.inf], left, right)
    for each, lower, upper in zip(code.classes, sides, sides[1:], strict=False):
        if upper > lower:
            place = ((lower + upper) / 2 - left) / (right - left)
            panel.text(place, 0.97, each, transform=panel.transAxes, ha="center", va="top")
    panel.set(xlim=(left, right), ylim=(0, 1.15 * panel.get_ylim()[1]))
    if "vs_mean" in result.metrics:
        sheet.note(f"Extrapolated under {view.length.of(result.metrics['depth_reached'])}.")
    if code.depth != DEPTH:
        sheet.note("The code's own mean is over 100 ft.")
    if (along := result.get("column_vs30")) is not None and along.ndim == 1:
        x, bands = (
            view.shown(0, middles(view.grid)[0]),
            [result[f"column_vs30{e}"] / unit.size for e in ENDS],
        )
        panel = sheet.panel("Along the line, with its 95% band", view.axis_label(0), label)
        panel.fill_between(x, bands[1], bands[2], color=BLUE, alpha=0.25, lw=0)
        panel.plot(x, bands[0], color=BLUE)
        span(panel, "y", finite(np.array(bands)))
    return sheet


def fit(view: ResultView) -> Sheet:
    result, sheet, hole = view.result, Sheet(2), "log_depth" in view.result
    ends, unit = (
        (result["sources"], result["receivers"]),
        unit_for(Label("time", "s"), typical(result["observed"])),
    )
    places: Array = np.linalg.norm(ends[1] - ends[0], axis=1)
    if hole:
        places = np.maximum(ends[0][:, -1], ends[1][:, -1]) - float(result["log_top"])
    along, turn = view.length.label("Depth" if hole else "Distance"), -1 if hole else 1
    size = (2.4, 3.6) if hole else CHART
    for title, name in (("Times", "Time"), ("Residuals", "Observed − predicted")):
        across, up = (along, unit.label(name))[::turn]
        sheet.panel(title, across, up, size)
    times, misses = sheet.panels
    for wave in result.metrics["waves"]:
        rows = np.flatnonzero(result["wave"] == wave)
        rows = rows[sampled_rows(len(rows))]
        rows = rows[np.argsort(places[rows])]
        x, (observed, predicted) = (
            places[rows] / view.length.size,
            (result[n][rows] / unit.size for n in ("observed", "predicted")),
        )
        style: dict[str, Any] = {
            "color": _COLOURS[wave],
            "ms": 3 if hole else 2,
            "mew": 0,
            "alpha": 0.8,
        }
        times.plot(*(x, observed)[::turn], "o", label=wave, **style)
        times.plot(*(x, predicted)[::turn], "k-" if hole else "k.", lw=0.6, ms=0.6)
        misses.plot(*(x, observed - predicted)[::turn], "o", **style)
    (misses.axvline if hole else misses.axhline)(0, color=GREY, lw=0.6)
    for panel in (times, misses) if hole else ():
        panel.set_ylim(1.02 * places.max() / view.length.size, 0)
    times.legend(loc="best")
    sheet.note("Black: predicted.")
    return sheet
