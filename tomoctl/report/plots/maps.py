"""Cell values as sections and slices, to scale and with depth down."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from tomoctl.appraisal.coverage import TINY
from tomoctl.core.arrays import Array, Mask
from tomoctl.report.numbers import coordinate, number
from tomoctl.report.plots import overlays
from tomoctl.report.plots.scales import BLANK, Scale
from tomoctl.report.plots.sheet import Sheet, Size
from tomoctl.report.plots.surfaces import beside_interfaces, draw_lines, draw_surfaces
from tomoctl.report.result_view import Cut, ResultView

_WIDTH, _FLAT = 7.6, 2.2  # inches for a row of panels; the aspect from which a row has only one
_THINNEST = 0.25  # inches: a section is stretched rather than drawn thinner


@dataclass(frozen=True, eq=False)
class Map:
    """Values on a site's grid. `masked` hatches what the data do not see; `resolved` is outlined.

    A `model` that was estimated is smooth and contoured. Over it may go the result's `surfaces`
    with their bands, other `lines` like interfaces, or a line around the `outlined` cells.
    Each of the `bodies` gets such a line whether the data see it or not.
    """

    view: ResultView
    title: str
    values: Array
    scale: Scale
    masked: bool = False
    model: bool = False
    rays: bool = False
    resolved: Mask | None = None
    surfaces: bool = False
    lines: Array | None = None
    outlined: Mask | None = None
    bodies: Mask | None = None

    @property
    def cells(self) -> Array:
        return self.values.reshape(self.view.grid.shape)

    @property
    def contours(self) -> list[float]:
        """In the unit of the scale."""
        given = self.view.look.contours
        if not self.model or self.view.grid.size <= TINY or self.outlined is not None:
            return []
        levels = self.scale.levels() if given is None else np.unique(given) / self.scale.unit.size
        return [float(level) for level in levels]

    def visible(self, cut: Cut) -> Mask:
        return cut.of(self.view.seen if self.masked and self.view.look.crop else ~self.view.air)


def _columns(count: int, aspect: float) -> int:
    most = 1 + (count > 3) if aspect > _FLAT else 2 if aspect > 1.3 else 3 if aspect > 0.7 else 4
    most = max(most, int(np.sqrt(count / aspect) + 0.5)) if count > 6 else most
    columns = int(np.ceil(count / np.ceil(count / min(most, 8))))
    return columns + (count > 6 and -count % (columns + 1) < -count % columns)


def _size(view: ResultView, cut: Cut, room: Array, slices: bool) -> Size:
    """The largest panel to scale. The slices of one volume are drawn to the same."""
    sides = [view.sides(each) for each in (view.cuts if slices else [cut])]
    inches = np.min((np.minimum(room, 3.0) if view.grid.size <= TINY else room) / sides)
    width, height = inches * view.sides(cut)
    return width, height


def draw_maps(maps: Sequence[Map], slices: bool = True, columns: int | None = None) -> Sheet:
    """Neighbours with one scale share a colour bar. A volume takes a row, if it is in `slices`."""
    views = [(each, cut) for each in maps for cut in each.view.cuts[: 3 if slices else 1]]
    aspect = np.divide(*maps[0].view.sides(maps[0].view.cuts[0]))
    stacked = len(maps) == 1 and len(views) > 1 and aspect > _FLAT
    if len(views) > len(maps):
        columns = 1 if stacked else 3
    sheet = Sheet(columns or _columns(len(views), aspect))
    up = 4.2 if len(views) == 1 or stacked else 3.2 if len(maps) <= 4 else 2.4
    room = np.array([max(_WIDTH / sheet.columns, 1.9), up])
    for index, (each, cut) in enumerate(views):
        _draw(sheet, each, cut, _size(each.view, cut, room, slices))
        last = index + 1 == len(views)
        ends_row = (index + 1) % sheet.columns == 0 and not stacked
        if last or ends_row or views[index + 1][0].scale != each.scale:
            drawn = [c.of(m.cells)[m.visible(c)] for m, c in views if m.scale == each.scale]
            sheet.colour_bar(sheet.panels[-1], each.scale, np.concatenate(drawn), each.contours)
    return sheet


def _panel(sheet: Sheet, view: ResultView, title: str, cut: Cut, size: Size) -> Axes:
    if len(view.cuts) > 1:
        assert cut.normal is not None
        place = coordinate(float(view.shown(cut.normal, view.position(cut))), 4)
        title = f"{title}, {view.axis_name(cut.normal).lower()} = {place} {view.length.symbol}"
    if min(size) < _THINNEST:
        size = max(size[0], _THINNEST), max(size[1], _THINNEST)
        sheet.note("The short side is stretched.")
    elif view.is_vertical(cut.up) and view.exaggeration != 1:
        sheet.note(f"Vertical exaggeration {number(view.exaggeration)}×.")
    panel = sheet.panel(title, view.axis_label(cut.across), view.axis_label(cut.up), size)
    across, up = view.projected(cut, view.window)
    panel.set(xlim=across, ylim=up[::-1] if view.is_vertical(cut.up) else up)
    return panel


def continued(values: Array, air: Mask) -> Array:
    """Air takes the nearest value, so that colours and contours reach the surface."""
    if not air.any() or air.all():
        return values
    from scipy.ndimage import distance_transform_edt

    return values[tuple(distance_transform_edt(air, return_distances=False, return_indices=True))]


def _draw(sheet: Sheet, shown: Map, cut: Cut, size: Size) -> None:
    view, scale, tiny = shown.view, shown.scale, shown.view.grid.size <= TINY
    panel, air = _panel(sheet, view, shown.title, cut, size), cut.of(view.air)
    surface, bounded = view.along(view.ground, cut), view.outline and (cut.across, cut.up) == (0, 1)
    values, seen = cut.of(shown.cells), cut.of(view.seen) if shown.masked else ~air
    if surface or bounded:
        values, seen, air = continued(values, air), continued(seen, air), air & air.all()
    cells = overlays.PlaneEdges(*view.projected(cut, np.array([view.grid.lower, view.grid.upper])))
    valid, smooth = scale.valid(values), shown.model and view.look.smooth and not tiny
    values = np.where(valid, values.clip(-1e30, 1e30) / scale.unit.size, np.nan)
    style: dict[str, Any] = {
        "extent": (*cells.across, *cells.up),
        "origin": "lower",
        "aspect": "auto",
    }
    if (blank := ~valid & ~air).any():
        panel.imshow(blank[..., None] * np.array(BLANK, np.uint8), interpolation="nearest", **style)
        sheet.note(f"Grey: no {scale.blank}.")
    panel.imshow(
        values, scale.colormap, scale.norm(), interpolation="bilinear" if smooth else "nearest",
        **style,
    )  # fmt: skip
    if shown.contours:
        sharp = shown.lines if shown.lines is not None else view.result.get("interface_z")
        hidden = ~shown.visible(cut) | beside_interfaces(view, cut, sharp)
        labelled = min(size) > 0.9 and max(size) > 2
        overlays.contours(panel, cells, np.where(hidden, np.nan, values), shown.contours, labelled)
    if shown.masked and (unseen := ~seen & ~air).any():
        overlays.hatch(panel, cells, unseen, opaque=bool(view.look.crop), rounded=bool(smooth))
        sheet.note("Hatched: few rays or none.")
    if shown.resolved is not None:
        overlays.outline(panel, cells, cut.of(shown.resolved))
        overlays.stipple(panel, cells, cut.of(~shown.resolved & ~view.air), size)
    if shown.outlined is not None:
        overlays.outline(panel, cells, cut.of(shown.outlined & view.seen))
    for body in () if shown.bodies is None else shown.bodies:
        overlays.outline(panel, cells, cut.of(body.reshape(view.grid.shape)))
    if shown.surfaces:
        draw_surfaces(sheet, panel, view, cut)
    if shown.lines is not None:
        draw_lines(panel, view, cut, shown.lines)
    if bounded and view.outline:
        rim = Polygon(np.transpose(view.projected(cut, view.outline.points)), fill=False, lw=0.8)
        panel.add_artist(rim)
        for artist in (*panel.images, *panel.collections):
            artist.set_clip_path(rim)
    if surface:
        panel.fill_between(*surface, cells.up[0], color="white", lw=0, zorder=2.2)
    for line in filter(None, (view.along(view.bed, cut), surface)):
        panel.plot(*line, color="black", lw=0.8, zorder=2.3)
    if shown.rays:
        overlays.rays(sheet, panel, view, cut)
    elif tiny and size[0] > 0.3 * values.shape[1]:
        colours = scale.colormap(scale.norm()(values.ravel())).reshape(*values.shape, 4)
        overlays.numbers(
            panel, cells, values, colours, boxed=shown.resolved is not None or not seen.all()
        )
    if "sources" in view.result:
        overlays.sensors(sheet, panel, view, cut)
