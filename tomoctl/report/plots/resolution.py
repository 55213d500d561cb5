"""Figures of the matrix of the problem, and of how the estimate blurs the truth."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.report.numbers import Unit, coordinate
from tomoctl.report.plots import overlays
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import Scale, signed_scale
from tomoctl.report.plots.sheet import Sheet
from tomoctl.report.result_view import Cut, ResultView

_MOST_WRITTEN = 24  # rows or columns, whose entries still have room for their numbers
_MOST_DRAWN = 400  # rows or columns that still have a pixel each
_MOST_SPREADS = 12


def _entries(view: ResultView, title: str, rows: str, values: Array, scale: Scale) -> Sheet:
    """A matrix as it is printed, with its first row on top."""
    sheet, counts = Sheet(), np.array(values.shape[::-1])
    written, columns = counts.max() <= _MOST_WRITTEN, "Cell" if view.gridded else "Parameter"
    width, height = np.maximum(counts * (0.42, 0.24), 1.0) if written else (4.0, 4.0)
    panel = sheet.panel(title, f"{columns} number", f"{rows or columns} number", (width, height))
    cells = overlays.PlaneEdges(np.array([0.5, counts[0] + 0.5]), np.array([0.5, counts[1] + 0.5]))
    shown = values / scale.unit.size
    panel.imshow(
        shown, scale.colormap, scale.norm(), origin="lower", aspect="auto",
        extent=(*cells.across, *cells.up),
        interpolation="nearest" if counts.max() <= _MOST_DRAWN else "antialiased",
    )  # fmt: skip
    panel.invert_yaxis()
    if written:
        colours = scale.colormap(scale.norm()(shown))
        overlays.numbers(panel, cells, np.where(shown == 0, np.nan, shown), colours, boxed=False)
    sheet.counts += [panel.xaxis, panel.yaxis]
    sheet.colour_bar(panel, scale, values)
    if view.gridded:
        sheet.note("Cells are numbered row by row, from the top left.")
    return sheet


def matrix(view: ResultView) -> Sheet | None:
    """The change of each datum with each parameter. For rays, that is their length in each cell."""
    if (values := view.result.get("jacobian")) is None or not values.any():
        return None
    name, unit = ("Ray length", view.length) if "ray_points" in view.result else ("Entry", Unit())
    scale = signed_scale(name, values, unit, extremes=True)
    if values.min() >= 0:
        scale = replace(scale, low=0.0, palette="Blues")
    return _entries(view, "The matrix", "Datum", values, scale)


def resolution_matrix(view: ResultView) -> Sheet | None:
    if (values := view.result.get("resolution_matrix")) is None:
        return None
    scale = signed_scale("Entry of R", values, Unit(), extremes=True)
    if len(values) > _MOST_WRITTEN:  # or nothing but the diagonal would show
        reach = float(np.quantile(np.abs(values), 1 - 3 / len(values))) or scale.high
        scale = replace(scale, low=-reach, high=reach)
    sheet = _entries(view, "Resolution matrix", "", values, scale)
    sheet.note("A column is what the estimate makes of a unit change in that one alone.")
    return sheet


def point_spreads(view: ResultView) -> Sheet | None:
    """Each is scaled to its peak, which its title gives."""
    if "point_spread" not in view.result:
        return None
    maps, scale = [], Scale("Share of the peak", -1.0, 1.0, palette="RdBu")
    points, spreads = (
        view.result[name][:_MOST_SPREADS] for name in ("spread_points", "point_spread")
    )
    for point, values in zip(points, spreads, strict=True):
        peak = float(np.nanmax(np.abs(values)))
        place = ", ".join(coordinate(float(view.shown(*each))) for each in enumerate(point))
        number, own = view.grid.cell_at(point[None])[0], ResultView(view.result)
        if len(view.cuts) > 1:
            z, y, x = map(int, np.unravel_index(number, view.grid.shape))
            own.cuts = [Cut(0, 2, 1, y), Cut(1, 2, 0, x), Cut(0, 1, 2, z)]
        cell = np.arange(view.grid.size) == number
        title = f"At {place} {view.length.symbol}: peak {peak:.2g}"
        maps.append(Map(own, title, values / (peak or 1.0), scale, bodies=cell[None]))
    sheet = draw_maps(maps)
    sheet.note("Outlined: the cell that was changed by 1.")
    return sheet
