"""The figures of a site: its plan, the map of each surface, and its sections."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from tomoctl.core.arrays import Array
from tomoctl.core.text import printable
from tomoctl.report.cuts import (
    across_site,
    ends_of,
    formation_under,
    line_columns,
    line_course,
    near_course,
    surface_names,
    surfaces_of,
)
from tomoctl.report.facts import drawn
from tomoctl.report.numbers import coordinate, number
from tomoctl.report.plots import overlays
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import Scale, plain_scale, tomogram_scale
from tomoctl.report.plots.sheet import GREY, RED, WIDE_CHART, Sheet
from tomoctl.report.plots.surfaces import HORIZON_COLOURS, draw_bars, line_style
from tomoctl.report.result_view import ResultView
from tomoctl.survey.alignment import Alignment

_HALO = [withStroke(linewidth=1.8, foreground="white")]
_WIDTH = "Width"


def _label(panel: Axes, text: str, place: Any, offset: Array, size: float = 7) -> None:
    """Set off from its place by so many points."""
    across, up = np.sign(np.round(offset / np.abs(offset).max() * 0.99)).astype(int)
    panel.annotate(
        printable(text)[:24], (place[0], place[1]), tuple(offset), textcoords="offset points",
        size=size, ha=("center", "left", "right")[across], va=("center", "bottom", "top")[up],
        path_effects=_HALO, zorder=5,
    )  # fmt: skip


def _map(
    sheet: Sheet, view: ResultView, title: str, values: Array, scale: Scale, inches: float
) -> Axes:
    """Contoured, and under the lines, the boreholes and the outline."""
    result, size = view.result, view.length.size
    cells = overlays.PlaneEdges(*(result[f"{axis}_edges"][[0, -1]] / size for axis in "xy"))
    sides = np.ptp(cells, axis=1)
    sides = np.maximum(sides, sides.max() / 3)
    east, north = map(view.length.label, ("Easting", "Northing"))
    panel = sheet.panel(title, east, north, tuple(inches * sides / sides.max()))
    x, y = np.mean(cells, axis=1)[:, None] + np.outer(sides, [-0.52, 0.52])
    style: dict[str, Any] = {
        "extent": (*cells.across, *cells.up),
        "origin": "lower",
        "aspect": "auto",
    }
    panel.imshow(values / size, scale.colormap, scale.norm(), interpolation="nearest", **style)
    panel.set(xlim=x, ylim=y)
    levels = scale.levels() * (scale.quantity != _WIDTH)  # a band has the members' own scatter
    overlays.contours(panel, cells, values / size, levels, True)
    sheet.colour_bar(panel, scale, values, levels)
    for index in range(len(result["line_names"])):
        panel.plot(*line_course(result, index).rows.T[1:3] / size, "k", lw=0.9, path_effects=_HALO)
    if "outline" in result:
        panel.fill(*result["outline"].T / size, fill=False, ec=RED, ls="--", lw=0.9, zorder=3)
        sheet.note("Dashed red: the outline.")
    for hole, used in zip(
        result.get("boreholes", ()), result.get("boreholes_used", ()), strict=True
    ):
        panel.plot(*hole[:2] / size, "o", mfc=RED if used else "white", mec="black", ms=5, zorder=4)
        sheet.note("● boreholes." if used else "○ boreholes that were left out.")
    return panel


def surface(view: ResultView, horizon: int | None = None) -> Sheet | None:
    """Rock, or a horizon: its depth and its elevation, each beside the width of its band."""
    index, sheet = 0 if horizon is None else horizon + 1, Sheet(2)
    name = surface_names(view.result)[index] if index else "Rock"
    for measure, palette in (("depth", "viridis_r"), ("elevation", "cividis")):
        best, low, high = list(surfaces_of(view.result, measure).values())[index]
        if np.isnan(best).all():
            return None
        for title, label, values, colours in (
            (f"{name}: {measure}", measure.capitalize(), best, palette),
            (f"95% band of the {measure}", _WIDTH, high - low, "Oranges"),
        ):
            scale = replace(plain_scale(label, values, view.length), palette=colours)
            _map(sheet, view, title, values, scale, 3.2)
    sheet.note("Black: the lines. The map ends where it would be a guess.")
    return sheet


def plan(view: ResultView) -> Sheet:
    result, size, sheet = view.result, view.length.size, Sheet()
    scale = plain_scale("Ground elevation", result["ground_elevation"], view.length)
    scale = replace(scale, palette="cividis", tint=0.6)
    panel = _map(sheet, view, "Plan", result["ground_elevation"], scale, 5.5)
    for index, name in enumerate(result["line_names"].tolist()):
        rows = line_course(result, index).rows / size
        for end, inner in ((0, 1), (-1, -2)):
            way = rows[end, 1:3] - rows[inner, 1:3]
            said = f"{name[:14]}: {coordinate(round(rows[end, 0], 1))}"
            _label(panel, said, rows[end, 1:3], 4 * way / np.linalg.norm(way))
    panel.plot(*result["crossings"].T[:2] / size, "s", mfc="white", mec="black", ms=3.5, zorder=3.5)
    for name, hole in zip(
        result.get("borehole_names", ()), result.get("boreholes", ()), strict=True
    ):
        _label(panel, str(name), hole[:2] / size, np.array([4, 4]))
    sheet.note("□ crossings. Each end of a line has its name and its chainage. North is up.")
    return sheet


def _surfaces(sheet: Sheet, panel: Axes, view: ResultView, x: Array, heights: Array) -> None:
    """Rock and each horizon with its band, as they are shown."""
    colours = cycle(HORIZON_COLOURS)
    for index, (name, band) in enumerate(zip(surface_names(view.result), heights, strict=True)):
        colour, seen = next(colours) if index else "black", np.isfinite(band[0])
        if not seen.any():
            continue
        order = 2.6 - 0.1 * bool(index)
        panel.plot(x, band[0], label=printable(name)[:18], zorder=order, **line_style(colour))
        if index:
            draw_bars(sheet, panel, x[seen], band[1:, seen], colour, index / len(heights))
        else:
            panel.plot(x, band[1:].T, zorder=order, **line_style(colour, dashed=True))
            sheet.note("Dashed: the 95% band of rock.")


def _holes(panel: Axes, view: ResultView, course: Alignment, ground: Array, sign: int) -> None:
    """The boreholes beside a course, from the `ground` at its rows down to rock."""
    result, size = view.result, view.length.size
    if "boreholes" not in result:
        return
    for index, along, gap in near_course(course, result["boreholes"][:, :2]):
        top, x = np.interp(along, course.chainage, ground), along / size
        ends = sign * (top - np.array([0, result["boreholes"][index, 2]])) / size
        face = RED if result["boreholes_used"][index] else "white"
        panel.plot([x, x], ends, "-D", c=RED, lw=1.6, markevery=[1], mfc=face, mec="k", zorder=4.5)
        aside = f" ({number(gap / size, 2)} {view.length.symbol} off)"
        name = result["borehole_names"][index][:12] + aside * bool(
            gap > np.ptp(course.chainage) / 200
        )
        _label(panel, name, (x, ends.mean()), np.array([4, 0]))


def common_scale(views: Sequence[ResultView]) -> Scale:
    return tomogram_scale(views[0].result, [drawn(view.result)[view.seen] for view in views])


def line(site: ResultView, index: int, view: ResultView, scale: Scale) -> Sheet:
    """The `view` of a line's own model, under the site's surfaces and what the others have."""
    result, names = site.result, site.result["line_names"].tolist()
    columns = line_columns(result, index)
    points, depths = result["line_points"][columns], result["line_depths"][..., columns]
    lowest = np.nanmax(depths[0, 2] - points[:, 3], initial=view.window[1, 1])
    view.window = np.array([view.window[0], [view.window[1, 0], min(lowest, view.grid.upper[1])]])
    sheet = draw_maps([Map(view, names[index], drawn(view.result), scale, True, model=True)])
    panel, x = sheet.panels[0], view.shown(0, points[:, 0])
    _surfaces(sheet, panel, site, x, view.shown(1, depths - points[:, 3]))
    untied = view.shown(1, result["line_untied"][0, columns] - points[:, 3])
    panel.plot(x, untied, c=RED, lw=1.6, ls=":", zorder=2.7, label="untied rock")
    for row, side in np.argwhere(result["crossing_lines"] == index):
        at, other = result["crossings"][row, 2 + side], result["crossing_lines"][row, 1 - side]
        top = np.interp(at, points[:, 0], points[:, 3])
        best, *ends = view.shown(1, result["crossing_depths"][row, 1 - side] - top)
        place = float(view.shown(0, at))
        panel.plot([place] * 2, ends, c="black", lw=0.8, path_effects=_HALO, zorder=4)
        panel.plot(place, best, "s", mfc="white", mec="black", ms=4, zorder=4)
        _label(panel, names[other], (place, float(view.shown(1, -top))), np.array([0, -6]))
    _holes(panel, site, Alignment(points), points[:, 3], 1 if view.elevation else -1)
    sheet.note("□ the untied rock of a crossing line, and its band.")
    sheet.legend_beside("", 1.3)
    return sheet


def section(view: ResultView, name: str, course: Alignment) -> Sheet:
    """Through the map."""
    (x, ground, heights), length, sheet = (
        across_site(view.result, name, course),
        view.length,
        Sheet(),
    )
    panel = sheet.panel(name, length.label("Distance"), length.label("Elevation"), WIDE_CHART)
    panel.plot(x / length.size, ground / length.size, c=GREY, label="ground")
    _surfaces(sheet, panel, view, x / length.size, heights / length.size)
    _holes(panel, view, Alignment(np.column_stack([x, course.at(x)])), ground, 1)
    if (level := formation_under(view.result, course.at(x))) is not None:
        panel.plot(x / length.size, level / length.size, c=RED, ls="-.", lw=1, label="formation")
    panel.set_xlim(0, course.chainage[-1] / length.size)
    (width, height), box = np.ptp([panel.get_xlim(), panel.get_ylim()], axis=1), WIDE_CHART
    sheet.note(f"Vertical exaggeration {number(width / height * box[1] / box[0], 2)}×.")
    sheet.note(ends_of(course))
    sheet.legend_beside("", 1.3)
    return sheet
